"""Reads a text file however it was saved."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from tssa_core.errors import InputError
from tssa_core.files import read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class NotText(InputError):
    """The file is binary, or ends in the middle of a character."""


def read_text(path: Path, limit_mib: int) -> tuple[str, bool]:
    """The file's text with "\\n" line ends, and whether its encoding had to be guessed as Windows-1252."""
    data = read_bytes(path, limit_mib)
    guessed = False
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise NotText(f"{path}: not a text file, or a cut one") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        guessed = True
    if "\0" in text.rstrip("\0"):
        raise NotText(f"{path}: not a text file (save a spreadsheet as CSV)")
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n"), guessed


def lines_of(text: str) -> Iterator[str]:
    """One at a time, with their line ends. A list of them would take several times the file's size."""
    return (match.group() for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def start_of(path: Path) -> str:
    """The first few kilobytes as text, to tell a file's format by."""
    with path.open("rb") as file:
        data = file.read(4096)
    return data.decode(encoding_of(data), errors="replace").lstrip("\ufeff").replace("\r", "\n")


def encoding_of(data: bytes) -> str:
    """From the start of a file."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a NUL in every other byte.
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8"
