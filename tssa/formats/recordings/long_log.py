"""A recording as a log with a row for each measurement: its time, its beam and its power."""

import math
import re
import warnings

import numpy as np

from tssa.formats.tables import cells
from tssa.formats.tables.sheet import Sheet
from tssa_core.errors import InputError
from tssa_core.numeric import Floats, Ints
from tssa_core.recording import MAX_BEAMS, MAX_VALUES

# For each role, the names that a column may have. The first pattern that some column fits decides.
_NAMES = {
    "time": (
        r"(sweep|scan|burst)(_(id|idx|index|no|number))?",
        r"(t|time|time_?stamp|date_?time|frame)(_(s|ms|us|ns|utc))?",
    ),
    "beam": (r"(tx_?)?(beam|sector|ssb|codeword|awv)_?(id|idx|index|no|number)?",),
    "power": (
        r"((ss|l1)_?)?rsrp(_dbm)?",
        r"(rssi|((rx|received)_?)?(power|pwr|level))(_(dbm|db|mw|w))?",
        r"(ss_?)?(snr|sinr)(_db)?",
    ),
}
# A log in which one of these varies holds the sweeps of several links.
_LINK = re.compile(r"(user|ue|cell|pci|rnti|src|rru|gnb|rx_?beam)_?(id|idx|index)?")
_SAY_WHICH = 'Name its columns in order, as in sweeps_columns = ["time", "beam", "power", "-"]'
_MAX_ROWS = 20_000_000


def is_log(sheet: Sheet) -> bool:
    """A wide table may have the best beam and its power too, but then it has numbered columns beside them."""
    names = [name for name in sheet.names if not re.search(r"(rx|ant|chain)_?\d+$", name)]
    numbered = sum(bool(re.search(r"(?<![a-z]{4})\d+(_dbm?)?$|(beam|sector)\d+", name)) for name in names)
    return numbered < 2 and bool(_named(sheet, "beam") and _named(sheet, "power"))


def _named(sheet: Sheet, role: str) -> list[str]:
    fitting = ([name for name in sheet.names if re.fullmatch(pattern, name)] for pattern in _NAMES[role])
    return next(filter(None, fitting), [])


def read_log(sheet: Sheet) -> Floats:
    """[sweeps, beams]. Rows with one time are one sweep, and a beam without a row was not heard."""
    names = {role: _named(sheet, role) for role in _NAMES}
    for role, found in names.items():
        if len(found) != 1:
            raise sheet.unclear(
                f"it is a log, and {len(found) or 'none'} of its columns may be the {role}. {_SAY_WHICH}"
            )
    (time,), (beam,), (power,) = names.values()
    labels: dict[str, int] = {}
    links = {
        name: lambda cell: labels.setdefault(cell.strip(), len(labels)) for name in sheet.names if _LINK.fullmatch(name)
    }
    columns = sheet.columns({time: _time, beam: cells.node_number, power: _power}, links, _MAX_ROWS)
    for name in links:
        if np.ptp(columns[name]):
            raise sheet.unclear(f"its column {name} varies, so it holds several links. Keep the rows of one")

    times, sweep = np.unique(columns[time], return_inverse=True)
    column = _beam_columns(sheet, columns[beam].astype(np.int64))
    if len(times) * (column.max() + 1) > MAX_VALUES:
        raise InputError(f"{sheet.source}: more than the limit of {MAX_VALUES:,} values")
    _require_whole_sweeps(sheet, sweep, column, columns["line"])
    powers = np.full((len(times), column.max() + 1), np.nan)
    powers[sweep, column] = columns[power]
    if not re.fullmatch(_NAMES["time"][0], time):
        _require_one_time_for_a_sweep(sheet, sweep, column)
    return powers


def _time(cell: str) -> float:
    value = cells.tidy_number(cell)
    return value if math.isfinite(value) else cells.clock_seconds(cell)


def _power(cell: str) -> float:
    value = cells.value_or_text(cell)
    if value is None:
        raise ValueError("a number")
    return value


def _beam_columns(sheet: Sheet, numbers: Ints) -> Ints:
    """Each row's column. A beam that was never heard keeps its place, since the places give the directions."""
    column = numbers - numbers.min()
    if column.max() >= MAX_BEAMS:
        raise sheet.unclear(
            f"its beams are numbered from {numbers.min()} to {numbers.max()}, and the limit is {MAX_BEAMS:,} beams"
        )
    if unheard := np.count_nonzero(np.bincount(column) == 0):
        span = f"{numbers.min()} to {numbers.max()}"
        warnings.warn(
            f"{sheet.source}: {unheard} of the beams {span} have no row, and count as never heard", stacklevel=2
        )
    return np.asarray(column)


def _require_whole_sweeps(sheet: Sheet, sweep: Ints, column: Ints, lines: Floats) -> None:
    _, firsts = np.unique(sweep * MAX_BEAMS + column, return_index=True)
    if len(firsts) < len(sweep):
        line = np.delete(lines, firsts)[0]
        raise sheet.unclear(
            f"line {line:.0f} gives a beam a second time at the same time. Add a column 'sweep' that counts the sweeps"
        )
    if np.median(np.bincount(sweep)) < 2:
        raise sheet.unclear("most of its times have a single beam. Add a column 'sweep' that counts the sweeps")


def _require_one_time_for_a_sweep(sheet: Sheet, sweep: Ints, column: Ints) -> None:
    """A clock that ticks within a sweep cuts it up. Whole sweeps share most beams with the next, and parts none."""
    row = sweep * MAX_BEAMS + column
    sharing = np.unique(sweep[np.isin(row + MAX_BEAMS, row)])
    if 2 * len(sharing) < sweep.max():
        raise sheet.unclear(
            "most of its times share no beam with the next, so they seem to be parts of one sweep. "
            "Add a column 'sweep' that counts the sweeps, or call the time's column so if it does"
        )
