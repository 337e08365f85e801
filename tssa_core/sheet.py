"""Reads named columns from delimited text, as spreadsheets and data frames save it."""

import csv
import math
import re
import warnings
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path

import numpy as np

from tssa_core.errors import InputError
from tssa_core.numeric import Floats
from tssa_core.text import lines_of

# A row that begins with one of these is no comment, and must not be passed over in silence.
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")

# From a cell's text to its value. A ValueError says what the cell should have been.
Parser = Callable[[str], float]
_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 50
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
_UNITS = {
    "db": ("db", "dbi"),
    "deg": ("deg", "deg.", "degree", "degrees", "°", "º", "grad"),
    "s": ("s", "sec", "second", "seconds"),
    "m": ("m", "metre", "metres", "meter", "meters"),
}
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "t", "los", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("false", "no", "n", "f", "nlos", "falsch", "faux", "falso", ""), 0.0),
}


class NoHeader(InputError):
    """The text is not the kind of table that was asked for."""


def read_columns(
    path: Path,
    text: str,
    required: Mapping[str, Parser],
    optional: Mapping[str, Parser | None],
    limit_rows: int,
    numbered: bool = False,
) -> dict[str, Floats]:
    """The values of each required column, and of each optional one that the file has.

    A warning names the other columns, except for those whose parser is None. If `numbered`, "line" says where each
    row stood.
    """
    header_line, delimiter, names = _find_header(path, text, list(required))
    parsers = _parsers(path, header_line, names, {**required, **optional})
    columns = [(name, names.index(name), parser, array("d")) for name, parser in parsers.items()]
    line_numbers = array("d")
    reader = csv.reader(islice(lines_of(text), header_line, None), delimiter=delimiter, skipinitialspace=True)

    def place() -> str:
        return f"{path}, line {header_line + reader.line_num}"

    try:
        for row in _data_rows(reader, names, parsers, limit_rows):
            for name, position, parser, values in columns:
                try:
                    values.append(parser(row[position]))
                except ValueError as error:
                    raise InputError(f"{place()}, column {name}: {row[position][:40]!r} is not {error}") from None
            if numbered:
                line_numbers.append(header_line + reader.line_num)
    except csv.Error as error:
        raise InputError(f"{place()}: {error}") from None
    found = {name: np.frombuffer(values) for name, _, _, values in columns}
    if not any(map(len, found.values())):
        raise InputError(f"{path}: no rows under the header on line {header_line}")
    return found | {"line": np.frombuffer(line_numbers)}


def _parsers(path: Path, header_line: int, names: list[str], known: Mapping[str, Parser | None]) -> dict[str, Parser]:
    """The parser of each column that is to be read."""
    others = [name[:40] for name in names if name and name not in known]
    if others:
        noun = "column" if len(others) == 1 else "columns"
        warnings.warn(f"{path}: passed over the {noun} {', '.join(others[:20])}", stacklevel=2)
    parsers = {name: parser for name, parser in known.items() if parser and name in names}
    for name in parsers:
        if names.count(name) > 1:
            raise InputError(f"{path}, line {header_line}: two columns are called {name}")
    return parsers


def _data_rows(
    rows: Iterable[list[str]], names: list[str], used: Mapping[str, Parser], limit_rows: int
) -> Iterator[list[str]]:
    """The rows under the header, without empty ones, comments and a row of units. A bad one raises csv.Error."""
    cells_needed = max(map(names.index, used)) + 1
    width = max(position for position, name in enumerate(names) if name) + 1
    count = 0
    for row in rows:
        joined = "".join(row).strip()
        if not joined or (joined[0] == "#" and not _SPREADSHEET_ERROR.match(joined)):
            continue
        if count == 0 and not any(map(_is_number, row)) and _holds_units(dict(zip(names, row, strict=False)), used):
            continue
        if len(row) != width and (len(row) < cells_needed or "".join(row[len(names) :]).strip()):
            hint = " (decimal commas need semicolons between columns)" if len(row) > width else ""
            raise csv.Error(f"{len(row)} cells under a header of {width}{hint}")
        count += 1
        if count > limit_rows:
            raise csv.Error(f"more than the limit of {limit_rows:,} rows")
        yield row


def _holds_units(cells: dict[str, str], used: Mapping[str, Parser]) -> bool:
    """Whether a row gives the units that the columns' names end in. Any other unit is an error."""
    # Dashes alone stand for no units, or rule the header off.
    if not "".join(cells.values()).strip("-–—=: "):
        return True
    agreed, wrong = [], []
    for name in used:
        unit = cells.get(name, "").strip("()[]-– ").lower()
        spellings = _UNITS.get(name.rpartition("_")[2])
        if unit and spellings and unit in spellings:
            agreed.append(name)
        elif unit and spellings:
            wrong.append(f"{name} in {unit[:20]!r}")
    # Without one unit that agrees, it may be no row of units at all.
    if agreed and wrong:
        raise csv.Error(f"this row of units gives {wrong[0]}: convert the column")
    return bool(agreed)


def _is_number(cell: str) -> bool:
    # A 1 is also the unit of a count.
    return not math.isnan(tidy_number(cell)) and cell.strip() != "1"


def number(low: float, high: float, what: str) -> Parser:
    def parse(cell: str) -> float:
        try:
            value = float(cell)
        except ValueError:
            value = tidy_number(cell)
        if not low <= value <= high:
            raise ValueError(what)
        return value

    return parse


def node_number(cell: str) -> float:
    if cell.isdecimal() and len(cell) < 10:
        return float(cell)
    if _GROUPED.fullmatch(cell.strip()):
        raise ValueError("clear: write it without decimals or thousands separators")
    value = tidy_number(cell)
    if not (0 <= value < 1e9 and value.is_integer()):
        raise ValueError("a whole number from 0 to 999999999")
    return value


def flag(cell: str) -> float:
    if cell in ("0", "1"):
        return float(cell)
    value = _TRUTH.get(cell.strip().lower(), tidy_number(cell))
    if value not in (0, 1):
        raise ValueError("1, 0, true or false")
    return value


def tidy_number(cell: str) -> float:
    """A number with a decimal comma, a typographic minus or a spreadsheet's leading quote; NaN for none."""
    text = cell.strip().removeprefix("'").replace("\u2212", "-").replace("\u2013", "-")
    try:
        return float(text if "." in text else text.replace(",", "."))
    except ValueError:
        return math.nan


def _find_header(path: Path, text: str, required: list[str]) -> tuple[int, str, list[str]]:
    """The header's line number, its delimiter and its tidied names."""
    best: tuple[int, list[str]] = (0, required)
    for line_number, line in enumerate(islice(lines_of(text), _HEADER_WITHIN_LINES), 1):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line[:50_000]], delimiter=delimiter, skipinitialspace=True), [])
            names = [re.sub(r"[\W_]+", "_", cell.lower()).strip("_") for cell in cells]
            missing = [name for name in required if name not in names]
            if not missing:
                return line_number, delimiter, names
            if len(missing) < len(best[1]):
                best = (line_number, missing)
    if best[0]:
        raise NoHeader(f"{path}, line {best[0]}: the header lacks the column {', '.join(best[1])}")
    raise NoHeader(f"{path}: no header with {', '.join(required)} in the first {_HEADER_WITHIN_LINES} lines")
