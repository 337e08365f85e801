"""Why a field's value is out of its bounds, or None."""

import math
from collections.abc import Sequence

import numpy as np

from tssa_core import wire

# Room for float32 rounding in a sender's arithmetic.
SLACK = 1.001
# Far above any real sample, and low enough that no power computed from it overflows float32.
MAX_ENERGY = 1e30
_PART = np.dtype("<f4")


def bad_number(field: str, value: float, low: float, high: float) -> str | None:
    return None if low <= value <= high else f"{field} is {value:g}, outside {low:g} to {high:.4g}"


def bad_list(field: str, values: Sequence[float], length: int, high: float, low: float = 0) -> str | None:
    if len(values) != length:
        return f"{field} has {len(values)} entries, not {length}"
    for value in values:
        if not low <= value <= high:
            return bad_number(field, value, low, high)
    return None


def bad_iq(field: str, data: bytes, rows: int, columns: int, row_energy: float) -> str | None:
    size = rows * columns * wire.IQ.itemsize
    if len(data) != size:
        return f"{field} has {len(data)} bytes, not {size}"
    parts = np.frombuffer(data, _PART)
    # Unlike the other products, vdot does not warn of an overflow.
    energy = float(np.vdot(parts, parts))
    if rows > 1 and energy <= MAX_ENERGY:
        parts = parts.reshape(rows, -1)
        energy = max(np.vecdot(parts, parts).tolist())
    if energy <= row_energy:
        return None
    return f"{field} is too strong" if math.isfinite(energy) else f"{field} is not finite"
