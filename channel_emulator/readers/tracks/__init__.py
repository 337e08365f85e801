"""Readers of users' tracks. Each adds a file's points to a `Points`, which makes the tracks of them."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from channel_emulator.propagation.tracks import Tracks
from channel_emulator.readers.tracks import bonnmotion, csv_table, ns2, sumo
from channel_emulator.readers.tracks.points import Points
from tssa_core import archives
from tssa_core.errors import InputError
from tssa_core.settings.node_ranges import NodeRanges
from tssa_core.sheet import NoHeader
from tssa_core.text import encoding_of, read_bytes

# In millions of characters, once unpacked. XML is read as a stream, and the others as a whole.
MAX_XML_MILLIONS, MAX_TEXT_MILLIONS = 2000, 500
_PIECE = 2**20
_KNOWN = (
    "tssa reads tracks from CSV with the columns time_s, user, x_m and y_m, from SUMO's floating car data, "
    "and from the movement files of ns-2 and BonnMotion"
)


def read_tracks(path: Path, user_nodes: str | None = None) -> Tracks:
    """Recognises a file's format by its content. `user_nodes` chooses among its users, which count from 0."""
    points = Points(path, NodeRanges.parse(user_nodes) if user_nodes else None)
    try:
        with path.open("rb") as file:
            if file.peek(4).startswith(b"PK\x03\x04"):
                return _stored(path)
            _read_text(_pieces(gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file), points)
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    return points.tracks()


def _pieces(file: io.BufferedReader | gzip.GzipFile) -> Iterator[str]:
    text = io.TextIOWrapper(file, encoding_of(file.peek(400)), errors="replace")
    return iter(lambda: text.read(_PIECE), "")


def _read_text(pieces: Iterator[str], points: Points) -> None:
    start = next(pieces, "").lstrip("\ufeff")
    if start.lstrip().startswith("<"):
        sumo.read(_limited(chain([start.lstrip()], pieces), MAX_XML_MILLIONS, points.path), points)
        return
    text = "".join(_limited(chain([start], pieces), MAX_TEXT_MILLIONS, points.path)).rstrip("\0\x1a")
    if re.search(r"\$node_\(", start, re.IGNORECASE):
        ns2.read(text, points)
    elif bonnmotion.fits(start):
        bonnmotion.read(text, points)
    else:
        try:
            csv_table.read(text, points)
        except NoHeader as error:
            in_degrees = re.search(r"(?i)\b(lat|lon|lng|latitude|longitude)\b", start[:4096])
            hint = "Its places seem to be in degrees: project them to metres. " if in_degrees else ""
            raise InputError(f"{error}. {hint}{_KNOWN}") from None


def _limited(pieces: Iterator[str], millions: int, path: Path) -> Iterator[str]:
    for count, piece in enumerate(pieces):
        if count * _PIECE > millions * 10**6:
            raise InputError(f"{path}: longer than the limit of {millions:,} million characters")
        yield piece


def _stored(path: Path) -> Tracks:
    """A run's own copy, in which the users have been chosen already."""
    data = read_bytes(path, limit_mib=512)
    with archives.naming_failures(path, f"not a run's tracks.npz. {_KNOWN}"):
        return Tracks.from_bytes(data)
