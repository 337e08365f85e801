"""NumPy's array types, and the few numerical helpers that every service uses."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
# Two products in single precision may differ by this much for the very same beam.
ROUNDING_DB = 1e-3
# A value that equals a threshold may miss it by this share in single precision, or by this much in dB.
TIE_SHARE, TIE_DB = 1e-5, 1e-4


def phasor(phase_rad: Floats, magnitude: Floats | None = None, out: Complexes | None = None) -> Complexes:
    """magnitude · exp(j phase) as complex64. Two real SIMD calls are many times faster than np.exp."""
    phase = phase_rad.astype(np.float32, copy=False)
    out = np.empty(phase.shape, np.complex64) if out is None else out
    for function, part in ((np.cos, out.real), (np.sin, out.imag)):
        if magnitude is None:
            function(phase, out=part)
        else:
            np.multiply(function(phase), magnitude, out=part)
    return out


def as_complex(xy: Floats) -> Complexes:
    """Places [..., 2] as x + j y."""
    return np.asarray(xy[..., 0] + 1j * xy[..., 1])


def as_pairs(places: Complexes) -> Floats:
    """The other way round."""
    return np.stack([places.real, places.imag], axis=-1)


def power(amplitude: Complexes) -> Floats:
    """|amplitude|²."""
    magnitude: Floats = np.abs(amplitude)
    magnitude *= magnitude
    return magnitude


def scale(amplitudes: Complexes, factor: Floats) -> None:
    """amplitudes *= factor, for complex64. Taken as pairs of real numbers, they need half the multiplications."""
    amplitudes.view(np.float32)[...] *= factor.astype(np.float32)


def pick(values: NDArray[Any], index: Ints) -> NDArray[Any]:
    """values[..., index] for each position of `index`: [..., C] and [...] give [...]."""
    rows = np.arange(index.size).reshape(index.shape)
    return np.asarray(values.take(rows * values.shape[-1] + index))


def by_user(values: NDArray[Any], served_user: Ints, users: int, unserved: float) -> NDArray[Any]:
    """Each chain's value [B, N] in the place of the user that it serves, [B, K]."""
    # Index −1 lands in a spare column.
    spread = np.full((len(served_user), users + 1), unserved)
    spread[np.arange(len(served_user))[:, None], served_user] = values
    return spread[:, :users]


def blocks(rows: int, values_per_row: int) -> Iterator[slice]:
    """Slices of rows whose temporary arrays stay in the processor's cache."""
    size = max(1, 2**16 // values_per_row)
    return (slice(start, start + size) for start in range(0, rows, size))


def keep_freed_memory() -> None:
    """Spares large temporary arrays their page faults.

    Once glibc has freed a block this large, it keeps freed memory instead of returning it to the kernel.
    """
    np.empty(31 * 2**20, np.uint8)


def from_db(level_db: float) -> float:
    """Linear power from dB, or mW from dBm."""
    return float(10 ** (level_db / 10))


def to_db(linear: Floats) -> Floats:
    """dB from linear power; zero gives −inf."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(linear)
