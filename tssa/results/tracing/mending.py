"""Gives a trace's file, which a kill has cut short, the summary and the footer that MCAP's tools need."""

import io
from pathlib import Path

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode

from tssa.results.tracing.mcap_file import INDEX_HEAD, RECORD_HEAD, Contents, McapFile, chunk_index
from tssa.results.tracing.parts import walk

# The name of the metadata record that marks a mended file. Frames may be missing after such a one.
CUT_NAME = "tssa-cut"
# An entry of a message index is a log time and an offset.
_ENTRY_BYTES = 16


def finish_cut_part(part: Path) -> None:
    """Keeps every whole chunk. A file that was cut before its first metadata holds nothing, and stays as it is."""
    # Each record's opcode, and the bytes that it takes in the file.
    places = [(opcode, range(at.tell() - RECORD_HEAD.size, at.tell() + length)) for opcode, length, at in walk(part)]
    if not any(opcode == Opcode.METADATA for opcode, _ in places):
        return
    # The cut may have come among the last chunk's indexes, so those are written anew.
    while places[-1][0] == Opcode.MESSAGE_INDEX:
        places.pop()
    end = places[-1][1].stop
    last_chunk = places.pop()[1] if places[-1][0] == Opcode.CHUNK else None
    with part.open("r+b") as file:
        mcap = McapFile(file, _contents(file, places))
        chunk = records.Chunk.read(_content(file, last_chunk)) if last_chunk else None
        file.seek(end)
        file.truncate()
        if chunk and last_chunk:
            mcap.index_again(chunk, last_chunk.start)
        mcap.add_metadata(CUT_NAME, {})
        mcap.finish()


def _contents(file: io.BufferedRandom, places: list[tuple[int, range]]) -> Contents:
    schema = next(records.Schema.read(_content(file, place)) for opcode, place in places if opcode == Opcode.SCHEMA)
    contents = Contents(schema, [])
    for opcode, place in places:
        content = _content(file, place)
        if opcode == Opcode.CHANNEL:
            contents.channels.append(records.Channel.read(content))
        elif opcode == Opcode.METADATA:
            contents.metadata.append(
                records.MetadataIndex(place.start, len(place), records.Metadata.read(content).name)
            )
        elif opcode == Opcode.CHUNK:
            contents.chunks.append(chunk_index(records.Chunk.read(content), place, {}, 0))
        elif opcode == Opcode.MESSAGE_INDEX:
            channel, entry_bytes = INDEX_HEAD.unpack(content.read(INDEX_HEAD.size))
            contents.message_counts[channel] += entry_bytes // _ENTRY_BYTES
            contents.chunks[-1].message_index_offsets[channel] = place.start
            contents.chunks[-1].message_index_length += len(place)
    return contents


def _content(file: io.BufferedRandom, place: range) -> ReadDataStream:
    file.seek(place.start + RECORD_HEAD.size)
    return ReadDataStream(file)
