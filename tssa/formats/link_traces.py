"""The files of a link trace, which is the bits that a user is delivered in each millisecond."""

from pathlib import Path

import numpy as np

from tssa.formats.tables.cells import node_number
from tssa.formats.tables.sheet import read_columns
from tssa.formats.text import read_text
from tssa_core.errors import InputError
from tssa_core.numeric import Ints

_CSV_FORMAT = 1
_MAHIMAHI_BITS = 8 * 1500
# Nearly three hours.
_MOST_ROWS = 10_000_000


def as_csv(bits: Ints) -> bytes:
    rows = (f"{time_ms},{each},{_CSV_FORMAT}\n" for time_ms, each in enumerate(bits.tolist()))
    return f"time_ms,bits,format\n{''.join(rows)}".encode()


def as_mahimahi(bits: Ints) -> bytes:
    """A line for each 1,500 bytes, with the end of the millisecond that completes them."""
    lines = np.diff(np.cumsum(bits) // _MAHIMAHI_BITS, prepend=0)
    if not lines.any():
        raise InputError("this user was delivered less than 1,500 bytes, and Mahimahi takes no empty trace")
    # Mahimahi loops the file at its last line, and would skip an outage at the end. So the last packet waits for that.
    lines[np.flatnonzero(lines)[-1]] -= 1
    lines[-1] += 1
    return b"".join(b"%d\n" % time_ms * count for time_ms, count in enumerate(lines.tolist(), 1))


WRITERS = {"mahimahi": as_mahimahi, "csv": as_csv}


def read_csv(path: Path) -> Ints:
    required = {"time_ms": node_number, "bits": node_number}
    columns = read_columns(path, read_text(path, limit_mib=256), required, {"format": node_number}, _MOST_ROWS)
    if (version := columns.get("format", np.zeros(1)).max()) > _CSV_FORMAT:
        raise InputError(f"{path} has format {version:g}, and this tssa reads {_CSV_FORMAT}: upgrade it")
    # A part of a longer trace may begin anywhere.
    if len(gaps := np.flatnonzero(np.diff(columns["time_ms"]) != 1)):
        raise InputError(f"{path}, line {columns['line'][gaps[0] + 1]:.0f}: time_ms must rise by 1 from row to row")
    return columns["bits"].astype(np.int64)
