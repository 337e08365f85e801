"""Reads a table of numbers from delimited text, with or without a header."""

import csv
import math
import re
import warnings
from array import array
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from tssa_core.errors import InputError
from tssa_core.recordings.columns import Table
from tssa_core.recordings.recording import MAX_VALUES
from tssa_core.sheet import tidy_number
from tssa_core.text import lines_of, read_text

# In the order of preference: a comma may also be a decimal comma, and a space may follow any of the others.
_DELIMITERS = "\t;|, "
_NOT_HEARD = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"}
# The delimiter, the header and the columns of text are told from this many lines.
_SAMPLE_LINES = 60

# A line's number, and its cells.
Row = tuple[int, list[str]]


class NoTable(InputError):
    """The text is no table of numbers at all."""


def read_csv(path: Path, limit_mib: int) -> Table:
    text = read_text(path, limit_mib)[0]
    rows = _rows(path, text, _delimiter(text))
    sample = list(islice(rows, _SAMPLE_LINES))
    first = next((position for position, (_, cells) in enumerate(sample) if _holds_data(cells)), None)
    if first is None:
        raise NoTable(f"{path}: no row of two or more numbers in the first {_SAMPLE_LINES} lines")
    above, data = sample[:first], sample[first:]
    # The width of most rows, so that a wrong one is named and does not decide.
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    header = next((cells for _, cells in above if len(cells) == width and all(cells[1:-1])), [""] * width)
    numeric = [column for column in range(width) if not _is_text(column, data)]
    for column in sorted({*range(width)} - {*numeric}):
        example = next(cells[column] for _, cells in data if column < len(cells) and _value(cells[column]) is None)
        if _names_beams([cells[column] for _, cells in data if column < len(cells)]):
            raise InputError(f"{path}: its rows are beams, such as {example[:40]!r}: transpose it")
        warnings.warn(
            f"{path}: passed over column {column + 1}, which holds text such as {example[:40]!r}", stacklevel=2
        )

    values = array("d")
    for line, cells in chain(data, rows):
        if len(cells) < width or any(cell.strip() for cell in cells[width:]):
            raise InputError(f"{path}, line {line}: {len(cells)} cells, where the other rows have {width}")
        values.extend(_numbers(path, line, cells, numeric))
        if len(values) > MAX_VALUES:
            raise InputError(f"{path}: more than the limit of {MAX_VALUES:,} values")
    if not values:
        raise InputError(f"{path}: no column of numbers")
    names = [header[column].strip() for column in numeric]
    return Table(np.frombuffer(values).reshape(-1, len(numeric)), names, numeric)


def _delimiter(text: str) -> str:
    """The first that parts most lines into cells of which some are numbers."""
    lines = [line[:100_000] for line in islice(filter(_is_content, lines_of(text)), _SAMPLE_LINES)]
    for delimiter in _DELIMITERS:
        parted = [line.replace('"', "").split(delimiter) for line in lines]
        if 2 * sum(len(cells) > 1 and _holds_data(cells) for cells in parted) >= max(1, len(lines) - 2):
            return delimiter
    return ","


def _is_content(line: str) -> bool:
    """Spreadsheets save an empty row as its delimiters. Dashes alone rule a header off."""
    return bool(line.strip(_DELIMITERS + '\n"-')) and not line.lstrip('" ').startswith(("# ", "#\n", "%"))


def _rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    for number, line in enumerate(lines_of(text), 1):
        if not _is_content(line):
            continue
        if delimiter == " ":
            yield number, line.split()
            continue
        try:
            yield number, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}") from None


def _value(cell: str) -> float | None:
    """NaN for a beam that was not heard, and None for text."""
    number = tidy_number(cell)
    return None if math.isnan(number) and cell.strip().lower() not in _NOT_HEARD else number


def _holds_data(cells: list[str]) -> bool:
    """Whether it is no title and no header of words. A sweep in which little was heard has few numbers too."""
    values = list(map(_value, cells))
    numbers = sum(value is not None and not math.isnan(value) for value in values)
    texts = values.count(None)
    return len(cells) >= 2 and (texts == 0 or numbers >= max(2, texts))


def _is_text(column: int, rows: list[Row]) -> bool:
    """A column with a few words among its numbers is none. Each of those words is an error."""
    values = [_value(cells[column]) for _, cells in rows if column < len(cells)]
    return 2 * values.count(None) > len(values)


def _names_beams(cells: list[str]) -> bool:
    distinct = len(set(cells)) == len(cells) > 2
    return distinct and all(re.match(r"\W*(beam|sector|awv|codeword)\D{0,3}\d+\W*$", cell.lower()) for cell in cells)


def _numbers(path: Path, line: int, cells: list[str], columns: list[int]) -> list[float]:
    try:
        return [float(cells[column]) for column in columns]
    except ValueError:
        values = [_value(cells[column]) for column in columns]
    if None in values:
        column = columns[values.index(None)]
        raise InputError(f"{path}, line {line}, column {column + 1}: {cells[column][:40]!r} is not a number")
    return [value for value in values if value is not None]
