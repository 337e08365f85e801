"""What the blockers take from each ray, after model B of 3GPP TR 38.901, section 7.6.4.2.

A blocker is a screen that turns to face the ray. The ray bends round its four edges, and keeps

    1 − F_top · F_side

of its amplitude. Each F is the share of the wave that the screen covers in one view. F_top is of the top view, which
shows its left and right edges. F_side is of the side view, which shows its upper and lower ones.

Few blockers are near any one ray. So each user's rays are sorted by their azimuths, and a blocker meets only the
stretch of them that it can matter to.

Numba compiles these loops, so import this file only for a crowd. They use no `fastmath`, so a ray's loss is rounded
alike whichever rays are handled with it.
"""

import math
from typing import NamedTuple

import numpy as np

from channel_emulator.compiling import compiled
from tssa_core.numeric import Complexes, Floats, Ints

# A blocker that takes less than this from a ray is left out. That raises the mean rate in a crowd by about 0.4%.
LEAST_LOSS_DB = 0.01

# A loop takes eight numbers at once only if they are all in single precision, its constants too, and if its index
# has no sign.
_Single = np.float32
_index = np.uint64
_ZERO, _ONE, _TWO, _PI, _DEG_PER_RAD = map(_Single, (0, 1, 2, math.pi, 180 / math.pi))
# These keep a quotient finite: a length far under any wavelength, and a number near the smallest of single precision.
_TINY, _NEARLY_ZERO = _Single(1e-9), _Single(1e-30)
# atan t = t Σ term_i t^(2i), fitted by Chebyshev interpolation. The highest power comes first.
_ARCTAN_TERMS = tuple(map(_Single, (-0.01313038, 0.05658999, -0.12044859, 0.19534659, -0.33295711, 0.99999483)))

# The rows of `screens` [5, P]: from the user to each centre, in metres, and half of each width and height.
_EAST_M, _NORTH_M, _RISE_M, _HALF_WIDTH_M, _HALF_HEIGHT_M = range(5)
# The rows of `rays` [6, n]: the cosine and sine of the azimuth, the sine and cosine of the zenith, and so on.
_EAST, _NORTH, _LEVEL, _UPWARD, _LENGTH_M, _AZIMUTH_DEG = range(6)


class Arrivals(NamedTuple):
    """n rays, as their users see them. All are [n]."""

    viewer: Ints  # the frame and the user, as frame · K + user
    azimuth_rad: Floats
    zenith_rad: Floats
    length_m: Floats | None = None  # of lines of sight. Any other ray counts as endless


class Shadows(NamedTuple):
    kept: Floats  # [n]: the share of each ray's amplitude that passes all blockers
    worst: Ints  # [n]: the blocker who takes most from it, or −1


class _Wave(NamedTuple):
    steepness: np.float32  # π/2 · √(π / λ)
    least_cover: np.float32  # LEAST_LOSS_DB, as a share of a ray's amplitude


def shadows(
    blockers_m: Complexes, sizes_m: Floats, users_m: Complexes, heights_m: Floats, rays: Arrivals, wavelength_m: float
) -> Shadows:
    """Places are x + j y: [B, P] for the blockers, with NaN for one who is away, and [B, K] for the users.

    `sizes_m` [P, 2] has each screen's width and height, and `heights_m` [B, K] each user's.
    """
    count = len(rays.viewer)
    azimuth_rad, zenith_rad = rays.azimuth_rad.astype(_Single), rays.zenith_rad.astype(_Single)
    length_m = np.full(count, np.inf) if rays.length_m is None else rays.length_m
    rows = np.cos(azimuth_rad), np.sin(azimuth_rad), np.sin(zenith_rad), np.cos(zenith_rad), length_m
    wave = _Wave(_Single(math.pi / 2 * math.sqrt(math.pi / wavelength_m)), _Single(1 - 10 ** (-LEAST_LOSS_DB / 20)))
    found = Shadows(np.ones(count), np.full(count, -1))
    # These are copies, since Numba would compile anew for any other type or order of an array.
    _cast_shadows(
        np.array(blockers_m, complex, order="C"),
        np.array(sizes_m / 2, _Single, order="C"),
        np.array(users_m, complex, order="C"),
        np.array(heights_m, _Single, order="C"),
        np.array(rays.viewer, np.int64),
        np.stack([*rows, azimuth_rad * (180 / math.pi)], dtype=_Single),
        rays.length_m is not None,
        wave,
        found,
    )
    return found


def compile_now() -> None:
    """That takes some seconds the first time on a machine, and after that it only reads Numba's cache."""
    no_rays = Arrivals(np.zeros(0, int), np.zeros(0), np.zeros(0))
    shadows(np.zeros((1, 1), complex), np.ones((1, 2)), np.zeros((1, 1), complex), np.ones((1, 1)), no_rays, 1.0)


@compiled
def _cast_shadows(
    blockers_m: Complexes,
    half_sizes_m: Floats,
    users_m: Complexes,
    heights_m: Floats,
    viewer: Ints,
    all_rays: Floats,
    are_lines_of_sight: bool,
    wave: _Wave,
    found: Shadows,
) -> None:
    """Fills `found`, for one user's frame at a time."""
    frames, users = users_m.shape
    by_viewer, begins = _sorted_by(viewer, frames * users)
    most = np.zeros(len(viewer), _Single)
    for each in range(frames * users):
        if begins[each] == begins[each + 1]:
            continue
        frame, user = divmod(each, users)
        screens = _seen_from(users_m[frame, user], heights_m[frame, user], blockers_m[frame], half_sizes_m)
        numbers, rays, degree_begins = _twice_round(by_viewer[begins[each] : begins[each + 1]], all_rays)
        first, stop = _stretches(screens, degree_begins, wave)
        blocker, ray = _near_pairs(screens, rays, first, stop, wave)
        cover = _covers(screens, blocker, rays, ray, are_lines_of_sight, wave)
        for pair in range(_index(len(cover))):
            number = numbers[ray[pair]]
            found.kept[number] *= 1 - cover[pair]
            if are_lines_of_sight and cover[pair] > most[number]:
                most[number], found.worst[number] = cover[pair], blocker[pair]


@compiled
def _seen_from(user_m: complex, height_m: _Single, blockers_m: Complexes, half_sizes_m: Floats) -> Floats:
    screens = np.empty((5, len(blockers_m)), _Single)
    for blocker in range(len(blockers_m)):
        offset_m = blockers_m[blocker] - user_m
        screens[_EAST_M, blocker] = offset_m.real
        screens[_NORTH_M, blocker] = offset_m.imag
        screens[_RISE_M, blocker] = half_sizes_m[blocker, 1] - height_m
        screens[_HALF_WIDTH_M, blocker] = half_sizes_m[blocker, 0]
        screens[_HALF_HEIGHT_M, blocker] = half_sizes_m[blocker, 1]
    return screens


@compiled
def _twice_round(numbers: Ints, all_rays: Floats) -> tuple[Ints, Floats, Ints]:
    """These rays by their azimuths from 0° to 720°, so that a stretch across 360° is in one piece.

    It gives their numbers [2n], the rays [6, 2n], and where each whole degree begins among them [721].
    """
    count = len(numbers)
    degree = np.empty(count, np.int64)
    for at in range(count):
        degree[at] = math.floor(all_rays[_AZIMUTH_DEG, numbers[at]]) % 360
    order, begins = _sorted_by(degree, 360)
    twice, rays = np.empty(2 * count, np.uint32), np.empty((6, 2 * count), _Single)
    for at in range(count):
        twice[at] = twice[at + count] = numbers[order[at]]
    for row in range(6):
        for at in range(_index(2 * count)):
            rays[row, at] = all_rays[row, twice[at]]
    degree_begins = np.empty(721, np.int64)
    for at in range(361):
        degree_begins[at], degree_begins[at + 360] = begins[at], begins[at] + count
    return twice, rays, degree_begins


@compiled
def _cover_bound_m2(half_size_m: _Single, distance_m: _Single, wave: _Wave) -> _Single:
    """The constant c in the bound F ≤ c / (y² − size² / 4), for a screen whose centre is y off a ray that misses it.

    It holds up to this distance from the user, also for a line of sight. It follows from atan′ a ≤ 1 / a².
    """
    return _Single(_TWO * half_size_m / (_PI * wave.steepness) * np.sqrt(_TWO * distance_m))


@compiled
def _stretches(screens: Floats, degree_begins: Ints, wave: _Wave) -> tuple[Ints, Ints]:
    """[P] each: the first and the stop of the rays that a blocker can matter to, among those of `_twice_round`.

    F_side is at most 1. So if c_top is that constant for the top view, a blocker y beside a ray matters only if

        y² ≤ width² / 4 + c_top / least_cover
    """
    blockers = screens.shape[1]
    first_deg, stop_deg = np.empty(blockers, np.int32), np.empty(blockers, np.int32)
    for blocker in range(blockers):
        east_m, north_m = screens[_EAST_M, blocker], screens[_NORTH_M, blocker]
        half_width_m, distance_m2 = screens[_HALF_WIDTH_M, blocker], east_m * east_m + north_m * north_m
        top_m2 = _cover_bound_m2(half_width_m, np.sqrt(distance_m2), wave)
        aside_m2 = half_width_m * half_width_m + top_m2 / wave.least_cover
        # An angle is less than its tangent. A blocker who is not ahead of the user does not count.
        half_rad = min(np.sqrt(aside_m2 / max(distance_m2 - aside_m2, _TINY)), _PI / _TWO)
        first_rad = _arctan2(north_m, east_m) - half_rad
        if first_rad < 0:
            first_rad += _TWO * _PI
        is_there = not np.isnan(distance_m2)
        first_deg[blocker] = first_rad * _DEG_PER_RAD if is_there else _ZERO
        stop_deg[blocker] = (first_rad + _TWO * half_rad) * _DEG_PER_RAD + _ONE if is_there else _ZERO
    first, stop = np.empty(blockers, _index), np.empty(blockers, _index)
    for blocker in range(blockers):
        first[blocker], stop[blocker] = degree_begins[first_deg[blocker]], degree_begins[stop_deg[blocker]]
    return first, stop


@compiled
def _near_pairs(screens: Floats, rays: Floats, first: Ints, stop: Ints, wave: _Wave) -> tuple[Ints, Ints]:
    """The pairs of a blocker and a ray of its stretch whose bounds on F_top · F_side reach the least cover.

    Most rays of a stretch pass far above the heads, and these bounds take neither a root nor a quotient.
    """
    is_near = np.empty(stop.sum() - first.sum(), np.bool_)
    tried = _index(0)
    for blocker in range(len(first)):
        east_m, north_m, rise_m = screens[_EAST_M, blocker], screens[_NORTH_M, blocker], screens[_RISE_M, blocker]
        half_width_m, half_height_m = screens[_HALF_WIDTH_M, blocker], screens[_HALF_HEIGHT_M, blocker]
        distance_m = np.sqrt(east_m * east_m + north_m * north_m)
        top_m2 = _cover_bound_m2(half_width_m, distance_m, wave)
        side_m2 = _cover_bound_m2(half_height_m, distance_m + abs(rise_m), wave)
        limit_m4 = top_m2 * side_m2 / wave.least_cover
        for ray in range(first[blocker], stop[blocker]):
            ahead_m, aside_m = _turned(east_m, north_m, rays[_EAST, ray], rays[_NORTH, ray])
            _, above_m = _turned(ahead_m, rise_m, rays[_LEVEL, ray], rays[_UPWARD, ray])
            # Neither F is more than 1.
            beside_m2 = max(aside_m * aside_m - half_width_m * half_width_m, top_m2)
            over_m2 = max(above_m * above_m - half_height_m * half_height_m, side_m2)
            is_near[tried] = beside_m2 * over_m2 <= limit_m4
            tried += _index(1)

    # Every pair is written, and the next overwrites one that is not near. An `if` would often be mispredicted.
    blocker_of, ray_of = np.empty(len(is_near), np.uint32), np.empty(len(is_near), np.uint32)
    tried = pairs = _index(0)
    for blocker in range(len(first)):
        for ray in range(first[blocker], stop[blocker]):
            blocker_of[pairs], ray_of[pairs] = blocker, ray
            pairs += _index(is_near[tried])
            tried += _index(1)
    return blocker_of[:pairs], ray_of[:pairs]


@compiled
def _covers(
    screens: Floats, blocker_of: Ints, rays: Floats, ray_of: Ints, are_lines_of_sight: bool, wave: _Wave
) -> Floats:
    """[pairs]: F_top · F_side, or 0 where that is under the least cover."""
    pairs = len(ray_of)
    # All the top views, and then all the side views.
    half_size_m, along_m, off_m, length_m = (
        np.empty(2 * pairs, _Single), np.empty(2 * pairs, _Single),
        np.empty(2 * pairs, _Single), np.empty(2 * pairs, _Single),
    )  # fmt: skip
    for top in range(_index(pairs)):
        blocker, ray, side = blocker_of[top], ray_of[top], top + _index(pairs)
        east_m, north_m, rise_m = screens[_EAST_M, blocker], screens[_NORTH_M, blocker], screens[_RISE_M, blocker]
        ahead_m, off_m[top] = _turned(east_m, north_m, rays[_EAST, ray], rays[_NORTH, ray])
        along_m[top] = ahead_m
        along_m[side], off_m[side] = _turned(ahead_m, rise_m, rays[_LEVEL, ray], rays[_UPWARD, ray])
        half_size_m[top], half_size_m[side] = screens[_HALF_WIDTH_M, blocker], screens[_HALF_HEIGHT_M, blocker]
        if are_lines_of_sight:
            length_m[top], length_m[side] = rays[_LENGTH_M, ray] * rays[_LEVEL, ray], rays[_LENGTH_M, ray]
    cover = np.empty(2 * pairs, _Single)
    if are_lines_of_sight:
        for view in range(2 * pairs):
            cover[view] = _cover(half_size_m[view], along_m[view], off_m[view], length_m[view], wave)
    else:
        for view in range(2 * pairs):
            cover[view] = _cover(half_size_m[view], along_m[view], off_m[view], None, wave)
    for top in range(_index(pairs)):
        both = cover[top] * cover[top + _index(pairs)]
        cover[top] = both if both >= wave.least_cover else _ZERO
    return cover[:pairs]


@compiled
def _turned(x_m: _Single, y_m: _Single, cosine: _Single, sine: _Single) -> tuple[_Single, _Single]:
    """How far a point is along a ray of this direction, and how far off it."""
    return x_m * cosine + y_m * sine, y_m * cosine - x_m * sine


@compiled
def _cover(half_size_m: _Single, along_m: _Single, off_m: _Single, length_m: _Single | None, wave: _Wave) -> _Single:
    """F = (atan a₂ − atan a₁) / π in one view, and 0 for a screen that does not stand between the ray's ends."""
    first = _fresnel(off_m - half_size_m, along_m, length_m, wave)
    second = _fresnel(off_m + half_size_m, along_m, length_m, wave)
    # The difference of two arctangents is one arctangent.
    cover = _arctan2(second - first, _ONE + first * second) * (_ONE / _PI)
    if length_m is not None and along_m >= length_m:
        return _ZERO
    return cover if along_m > 0 else _ZERO


@compiled
def _fresnel(off_m: _Single, along_m: _Single, length_m: _Single | None, wave: _Wave) -> _Single:
    """a = π/2 · √(π Δ / λ) of an edge, with the sign of its side of the ray.

    An edge that is x along the ray and e off it makes the detour Δ = √(x² + e²) − x, and likewise on the far side of
    a line of sight. That equals e² / (√(x² + e²) + x), which does not cancel in single precision.
    """
    near_m = np.sqrt(along_m * along_m + off_m * off_m) + along_m + _TINY
    if length_m is None:
        return _Single(wave.steepness * off_m / np.sqrt(near_m))
    beyond_m = length_m - along_m
    far_m = np.sqrt(beyond_m * beyond_m + off_m * off_m) + beyond_m + _TINY
    return _Single(wave.steepness * off_m * np.sqrt(_ONE / near_m + _ONE / far_m))


@compiled
def _arctan2(y: _Single, x: _Single) -> _Single:
    """np.arctan2 to within 4e-6 rad. That takes one number at a time, and would be most of the search.

    In the first quadrant the angle is π/4 + atan t, where t = (y − x) / (y + x) lies within ±1. A polynomial does that.
    """
    ratio = (abs(y) - abs(x)) / (abs(y) + abs(x) + _NEARLY_ZERO)
    series = _ZERO
    for term in _ARCTAN_TERMS:
        series = series * (ratio * ratio) + term
    from_the_y_axis = _PI / _Single(4) - ratio * series
    return _Single(np.copysign(_PI / _TWO - np.copysign(from_the_y_axis, x), y))


@compiled
def _sorted_by(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """A counting sort of keys from 0 to count − 1. It gives their order, and where each key begins [count + 1]."""
    begins, free = np.zeros(count + 1, np.int64), np.empty(count, np.int64)
    for key in keys:
        begins[key + 1] += 1
    for key in range(count):
        free[key] = begins[key]
        begins[key + 1] += begins[key]
    order = np.empty(len(keys), np.int64)
    for position in range(len(keys)):
        order[free[keys[position]]] = position
        free[keys[position]] += 1
    return order, begins
