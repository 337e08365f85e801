"""Reads named columns from delimited text, as spreadsheets and data frames save it."""

import csv
import math
import re
import warnings
from array import array
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from pathlib import Path

import numpy as np

from tssa_core.errors import InputError
from tssa_core.numeric import Floats

# From a cell's text to its value. A ValueError says what the cell should have been.
Parser = Callable[[str], float]
_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 50
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
_UNITS = {
    "db": ("db", "dbi"),
    "deg": ("deg", "deg.", "degree", "degrees", "°", "º", "grad"),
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
    known = {**required, **optional}
    parsers = {name: parser for name, parser in known.items() if parser and name in names}
    if others := [name[:40] for name in names if name and name not in known]:
        warnings.warn(f"{path}: passed over the column{'s' * (len(others) > 1)} {', '.join(others[:20])}", stacklevel=2)
    for name in parsers:
        if names.count(name) > 1:
            raise InputError(f"{path}, line {header_line}: two columns are called {name}")
    columns = [(name, names.index(name), parser, array("d")) for name, parser in parsers.items()]
    needed = max(position for _, position, _, _ in columns) + 1
    width = max(position for position, name in enumerate(names) if name) + 1
    rows = csv.reader(islice(_lines(text), header_line, None), delimiter=delimiter, skipinitialspace=True)
    count, name, cell, lines = 0, "", "", array("d")
    try:
        for row in rows:
            joined = "".join(row).strip()
            if not joined or joined[0] == "#":
                continue
            if (
                not count
                and not any(map(_is_number, row))
                and _holds_units(dict(zip(names, row, strict=False)), parsers)
            ):
                continue
            if len(row) != width and (len(row) < needed or "".join(row[len(names) :]).strip()):
                hint = " (decimal commas need semicolons between columns)" if len(row) > width else ""
                raise csv.Error(f"{len(row)} cells under a header of {width}{hint}")
            if (count := count + 1) > limit_rows:
                raise csv.Error(f"more than the limit of {limit_rows:,} rows")
            for name, position, parser, values in columns:  # noqa: B007 (the error names the column)
                cell = row[position]
                values.append(parser(cell))
            if numbered:
                lines.append(header_line + rows.line_num)
    except ValueError as error:
        where = f"{path}, line {header_line + rows.line_num}, column {name}"
        raise InputError(f"{where}: {cell[:40]!r} is not {error}") from None
    except csv.Error as error:
        raise InputError(f"{path}, line {header_line + rows.line_num}: {error}") from None
    if not count:
        raise InputError(f"{path}: no rows under the header on line {header_line}")
    return {name: np.frombuffer(values) for name, _, _, values in columns} | {"line": np.frombuffer(lines)}


def _holds_units(cells: dict[str, str], used: Mapping[str, Parser]) -> bool:
    """Whether a row gives the units that the columns' names end in. Any other unit is an error."""
    # Dashes alone stand for no units, or rule the header off.
    if not "".join(cells.values()).strip("-–—=: "):
        return True
    agreed, wrong = False, ""
    for name in used:
        unit = cells.get(name, "").strip("()[]-– ").lower()
        if unit and (spellings := _UNITS.get(name.rpartition("_")[2])):
            agreed |= unit in spellings
            wrong = wrong or ("" if unit in spellings else f"this row of units gives {name} in {unit[:20]!r}")
    if agreed and wrong:
        raise csv.Error(f"{wrong}: convert the column")
    return agreed


def _is_number(cell: str) -> bool:
    # A 1 is also the unit of a count.
    return not math.isnan(_tidy_number(cell)) and cell.strip() != "1"


def number(low: float, high: float, what: str) -> Parser:
    def parse(cell: str) -> float:
        try:
            value = float(cell)
        except ValueError:
            value = _tidy_number(cell)
        if not low <= value <= high:
            raise ValueError(what)
        return value

    return parse


def node_number(cell: str) -> float:
    if cell.isdecimal() and len(cell) < 10:
        return float(cell)
    if _GROUPED.fullmatch(cell.strip()):
        raise ValueError("clear: write it without decimals or thousands separators")
    value = _tidy_number(cell)
    if not (0 <= value < 1e9 and value.is_integer()):
        raise ValueError("a whole number from 0 to 999999999")
    return value


def flag(cell: str) -> float:
    if cell in ("0", "1"):
        return float(cell)
    value = _TRUTH.get(cell.strip().lower(), _tidy_number(cell))
    if value not in (0, 1):
        raise ValueError("1, 0, true or false")
    return value


def _tidy_number(cell: str) -> float:
    """A number with a decimal comma, a typographic minus or a spreadsheet's leading quote; NaN for none."""
    text = cell.strip().removeprefix("'").replace("\u2212", "-").replace("\u2013", "-")
    try:
        return float(text if "." in text else text.replace(",", "."))
    except ValueError:
        return math.nan


def _lines(text: str) -> Iterator[str]:
    # One at a time: a list of them would take several times the file's size.
    return (match.group() for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _find_header(path: Path, text: str, required: list[str]) -> tuple[int, str, list[str]]:
    """The header's line number, its delimiter and its tidied names."""
    best: tuple[int, list[str]] = (0, required)
    for line_number, line in enumerate(islice(_lines(text), _HEADER_WITHIN_LINES), 1):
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
