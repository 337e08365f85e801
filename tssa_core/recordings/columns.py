"""Tells a table's beams from what people save beside them: a row of beam numbers, and columns of times or labels.

Such a column would be played as a very strong beam. So each one that is left out is named in a warning.
"""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tssa_core.numeric import Floats

# Columns of other things stand at a table's edges. So many on each side are judged by their values.
_EDGE_COLUMNS = 6
# In fewer rows, a beam's power might rise throughout, or be a whole number throughout, by chance.
_ROWS_FOR_A_PATTERN = 12
# A column whose typical value is this many times the largest in the table's middle is on another scale.
_OTHER_SCALE = 30
_OTHER_NAMES = re.compile(
    r"(abs_?)?(t|time.*|date.*|index|idx|id|no|nr|row|seq.*|sample|sweep|frame|step|pass|label.*|class|target|best.*|opt.*"
    r"|true.*|angle|azimuth|aoa|aod|dist.*|speed|[xyz]|lat.*|lon.*|los|user|rru|unnamed.*|beam|beam_(index|idx|id))"
    r"(_(s|ms|us|ns|m|deg|id|idx|index|no))?"
)


@dataclass(frozen=True)
class Table:
    values: Floats  # [rows, columns]
    names: list[str]  # empty where the file has no header
    # Each column's position in the file, if columns of text were left out.
    positions: list[int] | None = None


def beam_columns(path: Path, table: Table) -> Floats:
    """[sweeps, beams]."""
    values = table.values
    if len(values) > 1 and not any(table.names) and _counts_the_beams(values[0]):
        values = values[1:]
    count = values.shape[1]
    # A delimiter at the end of each line leaves an empty column, which a header would leave without a name.
    if count > 2 and np.isnan(values[:, -1]).all() and not table.names[-1]:
        count -= 1
    edge = min(_EDGE_COLUMNS, max(1, count // 4))
    middle = values[:, edge : count - edge] if count > 2 else values
    kept = []
    for column in range(count):
        at_an_edge = not edge <= column < count - edge
        reason = _by_its_name(table.names, column) or (at_an_edge and _by_its_values(values[:, column], middle))
        if reason:
            position = table.positions[column] if table.positions else column
            name = table.names[column][:40]
            named = f" ({name!r})" if name and repr(name) not in reason else ""
            warnings.warn(f"{path}: passed over column {position + 1}{named}, {reason}", stacklevel=2)
        else:
            kept.append(column)
    return values[:, _in_the_order_of_their_numbers(kept, table.names)]


def _in_the_order_of_their_numbers(columns: list[int], names: list[str]) -> list[int]:
    """Sorting by name puts beam_10 before beam_2. Names that differ only in a number give the beams' real order."""
    parts = [re.fullmatch(r"(\D*[^\d.,+-])([0-9]{1,4})(\D*)", names[column]) for column in columns]
    numbers = {column: int(part[2]) for column, part in zip(columns, parts, strict=True) if part}
    are_alike = len({part.group(1, 3) for part in parts if part}) == 1
    return sorted(columns, key=numbers.__getitem__) if are_alike and len(numbers) == len(columns) else columns


def _counts_the_beams(row: Floats) -> bool:
    """Whether a first row is a header of numbers, such as 0, 1, 2, … or the beams' angles. Its corner may be empty."""
    numbers = row[1:] if np.isnan(row[0]) else row
    numbers = numbers[:-1] if len(numbers) and np.isnan(numbers[-1]) else numbers
    if len(numbers) < 3 or not np.isfinite(numbers).all() or numbers.max() < 0:
        return False
    with np.errstate(all="ignore"):
        steps = np.diff(numbers)
        # Angles may have been rounded.
        return bool(steps.mean() != 0 and (np.abs(steps / steps.mean() - 1) < 0.1).all())


def _by_its_name(names: list[str], column: int) -> str | None:
    name = re.sub(r"[\W_]+", "_", names[column].lower()).strip("_")
    if _OTHER_NAMES.fullmatch(name):
        return f"whose name {names[column][:40]!r} is no beam's"
    # As pandas writes its index.
    return "which has no name" if column == 0 and not name and all(names[1:2]) else None


def _by_its_values(column: Floats, middle: Floats) -> str | None:
    column, others = column[np.isfinite(column)], middle[np.isfinite(middle)]
    if not len(column) or not len(others):
        return None
    if (others < 0).all() and np.mean(column >= 0) >= 0.25:
        return "whose values are not negative as the others' are"
    if (column < 0).any() or np.ptp(column) == 0:
        return None
    with np.errstate(all="ignore"):
        if np.median(column) > _OTHER_SCALE * np.abs(others).max():
            return "whose values are on another scale"
    if len(column) < _ROWS_FOR_A_PATTERN:
        return None
    if (np.diff(column) >= 0).all():
        return "which only ever rises, like a time or an index"
    if (column % 1 == 0).all() and np.mean(others % 1 == 0) < 0.5:
        return "which holds only whole numbers, like a label"
    return None
