"""Finds the few blockers that are near each ray, and what they take from it.

Every ray ends at a user. So each user sorts the blockers into rings round itself, and each ring into sectors. In each
ring, a bound on the loss says how many sectors beside a ray can matter, and only the blockers in those are tried.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from channel_emulator.blocking.screens import (
    LEAST_COVER,
    Passing,
    Screen,
    cover,
    cover_bound_m2,
)
from tssa_core.numeric import Complexes, Floats, Ints, blocks, phasor, quick_arctan2
from tssa_core.settings.crowd import MAX_BLOCKERS

# These three change the time, and no result. Finer cells leave fewer blockers to try, but take longer to go through.
_SECTORS = 256
_FIRST_RING_M, _RING_GROWTH = 2.0, 1.5
# The last ring has no end. It begins 26 km out.
_MOST_RINGS = 25
# A blocker's number takes the low bits of the key by which it is sorted, and its cell the high ones.
_NUMBER_BITS = MAX_BLOCKERS.bit_length()
_RAYS_AT_ONCE = 512


@dataclass(frozen=True)
class Arrivals:
    """n rays, as their users see them."""

    viewer: Ints  # the frame and the user, as frame · K + user
    azimuth_rad: Floats
    zenith_rad: Floats
    length_m: Floats | None = None  # of lines of sight. None for any other rays


class Hits(NamedTuple):
    """Pairs of a ray and a blocker that takes something from it."""

    ray: Ints
    blocker: Ints
    loss_db: Floats


class Surroundings:
    """The blockers of one size, as each user of a batch of frames sees them."""

    def __init__(self, screen: Screen, places_m: Complexes, users_m: Complexes, heights_m: Floats) -> None:
        """Places are x + j y: [B, P] for the blockers, with NaN for one who is away, and [B, K] for the users."""
        self._screen = screen
        self._blockers = places_m.shape[1]
        # [B · K]: how far a screen's centre is above each user.
        self._rise_m = (screen.height_m / 2 - heights_m).astype(np.float32).ravel()
        # [B · K, P]: from each user to each blocker.
        self._offset_m = np.empty((users_m.size, self._blockers), np.complex64)
        np.subtract(places_m[:, None], users_m[..., None], out=self._offset_m.reshape(*users_m.shape, -1))
        farthest_m = np.fmax.reduce(np.abs(places_m - users_m[:, :1]), axis=None, initial=0)
        farthest_m += np.abs(users_m - users_m[:, :1]).max()
        # The extra 1% keeps the farthest blocker within the last ring, however its distance is rounded.
        rings = int(_ring_of(np.array(farthest_m**2, np.float32) * 1.01)) + 1
        self._edges_m = np.append(0, _FIRST_RING_M * _RING_GROWTH ** np.arange(rings)).astype(np.float32)
        self._edges_m[-1] = max(self._edges_m[-1], farthest_m)
        # Each viewer's blockers in the order of their cells, and how many come before each cell.
        self._order = np.empty(self._offset_m.shape, np.int32)
        self._before = np.zeros((users_m.size, rings * _SECTORS + 1), np.int32)
        # A viewer's temporary arrays have an entry for each blocker, or a smaller one for each cell.
        for viewers in blocks(users_m.size, max(self._blockers, rings * _SECTORS // 2)):
            self._sort(viewers)

    def _sort(self, viewers: slice) -> None:
        offset_m, cells = self._offset_m[viewers], self._before.shape[1] - 1
        east_m, north_m = offset_m.real.copy(), offset_m.imag.copy()
        # An azimuth of just π belongs to the last sector, and not to the next ring's first.
        sector = np.clip(_in_sectors(quick_arctan2(north_m, east_m)), 0, _SECTORS - 0.5)
        # Those who are away come after the last cell.
        cell = np.fmin(_ring_of(east_m * east_m + north_m * north_m) * _SECTORS + sector, cells).astype(np.int32)
        keys = np.sort(cell << _NUMBER_BITS | np.arange(self._blockers, dtype=np.int32))
        self._order[viewers] = keys & (2**_NUMBER_BITS - 1)
        cell += np.arange(len(cell), dtype=np.int32)[:, None] * (cells + 1)
        counts = np.bincount(cell.ravel(), minlength=len(cell) * (cells + 1)).reshape(len(cell), -1)
        self._before[viewers, 1:] = np.cumsum(counts[:, :-1], axis=1)

    def hits(self, rays: Arrivals, wavelength_m: float) -> Iterator[Hits]:
        """Of a few rays at a time. The order of one ray's hits does not depend on the other rays."""
        # This factor turns the map so that a ray lies along the real axis.
        unturn = phasor(-rays.azimuth_rad)
        zenith_rad = rays.zenith_rad.astype(np.float32)
        # The horizontal and the vertical part of each ray's direction.
        level, upward, rise_m = np.sin(zenith_rad), np.cos(zenith_rad), self._rise_m[rays.viewer]
        azimuth_rad = (rays.azimuth_rad + math.pi) % math.tau - math.pi
        for start in range(0, len(rays.viewer), _RAYS_AT_ONCE):
            some = slice(start, start + _RAYS_AT_ONCE)
            half_angle_rad = self._half_angles_rad(level[some], upward[some], rise_m[some], wavelength_m)
            ray, place = self._within(rays.viewer[some], azimuth_rad[some], half_angle_rad)
            ray += start
            blocker = self._order.take(place)
            offset_m = self._offset_m.take(rays.viewer.take(ray) * self._blockers + blocker) * unturn.take(ray)
            length_m = None if rays.length_m is None else rays.length_m.take(ray)
            views = _views(offset_m, rise_m.take(ray), level.take(ray), upward.take(ray), length_m)
            covered = cover(self._screen, *views, wavelength_m)
            kept = np.flatnonzero(covered >= LEAST_COVER)
            yield Hits(ray.take(kept), blocker.take(kept), np.log(1 - covered.take(kept)) * (-20 / math.log(10)))

    def _half_angles_rad(self, level: Floats, upward: Floats, rise_m: Floats, wavelength_m: float) -> Floats:
        """[rings, n]: how far from each ray's azimuth a blocker can stand, and still cover LEAST_COVER of it.

        That needs F_top · F_side ≥ LEAST_COVER. With the bound on F_top, a blocker who stands y beside the ray has

            y² ≤ width² / 4 + c_top · F_side / LEAST_COVER

        F_side is at most 1, and far less in a ring where the ray has risen above the heads.
        """
        width_m, height_m = self._screen
        inner_m, outer_m = self._edges_m[:-1, None], self._edges_m[1:, None]
        top_m2 = cover_bound_m2(width_m, outer_m, wavelength_m) / LEAST_COVER
        # Even with F_side = 1 a blocker must be near the ray, and so at least this far ahead.
        least_ahead_m = np.sqrt(np.maximum(inner_m**2 - width_m**2 / 4 - top_m2, 0))
        # On that stretch of the ring, the ray passes the screen's centre no closer than this in the side view.
        middle_m, half_stretch_m = (outer_m + least_ahead_m) / 2, (outer_m - least_ahead_m) / 2
        clearance_m = np.maximum(np.abs(rise_m * level - middle_m * upward) - half_stretch_m * np.abs(upward), 0)
        side_m2 = cover_bound_m2(height_m, outer_m + np.abs(rise_m), wavelength_m)
        most_side_cover = side_m2 / np.maximum(clearance_m**2 - height_m**2 / 4, side_m2)
        aside_square = width_m**2 / 4 + top_m2 * most_side_cover
        # An angle is less than its tangent. A blocker who is not ahead of the user does not count.
        tangent = np.sqrt(aside_square / np.maximum(inner_m**2 - aside_square, 1e-9))
        return np.asarray(np.minimum(tangent, math.pi / 2))

    def _within(self, viewer: Ints, azimuth_rad: Floats, half_angle_rad: Floats) -> tuple[Ints, Ints]:
        """For each blocker within those angles of a ray: the ray, and the blocker's place in `_order`."""
        rings = len(half_angle_rad)
        first = np.floor(_in_sectors(azimuth_rad - half_angle_rad)).astype(np.int32).ravel()
        stop = np.floor(_in_sectors(azimuth_rad + half_angle_rad)).astype(np.int32).ravel() + 1
        ray = np.tile(np.arange(len(viewer)), rings)
        ring_start = (viewer * self._before.shape[1] + np.arange(rings)[:, None] * _SECTORS).ravel()
        # A range that passes due west goes on at its ring's other end.
        wraps = np.flatnonzero((first < 0) | (stop > _SECTORS))
        turn = np.where(first[wraps] < 0, _SECTORS, -_SECTORS)
        ray, ring_start = np.append(ray, ray[wraps]), np.append(ring_start, ring_start[wraps])
        first, stop = np.append(first, first[wraps] + turn), np.append(stop, stop[wraps] + turn)
        begin, end = (self._before.take(ring_start + np.clip(sector, 0, _SECTORS)) for sector in (first, stop))
        count = end - begin
        # Each range is begin, begin + 1, … end − 1.
        shift = viewer.take(ray) * self._blockers + begin - (np.cumsum(count) - count)
        return ray.repeat(count), shift.repeat(count) + np.arange(count.sum())


def _views(
    offset_m: Complexes, rise_m: Floats, level: Floats, upward: Floats, length_m: Floats | None
) -> tuple[Passing, Passing]:
    """From above and from the side.

    The screen stands `offset_m` from the user, with the ray along the real axis, and its centre is `rise_m` higher.
    """
    ahead_m, aside_m = offset_m.real.copy(), offset_m.imag.copy()
    from_above = Passing(ahead_m, aside_m, None if length_m is None else length_m * level)
    return from_above, Passing(ahead_m * level + rise_m * upward, rise_m * level - ahead_m * upward, length_m)


def _ring_of(square_m2: Floats) -> Floats:
    """The ring that has this squared distance. All within the first ring count as just inside its edge, at 0.9."""
    growths = np.log(np.maximum(square_m2 / _FIRST_RING_M**2, 0.9)) / (2 * math.log(_RING_GROWTH))
    return np.asarray(np.minimum(np.floor(growths) + 1, _MOST_RINGS - 1))


def _in_sectors(azimuth_rad: Floats) -> Floats:
    """They count from due west."""
    return np.asarray(azimuth_rad * (_SECTORS / math.tau) + _SECTORS / 2)
