"""Reads a text file however it was saved."""

import contextlib
import io
import math
import re
import tokenize
from collections.abc import Iterator
from pathlib import Path

import charset_normalizer

from tssa_core.errors import InputError
from tssa_core.files import read_bytes

# Left to choose among all encodings, the library misreads most short files in Windows-1252. Latin-1 takes any bytes,
# so a table with a comment in some other code page still gives its numbers.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
START_BYTES = 4096


class NotText(InputError):
    """The file is binary, or is UTF-16 that was cut short."""


def _decoded(data: bytes) -> charset_normalizer.CharsetMatch:
    # No threshold, since a table of numbers looks nothing like prose. And what a file declares is not believed: editors
    # leave that as it is when they save in another encoding.
    matches = charset_normalizer.from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
    )
    return matches[0]


def read_text(path: Path, limit_mib: int) -> str:
    """With "\\n" as its line ends."""
    return read_text_and_encoding(path, limit_mib)[0]


def read_text_and_encoding(path: Path, limit_mib: int) -> tuple[str, str]:
    decoded = _decoded(read_bytes(path, limit_mib))
    text = str(decoded).lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise NotText(f"{path}: not a text file (save a spreadsheet as CSV)")
    return text.replace("\r\n", "\n").replace("\r", "\n"), decoded.encoding


def encoding_of(start: bytes) -> str:
    """Of a file that is too large to read whole, from its first bytes."""
    # They must not end within a character. Steps of four keep UTF-16 and UTF-32 aligned.
    while not start[-1:].isascii():
        start = start[:-4]
    return _decoded(start).encoding


def start_of(path: Path) -> str:
    """The first few kilobytes as text, to tell a file's format by."""
    with path.open("rb") as file:
        start = file.read(START_BYTES)
    return start.decode(encoding_of(start), errors="replace").lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def lines_of(text: str) -> Iterator[str]:
    """One at a time, with their line ends. A list of them would take several times the file's size."""
    return (match.group() for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def read_python(path: Path, limit_mib: int) -> str:
    """A file that declares its coding is read as Python reads it, and any other like any text."""
    text = read_text(path, limit_mib)
    if coding_of(text) == "utf-8":
        return text
    with contextlib.suppress(SyntaxError, UnicodeError), tokenize.open(path) as file:
        return file.read()
    return text


def coding_of(source: str) -> str:
    """The encoding in which Python would read this source."""
    with contextlib.suppress(SyntaxError):
        return tokenize.detect_encoding(io.BytesIO(source.encode()).readline)[0]
    return "utf-8"
