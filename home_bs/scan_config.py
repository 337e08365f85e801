"""The power and the range of TSSA's refined scan, from the confidence in each RRU's user."""

import math

import numpy as np

from tssa_core.arrays import Floats

# Keeps ξ^−ν finite and above zero for a PBR of 0 or ∞.
_PBR_LIMITS = (1e-30, 1e30)
# SciPy has one for arrays, but importing it would add a fifth of a second to every start.
_erfc = np.frompyfunc(math.erfc, 1, 1)


def ftpa_power_mw(pbr: Floats, total_mw: float, decay: float) -> Floats:
    """Fractional transmit power allocation: p_n = P ξ_n^−ν / Σ ξ^−ν. [..., N]; an RRU with NaN gets none."""
    weight = np.where(np.isnan(pbr), 0.0, np.clip(pbr, *_PBR_LIMITS) ** -decay)
    total = weight.sum(axis=-1, keepdims=True)
    power_mw: Floats = total_mw * weight / np.where(total > 0, total, 1)
    return power_mw


def half_range_rad(pbr: Floats, mean: float, spread: float) -> Floats:
    """Θ = π Q((ξ − μ) / σ), for any shape."""
    return np.asarray(np.pi / 2 * _erfc((pbr - mean) / (spread * math.sqrt(2))), np.float64)
