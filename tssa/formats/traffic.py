"""The reader of a user's own traffic: a table with a row for each packet."""

import warnings
from pathlib import Path

import numpy as np

from channel_emulator.packets.traffic import TrafficTable
from tssa.formats.archives import is_archive, naming_failures
from tssa.formats.tables.cells import node_number, number
from tssa.formats.tables.given import GivenTable
from tssa.formats.tables.sheet import Sheet, Unclear, sheet_in, sheet_of
from tssa.formats.text import read_text
from tssa_core.errors import InputError
from tssa_core.files import read_bytes
from tssa_core.settings.traffic import MAX_PACKETS

_LIMIT_MIB = 512
# A size is read like a node's number: whole, not negative, and without separators that could be decimal ones.
_COLUMNS = {"time_s": number(0, 1e10, "a time from 0 to 10¹⁰ s"), "bytes": node_number}
_LAYOUT = "Traffic has a row for each packet, under the header time_s,bytes. A column user is optional"


def read_traffic(source: Path | GivenTable) -> TrafficTable:
    if isinstance(source, Path) and is_archive(source):
        archive = read_bytes(source, _LIMIT_MIB)
        with naming_failures(source, f"not a run's traffic.npz. {_LAYOUT}"):
            return TrafficTable.from_bytes(archive)
    try:
        columns = _sheet(source).columns(_COLUMNS, {"user": node_number}, MAX_PACKETS)
    except Unclear as error:
        raise Unclear(f"{error}\n{_LAYOUT}") from None
    if empty := np.count_nonzero(columns["bytes"] == 0):
        warnings.warn(f"{source}: passed over {empty:,} rows of 0 bytes", stacklevel=2)
    rows = np.argsort(columns["time_s"], kind="stable")
    rows = rows[columns["bytes"][rows] > 0]
    user = columns["user"][rows] if "user" in columns else np.zeros(0)
    table = TrafficTable(columns["time_s"][rows], columns["bytes"][rows].astype(np.int64), user.astype(np.int64))
    if not len(rows):
        raise InputError(f"{source}: no packet has any bytes")
    if not len(table.user) and not np.ptp(table.time_s):
        raise InputError(f"{source}: all its packets have the same time_s, so it cannot be looped. Add a column user")
    return table


def _sheet(source: Path | GivenTable) -> Sheet:
    if isinstance(source, Path):
        return sheet_in(source, read_text(source, _LIMIT_MIB), [_COLUMNS])
    frame = source.content
    if isinstance(frame, np.ndarray):
        raise Unclear("traffic is an array, whose columns have no names")
    return sheet_of(source, frame.reset_index() if any(frame.index.names) else frame)
