"""Readers of tracks. Each adds a file's points to a `Points`, which makes the tracks of them."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from channel_emulator.propagation.tracks import Tracks
from tssa.formats.archives import is_archive, naming_failures
from tssa.formats.tables.given import GivenTable
from tssa.formats.tables.sheet import Unclear, sheet_in, sheet_of
from tssa.formats.text import START_BYTES, encoding_of
from tssa.formats.tracks import bonnmotion, ns2, table, xml_files
from tssa.formats.tracks.points import Points, TrackOptions
from tssa_core.errors import InputError
from tssa_core.files import read_bytes

# In millions of characters, once unpacked. XML is read as a stream, and the others as a whole.
MAX_XML_MILLIONS, MAX_TEXT_MILLIONS = 2000, 500
_PIECE = 2**20
_KNOWN = (
    "tssa reads tracks from tables, SUMO's floating car data, GPX, and the movement files of ns-2 and BonnMotion. "
    "For any other layout, read it in Python, and give a DataFrame with the columns time_s, user, x_m and y_m: "
    "tssa.run({key}=frame)"
)
_AS_RECOGNISED = TrackOptions()


def read_tracks(source: Path | GivenTable, options: TrackOptions = _AS_RECOGNISED) -> Tracks:
    """Recognises a file's format by its content."""
    points = Points(source, options)
    try:
        if isinstance(source, GivenTable):
            _read_frame(source, points)
        elif is_archive(source):
            return _stored(source, options.key)
        else:
            with source.open("rb") as file, _as_text(file) as text:
                _read_text(iter(lambda: text.read(_PIECE), ""), points)
    except Unclear as error:
        raise Unclear(f"{error}\n{_KNOWN.format(key=options.key)}") from None
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise InputError(f"{source}: {getattr(error, 'strerror', None) or error}") from None
    tracks = points.tracks()
    if points.is_a_plain_table and not options.gap_s:
        table.warn_of_pauses(tracks, points)
    return tracks


def _read_frame(given: GivenTable, points: Points) -> None:
    frame = given.content
    if isinstance(frame, np.ndarray):
        raise Unclear(f"{points.options.key} is an array, whose columns have no names")
    table.read(sheet_of(given, frame.reset_index() if any(frame.index.names) else frame), points)


def _as_text(file: io.BufferedReader) -> io.TextIOWrapper:
    unpacked = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
    return io.TextIOWrapper(unpacked, encoding_of(unpacked.peek(START_BYTES)[:START_BYTES]), errors="replace")


def _read_text(pieces: Iterator[str], points: Points) -> None:
    path, options = Path(points.source), points.options
    start = next(pieces, "").lstrip("\ufeff")
    if "\0" in start.rstrip("\0\x1a"):
        raise Unclear(f"{path}: not a text file (save a spreadsheet as CSV)")
    if start.lstrip().startswith("<"):
        _require_no_table_options(points)
        xml_files.read(_limited(chain([start.lstrip()], pieces), MAX_XML_MILLIONS, path), points)
        return
    text = "".join(_limited(chain([start], pieces), MAX_TEXT_MILLIONS, path)).rstrip("\0\x1a")
    if options.format == "ns2" or re.search(r"\$node_\(", start, re.IGNORECASE):
        _require_no_table_options(points)
        ns2.read(text, points)
    elif options.format == "bonnmotion" or (not options.columns and bonnmotion.fits(text, path.name)):
        _require_no_table_options(points)
        bonnmotion.read(text, points)
    else:
        table.read(sheet_in(path, text, table.HEADERS), points)


def _require_no_table_options(points: Points) -> None:
    options = points.options
    for name in ("columns", "time_unit_s", "length_unit_m", "gap_s"):
        if getattr(options, name):
            raise InputError(f"{options.key}_{name} is for tables, and {points.source} is none")


def _limited(pieces: Iterator[str], millions: int, path: Path) -> Iterator[str]:
    for count, piece in enumerate(pieces):
        if count * _PIECE > millions * 10**6:
            raise InputError(f"{path}: longer than the limit of {millions:,} million characters")
        yield piece


def _stored(path: Path, key: str) -> Tracks:
    """A run's own copy, in which the users have been chosen already."""
    data = read_bytes(path, limit_mib=512)
    with naming_failures(path, f"not a run's {key}.npz. {_KNOWN.format(key=key)}"):
        return Tracks.from_bytes(data)
