"""Says which columns of a wide table are beams: by their names, and only where it has none by their values.

A column of times or labels would pass for a very strong beam. So each one that is left out is named in a warning.
"""

import fnmatch
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np

from tssa.formats.tables.cells import tidy_name
from tssa_core.errors import InputError
from tssa_core.numeric import Floats
from tssa_core.settings.node_ranges import NodeRanges

SAY_WHICH = 'Say which columns are beams, as in sweeps_columns = "beam_*" or "3-66"'
# What people save beside the beams.
_NO_BEAM = re.compile(
    r"(abs_?)?(t|time.*|date.*|index|idx|id|no|nr|row|seq.*|sample|sweep|frame|step|pass|label.*|class|target|best.*|opt.*"
    r"|true.*|angle|azimuth|aoa|aod|dist.*|speed|[xyz]|lat.*|lon.*|los|user|rru|unnamed.*|beam|beam_(index|idx|id))"
    r"(_(s|ms|us|ns|m|deg|id|idx|index|no))?|(.*_)?(max|min|mean|avg|average|median|sum|total|peak)(_.*)?"
)
# Columns with these words in their names hold different quantities, so they cannot be the beams of one sweep.
_QUANTITY = re.compile(r"(?<![a-z])(rsrp|rsrq|rssi|sinr|snr|power|pwr|gain|phase|delay|noise|mcs|real|imag)(?![a-z])")
# Columns of other things stand at a table's edges. So many on each side may be passed over for their values.
_EDGE_COLUMNS = 6
# In fewer rows, a beam's power might rise throughout, or be a whole number throughout, by chance.
_ROWS_FOR_A_PATTERN = 12
# A column whose typical value is this many times the largest in the table's middle may be on another scale.
_OTHER_SCALE = 30

# Makes the error for a table whose meaning is open.
Refusal = Callable[[str], InputError]


def chosen_columns(header: list[str], choice: str, refusal: Refusal) -> list[int]:
    """Those that sweeps_columns names: by their numbers, which count from 1, or by a pattern for their names."""
    try:
        ranges = NodeRanges.parse(choice).ranges if choice.strip() != "*" else (range(1, len(header) + 1),)
    except ValueError:
        patterns = [pattern.strip().lower() for pattern in choice.split(",")]
        fits = [any(fnmatch.fnmatchcase(name.strip().lower(), each) for each in patterns) for name in header]
        if not any(fits):
            raise refusal(f"no column's name fits sweeps_columns = {choice!r}") from None
        return _in_the_order_of_their_numbers(np.flatnonzero(fits).tolist(), header)
    if any(span.start < 1 or span[-1] > len(header) for span in ranges):
        raise refusal(f"sweeps_columns = {choice!r}, but its columns count from 1 to {len(header)}")
    return list(dict.fromkeys(number - 1 for span in ranges for number in span))


def named_beams(header: list[str], candidates: list[int], refusal: Refusal) -> tuple[list[int], bool]:
    """The beams among these columns, and whether the names leave no doubt: they differ only in a number."""
    columns = [
        column for column in candidates if header[column].strip() and not _NO_BEAM.fullmatch(tidy_name(header[column]))
    ]
    families = defaultdict(list)
    for column in columns:
        families[tidy_name(re.sub(r"[-+−]?\d+([.,]\d+)?", "0", header[column]))].append(column)
    largest = max(map(len, families.values()), default=0)
    # A few numbered columns of other things, such as unit1_height and unit2_height, are no rivals of many beams.
    rivals = [name for name, family in families.items() if largest < 2 or len(family) > max(1, largest // 4)]
    if largest >= 2 and len(rivals) == 1:
        name, count = Counter(header[column].strip() for column in families[rivals[0]]).most_common(1)[0]
        if 1 < count < largest:
            raise refusal(f"two columns are called {name[:40]!r}. {SAY_WHICH}")
        return _in_the_order_of_their_numbers(families[rivals[0]], header), True
    if len(candidates) < 2:
        raise refusal("fewer than two of its columns hold numbers")
    if len(columns) < 2 or len({tuple(_QUANTITY.findall(name)) for name in rivals}) > 1:
        raise refusal(
            f"its header names neither beams, as in beam_0, beam_1, nor a log's time, beam and power. {SAY_WHICH}"
        )
    return columns, False


def _in_the_order_of_their_numbers(columns: list[int], header: list[str]) -> list[int]:
    """Sorting by name puts beam_10 before beam_2. Names that differ only in a number give the beams' real order."""
    # Text and numbers take turns in each name's parts.
    parts = [re.split(r"(-?[0-9]{1,9}(?:\.[0-9]{1,9})?)", header[column].strip().lower()) for column in columns]
    if len(set(map(len, parts))) > 1:
        return columns
    varying = [place for place, each in enumerate(zip(*parts, strict=True)) if len(set(each)) > 1]
    if len(varying) != 1 or varying[0] % 2 == 0:
        return columns
    numbers = np.array([float(each[varying[0]]) for each in parts])
    before = parts[0][varying[0] - 1]
    if np.signbit(numbers).all() and before[-1:].isalpha():
        # The dash of beam-1 is no minus.
        numbers = -numbers
    # Angles may fall from column to column on purpose.
    may_be_angles = not before or (numbers < 0).any() or (numbers % 1).any()
    if may_be_angles and (np.diff(numbers) < 0).all():
        return columns
    return [columns[place] for place in np.argsort(numbers, kind="stable")]


def is_a_header_of_numbers(row: Floats) -> bool:
    """Whether a first row is a header of numbers, such as 0, 1, 2, … or the beams' angles. Other names are NaN."""
    numbers = row[~np.isnan(row)]
    in_one_piece = len(numbers) >= 3 and np.ptp(np.flatnonzero(~np.isnan(row))) < len(numbers)
    if not in_one_piece or not np.isfinite(numbers).all() or numbers.max() < 0:
        return False
    with np.errstate(all="ignore"):
        steps = np.diff(numbers)
        # Angles may have been rounded, and a radio's numbers may have a gap.
        even = steps.mean() != 0 and (np.abs(steps / steps.mean() - 1) < 0.1).all()
        # A DFT codebook's angles are not evenly spaced, but they are symmetric.
        in_order = (steps > 0).all() or (steps < 0).all()
        symmetric = in_order and (np.abs(numbers + numbers[::-1]) < 0.01 * numbers.max()).all()
        return bool(even or symmetric or (len(steps) >= 6 and steps.min() == 1 and np.mean(steps == 1) > 0.75))


def unnamed_beams(source: object, values: Floats, positions: list[int], are_numbered: bool, refusal: Refusal) -> Floats:
    """The columns [rows, C] that can be powers like the others. `positions` has each one's place in the file."""
    count = values.shape[1]
    edge = min(_EDGE_COLUMNS, max(1, count // 4))
    middle = values[:, edge : count - edge] if count > 2 else values
    kept = []
    for column, position in enumerate(positions):
        at_an_edge = not edge <= column < count - edge
        if count <= 2 * _EDGE_COLUMNS and _counts_up_again_and_again(values[:, column]):
            raise refusal(
                f"column {position + 1} counts up again and again, like the beams in a log. If it is "
                f'one, name its columns, as in sweeps_columns = ["time", "beam", "power"]. Otherwise: {SAY_WHICH}'
            )
        if at_an_edge and (reason := _why_no_powers(values[:, column], middle)):
            warnings.warn(f"{source}: passed over column {position + 1}, {reason}. {SAY_WHICH}", stacklevel=2)
        else:
            kept.append(column)
    beams = values[:, kept]
    for place, column in enumerate(kept):
        at_an_edge = not edge <= column < count - edge
        if at_an_edge and sums_up(beams[:, place], np.delete(beams, place, axis=1).T):
            raise refusal(
                f"column {positions[column] + 1} is the maximum, the sum or the mean of the others. {SAY_WHICH}"
            )
        if at_an_edge and not are_numbered and _on_another_scale(beams[:, place], middle):
            raise refusal(f"column {positions[column] + 1} is far larger than the others, and has no name. {SAY_WHICH}")
    if not are_numbered and len(beams) >= _ROWS_FOR_A_PATTERN and len(kept) > 3:
        for place in (0, -1):
            _check_outer_column(source, beams, place, positions[kept[place]] + 1, refusal)
    return beams


def _check_outer_column(source: object, beams: Floats, place: int, number: int, refusal: Refusal) -> None:
    """The first or the last column may hold what looks like a power, such as a temperature or a label."""
    column, others = beams[:, place], np.nan_to_num(np.delete(beams, place, axis=1), nan=-np.inf)
    best = others.argmax(axis=1)
    # If the user never moved, one beam may well be the best throughout.
    if len(set(best.tolist())) < 3:
        return
    if any((column == best + first).all() for first in (0, 1)):
        raise refusal(f"column {number} is the number of the best of the others. {SAY_WHICH}")
    if (column > others.max(axis=1)).all():
        warnings.warn(
            f"{source}: column {number} is the strongest in every sweep. Is it a beam? {SAY_WHICH}", stacklevel=2
        )


def sums_up(summary: Floats, others: Floats) -> bool:
    """Whether values [n] are the maximum, the sum or the mean of others [m, n], but for rounding."""
    if min(others.shape) < 3 or not np.isfinite(summary).all():
        return False
    with warnings.catch_warnings(action="ignore"):
        spread = np.nanstd(others, axis=0)
        # Two equal beams, or two equal sweeps, are each the maximum of the other.
        has_a_twin = (others == summary).all(axis=1).any()
        if not np.median(spread) > 0 or has_a_twin:
            return False
        return any(
            (np.abs(summary - function(others, axis=0)) <= 0.02 * spread + 1e-5 * np.abs(summary)).all()
            for function in (np.nanmax, np.nansum, np.nanmean)
        )


def _counts_up_again_and_again(column: Floats) -> bool:
    """As in 0, 1, 2, 3, 0, 1, 2, 3."""
    with np.errstate(all="ignore"):
        steps = np.diff(column)
        is_an_index = len(column) >= _ROWS_FOR_A_PATTERN and (column % 1 == 0).all() and column.min() >= 0
    return bool(is_an_index and np.mean(steps == 1) > 0.6 and np.count_nonzero(steps < -1) >= 2)


def _why_no_powers(column: Floats, middle: Floats) -> str | None:
    column, others = column[np.isfinite(column)], middle[np.isfinite(middle)]
    if not len(column) or not len(others):
        return None
    if (others < 0).all() and np.mean(column >= 0) >= 0.25:
        return "whose values are not negative as the others' are"
    if len(column) >= _ROWS_FOR_A_PATTERN and column[0] < 0 < column[-1] and (np.diff(column) > 0).all():
        return "which only ever rises, like an angle"
    if (column < 0).any() or np.ptp(column) == 0:
        return None
    shows_a_pattern = len(column) >= _ROWS_FOR_A_PATTERN or _on_another_scale(column, middle)
    if shows_a_pattern and (np.diff(column) >= 0).all():
        return "which only ever rises, like a time or an index"
    if shows_a_pattern and (column % 1 == 0).all() and np.mean(others % 1 == 0) < 0.5:
        return "which holds only whole numbers, like a label"
    return None


def _on_another_scale(column: Floats, middle: Floats) -> bool:
    """It may be a time, but also the best beam of a user at the sector's edge, in linear power."""
    column, others = column[np.isfinite(column)], middle[np.isfinite(middle)]
    with np.errstate(all="ignore"):
        return bool(len(column) and len(others) and np.median(column) > _OTHER_SCALE * np.abs(others).max())
