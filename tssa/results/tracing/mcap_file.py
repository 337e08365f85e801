"""Writes an MCAP file a chunk at a time. The library's own writer spends most of a trace's cost on each message."""

import struct
import zlib
from collections import Counter, defaultdict
from typing import BinaryIO

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

MAGIC = b"\x89MCAP0\r\n"
# Opcode and length; channel, sequence, log time and publish time.
_MESSAGE = struct.Struct("<BQHIQQ")
# A channel's number, the log time, the publish time, and the data.
Message = tuple[int, int, int, bytes]


class McapFile:
    def __init__(self, file: BinaryIO, library: str, schema: records.Schema, topics: list[str]) -> None:
        """The channels count from 1, in the order of their topics."""
        self._file = file
        self._schema = schema
        self._channels = [
            records.Channel(i, topic, schema.encoding, {}, schema.id) for i, topic in enumerate(topics, 1)
        ]
        self._chunks: list[records.ChunkIndex] = []
        self._metadata: list[records.MetadataIndex] = []
        self._counts: Counter[int] = Counter()
        file.write(MAGIC + _encoded(records.Header("", library), schema, *self._channels))

    def add_metadata(self, name: str, values: dict[str, str]) -> None:
        data = _encoded(records.Metadata(name, values))
        self._metadata.append(records.MetadataIndex(self._file.tell(), len(data), name))
        self._file.write(data)
        self._file.flush()

    def add_chunk(self, messages: list[Message]) -> None:
        parts: list[bytes] = []
        size, entries = 0, defaultdict[int, list[int]](list)
        for channel, log_time, publish_time, data in messages:
            entries[channel] += log_time, size
            parts += _MESSAGE.pack(Opcode.MESSAGE, len(data) + 22, channel, 0, log_time, publish_time), data
            size += _MESSAGE.size + len(data)
        content, times = b"".join(parts), [message[1] for message in messages]
        packed, span = zstandard.compress(content, 1), (min(times), max(times))
        start = self._file.tell()
        length = self._file.write(_encoded(records.Chunk("zstd", packed, span[1], span[0], zlib.crc32(content), size)))
        offsets = {}
        for channel, each in entries.items():
            offsets[channel] = self._file.tell()
            self._counts[channel] += len(each) // 2
            head = Opcode.MESSAGE_INDEX, 6 + 8 * len(each), channel, 8 * len(each)
            self._file.write(struct.pack(f"<BQHI{len(each)}Q", *head, *each))
        self._chunks.append(
            records.ChunkIndex(
                chunk_length=length,
                chunk_start_offset=start,
                compression="zstd",
                compressed_size=len(packed),
                message_end_time=span[1],
                message_index_length=self._file.tell() - start - length,
                message_index_offsets=offsets,
                message_start_time=span[0],
                uncompressed_size=size,
            )
        )
        self._file.flush()

    def finish(self) -> None:
        """Writes the summary, by which MCAP's tools find their way. A checksum of 0 stands for none."""
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=dict(self._counts),
            chunk_count=len(self._chunks),
            message_count=self._counts.total(),
            message_end_time=max((each.message_end_time for each in self._chunks), default=0),
            message_start_time=min((each.message_start_time for each in self._chunks), default=0),
            metadata_count=len(self._metadata),
            schema_count=1,
        )
        self._file.write(_encoded(records.DataEnd(0)))
        summary = self._schema, *self._channels, statistics, *self._chunks, *self._metadata
        self._file.write(_encoded(*summary, records.Footer(self._file.tell(), 0, 0)) + MAGIC)


def _encoded(*parts: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    for part in parts:
        part.write(builder)
    return bytes(builder.end())
