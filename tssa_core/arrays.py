"""Array types, and the few numerical helpers that every service uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def phasor(phase_rad: Floats, magnitude: Floats | None = None) -> Complexes:
    """magnitude · exp(j phase) as complex64. Two real SIMD calls are many times faster than np.exp."""
    phase = phase_rad.astype(np.float32, copy=False)
    out = np.empty(phase.shape, np.complex64)
    for function, part in ((np.cos, out.real), (np.sin, out.imag)):
        if magnitude is None:
            function(phase, out=part)
        else:
            np.multiply(function(phase), magnitude, out=part)
    return out


def power(amplitude: Complexes) -> Floats:
    """|amplitude|²."""
    magnitude: Floats = np.abs(amplitude)
    magnitude *= magnitude
    return magnitude


def pick(values: NDArray[Any], index: Ints) -> NDArray[Any]:
    """values[..., index] for each position of `index`: [..., C] and [...] give [...]."""
    rows = np.arange(index.size).reshape(index.shape)
    return np.asarray(values.take(rows * values.shape[-1] + index))


def from_db(level_db: float) -> float:
    """Linear power from dB, or mW from dBm."""
    return float(10 ** (level_db / 10))


def to_db(linear: Floats) -> Floats:
    """dB from linear power; zero gives −inf."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(linear)
