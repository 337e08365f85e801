"""What a reader is given, and what it declares of its format."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from channel_emulator.propagation.path_table import PathTable
from tssa.formats.text import lines_of, read_text
from tssa_core.errors import InputError
from tssa_core.numeric import Bools, Ints
from tssa_core.settings.node_ranges import NodeRanges

MAX_FILE_MIB = 1024
# Objects may stand in lines or in arrays, so whatever parts them is passed over.
_NEXT_VALUE = re.compile(r"[^\s,\[\]]")


@dataclass(frozen=True)
class Source:
    named: Path  # the file or the folder that the user named
    file: Path  # the file that shows its format
    # Which of its nodes to read, by its own numbers. None means all.
    rru_nodes: Sequence[int] | None = None
    user_nodes: NodeRanges | None = None

    def wants(self, users: Ints) -> Bools:
        return self.user_nodes.holds(users) if self.user_nodes else np.ones(users.shape, bool)

    @cached_property
    def text(self) -> str:
        return read_text(self.file, MAX_FILE_MIB)


@dataclass(frozen=True)
class Format:
    name: str
    read: Callable[[Source], PathTable]
    in_a_folder: tuple[str, ...]  # glob patterns for its main file
    # Regular expressions for its file's name, and for the start of its text. Either is enough.
    file_name: str | None = None
    marks: str | None = None
    # The folder further up from which the reader takes files, if there is one.
    root: Callable[[Source], Path | None] = lambda source: None

    def fits_name(self, source: Source) -> bool:
        return bool(self.file_name and re.fullmatch(self.file_name, source.file.name, re.IGNORECASE))

    def fits_text(self, source: Source) -> bool:
        return bool(self.marks and re.search(self.marks, source.text[: 2**20], re.IGNORECASE))


def json_objects(path: Path, text: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each JSON object with its place, whether they stand in lines or in arrays. Keys are in lower case, without _."""
    decoder = json.JSONDecoder()
    position = 0
    line = 1
    while found := _NEXT_VALUE.search(text, position):
        start = found.start()
        line += text.count("\n", position, start)
        try:
            entry, position = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise InputError(f"{path}, line {error.lineno}, column {error.colno}: {error.msg}") from None
        except (ValueError, RecursionError):
            entry = None
        if not isinstance(entry, dict):
            raise InputError(f"{path}, line {line}: not a JSON object")
        yield f"{path}, line {line}", {key.lower().replace("_", ""): value for key, value in entry.items()}
        line += text.count("\n", start, position)


class Lines:
    """Walks through a text's lines, leaving out empty ones and comments, and names the line in each error."""

    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        numbered = enumerate(map(str.strip, lines_of(text)), 1)
        self._rest = ((number, line) for number, line in numbered if line.strip(",") and line[0] != "#")
        self._number = 0
        self._next = next(self._rest, None)

    def __bool__(self) -> bool:
        return self._next is not None

    def text(self, what: str) -> str:
        if self._next is None:
            raise self.error(f"the file ends where {what} should follow")
        self._number, line = self._next
        self._next = next(self._rest, None)
        return line

    def numbers(self, what: str, *counts: int) -> list[float]:
        """The next line, which must hold one of these counts of numbers."""
        try:
            values = list(map(float, self.text(what).replace(",", " ").split()))
        except InputError:
            raise
        except ValueError:
            values = []
        if len(values) not in counts:
            raise self.error(f"this should be {what}")
        return values

    def whole(self, value: float, what: str) -> int:
        if not (0 <= value < 1e9 and value.is_integer()):
            raise self.error(f"{what} must be a whole number, not {value:g}")
        return int(value)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self._path}, line {self._number}: {problem}")


def in_natural_order(paths: Sequence[Path]) -> list[Path]:
    """With scene_2 before scene_10."""
    return sorted(paths, key=lambda path: re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), path.name))
