"""Writes an MCAP file a chunk at a time. The library's own writer spends most of a trace's cost on each message."""

import struct
import zlib
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import BinaryIO

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

MAGIC = b"\x89MCAP0\r\n"
# Every record begins with its opcode and its length.
RECORD_HEAD = struct.Struct("<BQ")
# A message index goes on with its channel, and the bytes that its entries take.
INDEX_HEAD = struct.Struct("<HI")
# Opcode and length; channel, sequence, log time and publish time.
_MESSAGE = struct.Struct("<BQHIQQ")
# A channel's number, the log time, the publish time, and the data.
Message = tuple[int, int, int, bytes]


@dataclass
class Contents:
    """What a file holds so far, as its summary will list it."""

    schema: records.Schema
    channels: list[records.Channel]
    chunks: list[records.ChunkIndex] = field(default_factory=list)
    metadata: list[records.MetadataIndex] = field(default_factory=list)
    message_counts: Counter[int] = field(default_factory=Counter)


class McapFile:
    def __init__(self, file: BinaryIO, contents: Contents) -> None:
        """Goes on with a file that stands at the end of these contents."""
        self._file = file
        self._contents = contents

    @classmethod
    def begin(cls, file: BinaryIO, library: str, schema: records.Schema, topics: list[str]) -> "McapFile":
        """The channels count from 1, in the order of their topics."""
        channels = [records.Channel(i, topic, schema.encoding, {}, schema.id) for i, topic in enumerate(topics, 1)]
        file.write(MAGIC + _encoded(records.Header("", library), schema, *channels))
        return cls(file, Contents(schema, channels))

    def add_metadata(self, name: str, values: dict[str, str]) -> None:
        data = _encoded(records.Metadata(name, values))
        self._contents.metadata.append(records.MetadataIndex(self._file.tell(), len(data), name))
        self._file.write(data)
        self._file.flush()

    def add_chunk(self, messages: list[Message]) -> None:
        parts: list[bytes] = []
        size = 0
        index = defaultdict[int, list[int]](list)
        for channel, log_time, publish_time, data in messages:
            index[channel] += log_time, size
            length = _MESSAGE.size - RECORD_HEAD.size + len(data)
            parts += _MESSAGE.pack(Opcode.MESSAGE, length, channel, 0, log_time, publish_time), data
            size += _MESSAGE.size + len(data)
        content = b"".join(parts)
        log_times = [message[1] for message in messages]
        chunk = records.Chunk(
            compression="zstd",
            data=zstandard.compress(content, 1),
            message_start_time=min(log_times),
            message_end_time=max(log_times),
            uncompressed_crc=zlib.crc32(content),
            uncompressed_size=size,
        )
        start = self._file.tell()
        self._file.write(_encoded(chunk))
        self._add_index(chunk, start, index)

    def index_again(self, chunk: records.Chunk, start: int) -> None:
        """Writes the index of a chunk that begins at `start`, and ends where the file stands."""
        content = zstandard.decompress(chunk.data, chunk.uncompressed_size)
        position = 0
        index = defaultdict[int, list[int]](list)
        while position < len(content):
            _, length, channel, _, log_time, _ = _MESSAGE.unpack_from(content, position)
            index[channel] += log_time, position
            position += RECORD_HEAD.size + length
        self._add_index(chunk, start, index)

    def _add_index(self, chunk: records.Chunk, start: int, index: dict[int, list[int]]) -> None:
        """`index` has, for each channel, each message's log time and its offset in the chunk in turn."""
        end = self._file.tell()
        offsets = {}
        for channel, entries in index.items():
            offsets[channel] = self._file.tell()
            self._contents.message_counts[channel] += len(entries) // 2
            entry_bytes = 8 * len(entries)
            self._file.write(RECORD_HEAD.pack(Opcode.MESSAGE_INDEX, INDEX_HEAD.size + entry_bytes))
            self._file.write(INDEX_HEAD.pack(channel, entry_bytes) + struct.pack(f"<{len(entries)}Q", *entries))
        self._contents.chunks.append(chunk_index(chunk, range(start, end), offsets, self._file.tell() - end))
        self._file.flush()

    def finish(self) -> None:
        """Writes the summary, by which MCAP's tools find their way. A checksum of 0 stands for none."""
        contents = self._contents
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(contents.channels),
            channel_message_counts=dict(contents.message_counts),
            chunk_count=len(contents.chunks),
            message_count=contents.message_counts.total(),
            message_end_time=max((chunk.message_end_time for chunk in contents.chunks), default=0),
            message_start_time=min((chunk.message_start_time for chunk in contents.chunks), default=0),
            metadata_count=len(contents.metadata),
            schema_count=1,
        )
        self._file.write(_encoded(records.DataEnd(0)))
        summary = contents.schema, *contents.channels, statistics, *contents.chunks, *contents.metadata
        self._file.write(_encoded(*summary, records.Footer(self._file.tell(), 0, 0)) + MAGIC)


def chunk_index(chunk: records.Chunk, place: range, offsets: dict[int, int], index_length: int) -> records.ChunkIndex:
    """The summary's entry for a chunk at these bytes of the file, whose channels' indexes begin at `offsets`."""
    return records.ChunkIndex(
        chunk_length=len(place),
        chunk_start_offset=place.start,
        compression=chunk.compression,
        compressed_size=len(chunk.data),
        message_end_time=chunk.message_end_time,
        message_index_length=index_length,
        message_index_offsets=offsets,
        message_start_time=chunk.message_start_time,
        uncompressed_size=chunk.uncompressed_size,
    )


def _encoded(*parts: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    for part in parts:
        part.write(builder)
    return bytes(builder.end())
