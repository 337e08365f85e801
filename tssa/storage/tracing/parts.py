"""Finds its way in the MCAP files of a trace, also in one that a kill has cut short, and repairs that."""

import io
import itertools
import struct
from collections.abc import Iterator
from pathlib import Path

from mcap.data_stream import ReadDataStream, RecordBuilder
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import DataEnd, Footer, Metadata
from mcap.writer import MCAP0_MAGIC as MAGIC

from tssa_core.errors import InputError

# The name of the metadata record that marks a repaired file. Frames may be missing after such a one.
CUT_NAME = "tssa-cut"
# Every record begins with its opcode and its length.
RECORD_HEAD = struct.Struct("<BQ")
# A chunk begins with the log times of its first and its last message.
CHUNK_TIMES = struct.Struct("<QQ")


def part_paths(folder: Path) -> Iterator[Path]:
    """The names that a trace's files take in turn. A home BS that restarts begins a new file."""
    yield folder / "trace.mcap"
    for part in itertools.count(2):
        yield folder / f"trace-{part}.mcap"


def existing_parts(folder: Path) -> list[Path]:
    return list(itertools.takewhile(Path.exists, part_paths(folder)))


def walk(path: Path) -> Iterator[tuple[int, int, io.FileIO]]:
    """Each whole record's opcode and length, with the file positioned at its content.

    MCAP's own index is written last, so a cut file has none. Hopping from header to header needs no index.
    """
    size = path.stat().st_size
    with io.FileIO(path) as file:
        if file.read(len(MAGIC)) != MAGIC:
            return
        position = len(MAGIC)
        while position + RECORD_HEAD.size <= size:
            file.seek(position)
            # A run that resumes meanwhile takes a cut record off the end.
            opcode, length = RECORD_HEAD.unpack(file.read(RECORD_HEAD.size).ljust(RECORD_HEAD.size, b"\0"))
            position += RECORD_HEAD.size + length
            if position > size or opcode in (0, Opcode.DATA_END):
                return
            yield opcode, length, file


def frame_span(part: Path, frame_ns: int) -> range:
    """The frames that a file's chunks hold, if a frame lasts `frame_ns` on the emulated clock."""
    times = [
        CHUNK_TIMES.unpack(file.read(CHUNK_TIMES.size))
        for opcode, length, file in walk(part)
        if opcode == Opcode.CHUNK and length >= CHUNK_TIMES.size
    ]
    if not times:
        return range(0)
    first_ns = min(start for start, _ in times)
    last_ns = max(end for _, end in times)
    return range(first_ns // frame_ns, last_ns // frame_ns + 1)


def frames_in_chunks(folder: Path, frame_ns: int) -> int:
    """The number after the last frame that a folder's MCAP files hold."""
    return max((frame_span(part, frame_ns).stop for part in existing_parts(folder)), default=0)


def is_whole(part: Path) -> bool:
    """Whether a file was finished. MCAP ends with the same bytes that it begins with."""
    with part.open("rb") as file:
        size = file.seek(0, io.SEEK_END)
        file.seek(max(0, size - len(MAGIC)))
        return size > len(MAGIC) and file.read() == MAGIC


def metadata_in(path: Path) -> Iterator[Metadata]:
    for opcode, length, file in walk(path):
        if opcode == Opcode.METADATA:
            try:
                record = Metadata.read(ReadDataStream(io.BytesIO(file.read(length))))
            except (ValueError, McapError, struct.error):
                raise InputError(f"{path}: its metadata is damaged") from None
            yield record


def repair(part: Path) -> None:
    """Keeps every whole chunk of a cut file, and ends it as MCAP's tools expect. It gets no summary, which is optional.

    A file that was cut before its first metadata holds nothing, and stays as it is.
    """
    # The cut may have come among the indexes that follow the last chunk, so those go.
    ends = [file.tell() + length for opcode, length, file in walk(part) if opcode in (Opcode.METADATA, Opcode.CHUNK)]
    if not ends:
        return
    ending = RecordBuilder()
    for record in (Metadata(CUT_NAME, {}), DataEnd(0), Footer(0, 0, 0)):
        record.write(ending)
    with part.open("r+b") as file:
        file.truncate(ends[-1])
        file.seek(ends[-1])
        file.write(ending.end() + MAGIC)
