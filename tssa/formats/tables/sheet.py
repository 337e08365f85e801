"""The one reader of tables: delimited text as spreadsheets and programs save it, or a DataFrame.

It finds the header and the rows, and leaves to its caller what they mean. A caller reads a table only as what its
names or its structure say that it is, and otherwise raises `unclear`.
"""

import csv
import re
import warnings
from array import array
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from tssa.formats.tables.cells import Parser, is_number, tidy_name, value_or_text
from tssa.formats.text import lines_of
from tssa.printing import printable
from tssa_core.errors import InputError
from tssa_core.numeric import Floats

# In the order of preference. A space stands for any run of spaces and tabs, and a comma may be a decimal one.
_DELIMITERS = "\t;| ,"
# The header and the delimiter are sought in so many lines.
_FIRST_LINES = 60
# A row that begins with one of these is no comment, and must not be passed over in silence.
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_UNITS = {
    "db": ("db", "dbi"),
    # "Grad" is German for degree.
    "deg": ("deg", "deg.", "degree", "degrees", "°", "º", "grad"),
    "s": ("s", "sec", "second", "seconds"),
    "m": ("m", "metre", "metres", "meter", "meters"),
}

# A line's number, and its cells.
Row = tuple[int, list[str]]


class Unclear(InputError):
    """Neither its names nor its structure say that a table is of the kind that was asked for."""


@dataclass(frozen=True)
class Sheet:
    source: Path | str  # for messages
    header: list[str]  # as written, and empty if there is none
    rows: Callable[[], Iterator[Row]]  # those under the header, without empty ones and comments
    first_lines: list[str]

    @cached_property
    def names(self) -> list[str]:
        return list(map(tidy_name, self.header))

    def has(self, *names: str) -> bool:
        return set(names) <= set(self.names)

    @cached_property
    def sample(self) -> list[list[str]]:
        """The cells of the first rows."""
        return [cells for _, cells in islice(self.rows(), _FIRST_LINES)]

    @property
    def width(self) -> int:
        """That of the header, or else that of most rows, so that a wrong row does not decide."""
        return len(self.header) or _usual_width(self.sample)

    def renamed(self, names: Sequence[str], setting: str) -> "Sheet":
        """With the names that the user gave to its columns in that setting. A column called "-" is passed over."""
        filled = max((place for cells in self.sample for place, cell in enumerate(cells, 1) if cell.strip()), default=0)
        if not filled <= len(names) <= max(filled, self.width):
            raise self.unclear(
                f"{setting} names {len(names)} columns, and it has {filled}. Name each, or write - for it"
            )
        return replace(self, header=list(names))

    def unclear(self, problem: str) -> Unclear:
        shown = "".join(f"\n    {printable(line[:110].expandtabs(4))}" for line in self.first_lines)
        return Unclear(f"{self.source}: {problem}" + (f"\n  It begins:{shown}" if shown else ""))

    def columns(
        self, required: Mapping[str, Parser], optional: Mapping[str, Parser | None], limit_rows: int
    ) -> dict[str, Floats]:
        """The values of each required column and of each optional one that it has, and under "line" each row's number.

        A warning names the other columns, except for those whose parser is None.
        """
        if missing := [name for name in required if name not in self.names]:
            lack = "the header lacks the column" if len(missing) < len(required) else "no header with"
            raise self.unclear(f"{lack} {', '.join(missing)}")
        parsers = self._parsers({**required, **optional})
        columns = [(name, self.names.index(name), parser, array("d")) for name, parser in parsers.items()]
        lines = array("d")
        for line, cells in self._checked_rows(parsers, limit_rows):
            for name, position, parser, values in columns:
                try:
                    values.append(parser(cells[position]))
                except ValueError as error:
                    problem = f"{cells[position][:40]!r} is not {error}"
                    raise InputError(f"{self.source}, line {line}, column {name}: {problem}") from None
            lines.append(line)
        if not lines:
            raise InputError(f"{self.source}: no rows under the header")
        return {name: np.frombuffer(values) for name, _, _, values in columns} | {"line": np.frombuffer(lines)}

    def _parsers(self, known: Mapping[str, Parser | None]) -> dict[str, Parser]:
        """The parser of each column that is to be read."""
        if others := [name[:40] for name in self.names if name and name not in known]:
            noun = "column" if len(others) == 1 else "columns"
            warnings.warn(f"{self.source}: passed over the {noun} {', '.join(others[:20])}", stacklevel=2)
        parsers = {name: parser for name, parser in known.items() if parser and name in self.names}
        for name in parsers:
            if self.names.count(name) > 1:
                raise InputError(f"{self.source}: two columns are called {name}")
        return parsers

    def _checked_rows(self, used: Collection[str], limit_rows: int) -> Iterator[Row]:
        """The rows that have a cell for each of these columns. A row of units under the header is none."""
        names = self.names
        cells_needed = max(map(names.index, used)) + 1
        width = max(position for position, name in enumerate(names) if name) + 1
        count = 0
        for line, cells in self.rows():
            if count == 0 and self._holds_units(line, cells, used):
                continue
            if len(cells) != width and (len(cells) < cells_needed or "".join(cells[len(names) :]).strip()):
                hint = " (decimal commas need semicolons between columns)" if len(cells) > width else ""
                raise InputError(f"{self.source}, line {line}: {len(cells)} cells under a header of {width}{hint}")
            count += 1
            if count > limit_rows:
                raise InputError(f"{self.source}, line {line}: more than the limit of {limit_rows:,} rows")
            yield line, cells

    def _holds_units(self, line: int, cells: list[str], used: Collection[str]) -> bool:
        """Whether a row gives the units that the columns' names end in. Any other unit is an error."""
        # Units are no numbers, except that "1" stands for a column without a unit.
        if any(is_number(cell) and cell.strip() != "1" for cell in cells):
            return False
        units = {name: cell.strip("()[]-– ").lower() for name, cell in zip(self.names, cells, strict=False)}
        agreed: list[str] = []
        wrong: list[str] = []
        for name in used:
            spellings = _UNITS.get(name.rpartition("_")[2])
            if units.get(name) and spellings:
                (agreed if units[name] in spellings else wrong).append(name)
        # Without one unit that agrees, it may be no row of units at all.
        if agreed and wrong:
            problem = f"this row of units gives {wrong[0]} in {units[wrong[0]][:20]!r}: convert the column"
            raise InputError(f"{self.source}, line {line}: {problem}")
        return bool(agreed)


def read_columns(
    path: Path, text: str, required: Mapping[str, Parser], optional: Mapping[str, Parser | None], limit_rows: int
) -> dict[str, Floats]:
    """For a table that has only one layout."""
    return sheet_in(path, text, [required]).columns(required, optional, limit_rows)


def sheet_of(name: str, frame: Any) -> Sheet:
    """Of a pandas DataFrame, without its index."""

    def rows() -> Iterator[Row]:
        cells = frame.astype(object).where(frame.notna(), "").itertuples(index=False, name=None)
        return ((number, list(map(str, row))) for number, row in enumerate(cells, 1))

    header = list(map(str, frame.columns))
    return Sheet(name, header, rows, [", ".join(cells) for cells in [header, *(row for _, row in islice(rows(), 3))]])


def sheet_in(path: Path, text: str, headers: Iterable[Collection[str]] = ()) -> Sheet:
    """The header is the first line that has all the names of one of `headers`. Failing that, the structure shows it."""
    lines = [line[:200_000] for line in islice(lines_of(text), _FIRST_LINES)]
    delimiter, header, skipped = _by_names(lines, list(headers)) or _by_structure(text)
    # Of a long preamble, the end is likeliest to name the columns.
    above = deque(filter(str.strip, islice(lines_of(text), skipped)), maxlen=2)
    rows = islice(filter(str.strip, islice(lines_of(text), skipped, None)), 3 if above else 4)
    first_lines = [line[:200].rstrip() for line in chain(above, rows)]
    if hidden := re.search(rf'^"?#\d+"?{re.escape(delimiter)}.{{0,40}}', text, re.MULTILINE):
        warnings.warn(f"{path}: a line that begins with # is a comment, even {hidden[0].strip()!r}", stacklevel=2)
    return Sheet(path, header, partial(_rows, path, text, delimiter, skipped), first_lines)


def _by_names(lines: list[str], headers: list[Collection[str]]) -> tuple[str, list[str], int] | None:
    """The delimiter, the header, and how many lines stand above the first row."""
    for number, line in enumerate(lines, 1):
        # Spaces come last here, since names often have some of their own.
        for delimiter in ",;\t| " if headers else "":
            header = _split(line.lstrip("# ") if delimiter == " " else line, delimiter)
            names = set(map(tidy_name, header))
            if any(names.issuperset(wanted) for wanted in headers):
                return delimiter, header, number
    return None


def _by_structure(text: str) -> tuple[str, list[str], int]:
    """As `_by_names`. The rows begin with the first that holds numbers, and a header above it has as many cells."""
    filled = ((number, line[:200_000]) for number, line in enumerate(lines_of(text)) if _is_content(line))
    content = list(islice(filled, _FIRST_LINES))
    delimiter = max(_DELIMITERS, key=partial(_merit, [line for _, line in content]))
    rows = [_split(line, delimiter) for _, line in content]
    if not rows:
        return delimiter, [], 0
    width = _usual_width(rows)
    usual_numbers = Counter(_numbers_in(cells) for cells in reversed(rows) if len(cells) == width).most_common(1)[0][0]
    first = next((position for position, cells in enumerate(rows) if _holds_data(cells, usual_numbers)), None)
    if first is None:
        return delimiter, rows[0], content[0][0] + 1

    above = rows[:first]
    if delimiter == " ":
        # Any title of as many words would pass for a header, so the nearest line counts.
        above.reverse()
    elif not above:
        # NumPy writes a header as a comment.
        above = [_split(line.lstrip("#% "), delimiter) for line in islice(lines_of(text), content[0][0])][::-1]
    width = _usual_width(rows[first:])
    # A delimiter at the end of each row need not stand in the header too.
    widths = (width, width - 1) if not rows[first][-1].strip() else (width,)
    filled_cells = [sum(map(bool, cells)) if len(cells) in widths else 0 for cells in above]
    # A title fills fewer cells than a header, which may leave one empty above an index.
    fewest = max(2, width / 2, max(filled_cells, default=0) - 1)
    headers = (cells for cells, count in zip(above, filled_cells, strict=True) if count >= fewest)
    return delimiter, next(headers, []), content[first][0]


def _merit(lines: list[str], delimiter: str) -> tuple[int, int]:
    """The right delimiter parts the lines into the most numbers. Failing any, it gives the most cells."""
    cells = list(chain.from_iterable(row for line in lines if len(row := _split(line, delimiter)) > 1))
    numbers = sum(map(is_number, cells))
    return numbers, 0 if numbers else len(cells)


def _numbers_in(cells: list[str]) -> tuple[bool, ...]:
    return tuple(map(is_number, cells))


def _holds_data(cells: list[str], usual_numbers: tuple[bool, ...]) -> bool:
    """Whether it is no title and no header of words. A sweep in which little was heard has few numbers too."""
    numbers = _numbers_in(cells)
    texts = list(map(value_or_text, cells)).count(None)
    but_for_gaps = len(cells) == len(usual_numbers) and all(
        number == usual or not cell for cell, number, usual in zip(cells, numbers, usual_numbers, strict=True)
    )
    like_the_others = (any(numbers) and numbers == usual_numbers) or (sum(numbers) >= 2 and but_for_gaps)
    return len(cells) >= 2 and (texts == 0 or sum(numbers) >= max(2, texts) or like_the_others)


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, reversed(rows))).most_common(1)[0][0] if rows else 0


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _is_content(text: str) -> bool:
    """A spreadsheet saves an empty row as its delimiters, and a line of dashes only underlines a header."""
    start = text.lstrip('" \t')
    is_comment = start.startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(start)
    return not is_comment and bool(text.strip(_DELIMITERS + '\n"-–—=:\xa0'))


def _rows(path: Path, text: str, delimiter: str, skipped: int) -> Iterator[Row]:
    lines = islice(lines_of(text), skipped, None)
    if delimiter == " ":
        yield from ((number, line.split()) for number, line in enumerate(lines, skipped + 1) if _is_content(line))
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        yield from ((skipped + reader.line_num, cells) for cells in reader if _is_content("".join(cells)))
    except csv.Error as error:
        raise InputError(f"{path}, line {skipped + reader.line_num}: {error}") from None
