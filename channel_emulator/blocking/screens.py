"""What one blocker takes from one ray, after model B of 3GPP TR 38.901, section 7.6.4.2.

A blocker is a screen on the ground that turns to face the ray. The ray bends round its four edges, and keeps

    1 − F_top · F_side

of its amplitude. Each F is the share of the wave that the screen covers in one view. F_top is of the top view, which
shows its left and right edges. F_side is of the side view, which shows its upper and lower ones.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from tssa_core.numeric import Bools, Floats, quick_arctan2

# A blocker that takes less than this from a ray is left out. That raises the mean rate in a crowd by about 0.4%.
LEAST_LOSS_DB = 0.01
# The same as a share of the ray's amplitude.
LEAST_COVER = 1 - 10 ** (-LEAST_LOSS_DB / 20)
_TINY_M = 1e-9


class Screen(NamedTuple):
    width_m: float
    height_m: float


# TR 38.901, table 7.6.4.2-5.
PERSON, VEHICLE = Screen(0.3, 1.7), Screen(4.8, 1.4)


class Passing(NamedTuple):
    """How n rays pass their screens in one view. All are [n]."""

    along_m: Floats  # from the user to the foot of the screen's centre on the ray
    off_m: Floats  # from there to the centre
    length_m: Floats | None  # of a line of sight. Any other ray counts as endless


def cover(screen: Screen, from_above: Passing, from_the_side: Passing, wavelength_m: float) -> Floats:
    """F_top · F_side, and 0 for a screen that does not stand between its ray's ends."""
    top = _cover_in_one_view(screen.width_m, from_above, wavelength_m)
    side = _cover_in_one_view(screen.height_m, from_the_side, wavelength_m)
    return top * side * (_is_between_the_ends(from_above) & _is_between_the_ends(from_the_side))


def _is_between_the_ends(view: Passing) -> Bools:
    return view.along_m > 0 if view.length_m is None else (view.along_m > 0) & (view.along_m < view.length_m)


def _cover_in_one_view(size_m: float, view: Passing, wavelength_m: float) -> Floats:
    """F = (atan a₂ − atan a₁) / π, where a = π/2 · √(π Δ / λ) for each edge, with the sign of its side of the ray.

    An edge that is x along the ray and e off it makes the detour Δ = √(x² + e²) − x, and likewise on the far side
    of a line of sight. That equals e² / (√(x² + e²) + x), which does not cancel in single precision.
    """
    sides_m = [view.along_m] if view.length_m is None else [view.along_m, view.length_m - view.along_m]
    # For a screen that is not between the ends, any positive length keeps the result finite.
    sides_m = [np.abs(x) + _TINY_M for x in sides_m]

    def fresnel(edge_m: Floats) -> Floats:
        """a, with √Δ = e · √(Σ 1 / (√(x² + e²) + x)) over the one or two sides."""
        terms = (1 / (np.sqrt(x * x + edge_m * edge_m) + x) for x in sides_m)
        return np.asarray(_steepness(wavelength_m) * edge_m * np.sqrt(reduce(np.add, terms)))

    first, second = fresnel(view.off_m - size_m / 2), fresnel(view.off_m + size_m / 2)
    # The difference of two arctangents is one arctangent.
    return quick_arctan2(second - first, 1 + first * second) / math.pi


def cover_bound_m2(size_m: float, distance_m: Floats, wavelength_m: float) -> Floats:
    """The constant c in the bound F ≤ c / (y² − size² / 4), for a screen whose centre is y off a ray that misses it.

    It holds up to this distance from the user, also for a line of sight. It follows from atan′ a ≤ 1 / a².
    """
    return np.asarray(size_m / (math.pi * _steepness(wavelength_m)) * np.sqrt(2 * distance_m))


def _steepness(wavelength_m: float) -> float:
    """a / √Δ."""
    return math.pi / 2 * math.sqrt(math.pi / wavelength_m)
