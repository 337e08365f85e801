"""Finds its way in the MCAP files of a trace, also in one that a kill has cut short."""

import io
import itertools
import struct
from collections.abc import Iterator
from pathlib import Path

from mcap.opcode import Opcode

from tssa.results.tracing.mcap_file import MAGIC, RECORD_HEAD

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
