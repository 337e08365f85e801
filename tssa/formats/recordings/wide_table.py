"""A recording as a table with a row for each sweep, and a column for each beam."""

import re
import warnings
from array import array
from dataclasses import replace
from itertools import islice

import numpy as np

from tssa.formats.recordings.columns import (
    SAY_WHICH,
    Refusal,
    chosen_columns,
    is_a_header_of_numbers,
    named_beams,
    sums_up,
    unnamed_beams,
)
from tssa.formats.tables.cells import is_number, tidy_number, value_or_text
from tssa.formats.tables.sheet import Sheet
from tssa_core.errors import InputError
from tssa_core.numeric import Floats
from tssa_core.recording import MAX_VALUES

_TOTALS = re.compile(
    r"\W*(grand\W|sub)?(totals?|sum|summe|gesamt|mean|average|avg|median|max|maximum|min|minimum|std)\W*"
)
BEAM_NAME = re.compile(r"\W*(beam|sector|awv|codeword)\D{0,3}\d+\W*")


def read_wide(sheet: Sheet, choice: str | None) -> Floats:
    """[sweeps, beams], in the file's own unit."""
    sheet = _under_a_header_of_numbers(sheet)
    header = sheet.header + [""] * (max(map(len, sheet.sample), default=0) - len(sheet.header))
    if not sheet.sample or sheet.width < 2:
        raise sheet.unclear("no row of two or more numbers")
    if choice:
        return _without_totals(sheet.source, _values(sheet, chosen_columns(header, choice, sheet.unclear)))

    texts = _columns_of_text(sheet)
    numeric = [column for column in range(sheet.width) if column not in texts]
    beams, are_named = named_beams(header, numeric, sheet.unclear) if sheet.header else (numeric, False)
    for column in sorted({*range(sheet.width)}.difference(beams)):
        _warn_of_column(sheet, column, texts.get(column))
    # Numbers in a header may be no more than those that pandas gives to any columns.
    are_numbered = are_named and all(is_number(header[column]) for column in beams)
    if sheet.header and not are_named:
        listed = ", ".join(header[column][:20] for column in beams[:6])
        warnings.warn(f"{sheet.source}: the columns {listed} … are taken for beams. {SAY_WHICH}", stacklevel=2)
    values = _without_totals(sheet.source, _values(sheet, beams))
    # A delimiter at the end of each line leaves an empty column.
    if not sheet.header and len(beams) > 2 and np.isnan(values[:, -1]).all():
        values, beams = values[:, :-1], beams[:-1]
    if are_named and not are_numbered:
        return values
    return unnamed_beams(sheet.source, values, beams, are_numbered, sheet.unclear)


def read_matrix(source: object, values: Floats, choice: str | None, refusal: Refusal) -> Floats:
    """The same for an array [rows, columns], which has no names."""
    if choice:
        return values[:, chosen_columns([""] * values.shape[1], choice, refusal)]
    if len(values) > 1 and is_a_header_of_numbers(values[0]):
        values = values[1:]
    return unnamed_beams(source, _without_totals(source, values), list(range(values.shape[1])), False, refusal)


def _under_a_header_of_numbers(sheet: Sheet) -> Sheet:
    if (
        sheet.header
        or len(sheet.sample) < 2
        or not is_a_header_of_numbers(np.array(list(map(tidy_number, sheet.sample[0]))))
    ):
        return sheet
    return replace(sheet, header=sheet.sample[0], rows=lambda: islice(sheet.rows(), 1, None))


def _columns_of_text(sheet: Sheet) -> dict[int, list[str]]:
    """Their first cells. A column with a few words among its numbers is none, and each of those words is an error."""
    found = {}
    for column in range(sheet.width):
        cells = [cells[column] for cells in sheet.sample if column < len(cells)]
        texts = [cell for cell in cells if value_or_text(cell) is None]
        if 2 * len(texts) > len(cells):
            found[column] = texts
            if len(set(texts)) == len(texts) > 2 and all(BEAM_NAME.fullmatch(cell.lower()) for cell in texts):
                raise sheet.unclear(f"its rows are beams, such as {texts[0][:40]!r}: transpose it")
    return found


def _warn_of_column(sheet: Sheet, column: int, texts: list[str] | None) -> None:
    name = sheet.header[column].strip()[:40] if sheet.header else ""
    if texts:
        reason = f"which holds text such as {texts[0][:40]!r}"
    elif name:
        reason = f"whose name {name!r} is no beam's"
    elif any("".join(cells[column : column + 1]).strip() for cells in sheet.sample):
        reason = "which has no name"
    else:
        return
    warnings.warn(f"{sheet.source}: passed over column {column + 1}, {reason}", stacklevel=2)


def _values(sheet: Sheet, columns: list[int]) -> Floats:
    """[rows, columns], with NaN for a beam that was not heard."""
    if not columns:
        raise sheet.unclear("no column of numbers")
    width, values = sheet.width, array("d")
    others = sorted({*range(width)}.difference(columns))
    cells_needed = max(*columns, *(column for column, name in enumerate(sheet.names) if name), 0) + 1
    for line, cells in sheet.rows():
        if any(_TOTALS.fullmatch(cells[column].lower()) for column in (0, *others) if column < len(cells)):
            warnings.warn(f"{sheet.source}: passed over line {line}, a row of totals", stacklevel=2)
            continue
        if len(cells) < cells_needed or "".join(cells[width:]).strip():
            raise InputError(f"{sheet.source}, line {line}: {len(cells)} cells, where the other rows have {width}")
        values.extend(_numbers(sheet, line, cells, columns))
        if len(values) > MAX_VALUES:
            raise InputError(f"{sheet.source}: more than the limit of {MAX_VALUES:,} values")
    return np.frombuffer(values).reshape(-1, len(columns))


def _numbers(sheet: Sheet, line: int, cells: list[str], columns: list[int]) -> list[float]:
    try:
        return [float(cells[column]) for column in columns]
    except ValueError:
        values = [value_or_text(cells[column]) for column in columns]
    if None in values:
        column = columns[values.index(None)]
        raise InputError(f"{sheet.source}, line {line}, column {column + 1}: {cells[column][:40]!r} is not a number")
    return [value for value in values if value is not None]


def _without_totals(source: object, values: Floats) -> Floats:
    if len(values) and sums_up(values[-1], values[:-1]):
        warnings.warn(f"{source}: passed over the last row, a sum, mean or maximum of those above it", stacklevel=2)
        return values[:-1]
    return values
