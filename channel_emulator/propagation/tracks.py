"""Tracks: for each user, its places at some times, joined by straight lines. A crowd's blockers count as users here."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from tssa_core import archives
from tssa_core.numeric import Bools, Complexes, Floats, Ints
from tssa_core.settings.layout import MAX_METRES

TRACKS_FORMAT = 3
# The version that added each optional array. Tracks are written as the lowest that holds them, for earlier releases.
_ADDED_IN = {"gaps": 2, "vehicles": 2, "unsure": 3, "types": 3, "bearing_deg": 3}
# A node that is put in another place takes so long to get there.
JUMP_S = 1e-6
# A frame that falls on a track's first or last point is within the track, however the two times were rounded.
_SAME_TIME_S = 1e-6


@dataclass(frozen=True, eq=False)
class Tracks:
    offsets: Ints  # [K + 1]: where each user's points begin
    time_s: Floats  # from 0 on, and rising for each user
    xy_m: Floats  # [points, 2]
    gaps: Ints  # the points after which a user is away until its next one, rising
    # The rest is kept only for a crowd, and is empty where a file says nothing.
    vehicles: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # the users who count as vehicles, rising
    unsure: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # those who may also be of the other kind
    types: np.ndarray = field(default_factory=lambda: np.zeros(0, str))  # [K]: each one's, such as "bus", or ""
    # [points]: where a vehicle heads, clockwise from north, if its place is that of its front bumper. Otherwise NaN.
    bearing_deg: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def users(self) -> int:
        return len(self.offsets) - 1

    def of_each_user(self) -> Iterator[tuple[Floats, Floats]]:
        return ((self.time_s[first:stop], self.xy_m[first:stop]) for first, stop in pairwise(self.offsets.tolist()))

    @cached_property
    def starts_m(self) -> Floats:
        return self.xy_m[self.offsets[:-1]]

    @cached_property
    def centroid_m(self) -> Floats:
        """The middle of the rectangle round all tracks. A mean would depend on how they are sampled."""
        return np.asarray((self.xy_m.min(axis=0) + self.xy_m.max(axis=0)) / 2)

    @cached_property
    def duration_s(self) -> float:
        return float(self.time_s.max())

    @cached_property
    def digest(self) -> bytes:
        """Without the types, which matter only to a scenario that gives sizes."""
        arrays = self.offsets, self.time_s, self.xy_m, self.gaps, self.vehicles, self.bearing_deg
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()

    def frames(self, frame_ms: float) -> int:
        """How many frames pass before the tracks start over."""
        return math.floor((self.duration_s + _SAME_TIME_S) * 1000 / frame_ms) + 1

    def places(self, frames: Ints, frame_ms: float) -> tuple[Floats, Bools]:
        """Where the users are [B, K, 2], and whether they are there at all [B, K]."""
        now_s = frames % self.frames(frame_ms) * frame_ms / 1000
        point = self._points_before(now_s)
        since_s = np.maximum(now_s[:, None] - self.time_s[point], 0)
        return self._slope_mps[point] * since_s[..., None] + self.xy_m[point], self.present(frames, frame_ms)

    def _points_before(self, now_s: Floats) -> Ints:
        """[B, K]: each user's last point up to each of these times, or else its first."""
        # Complex numbers sort by their real part first, so one search does for all users.
        after = self._user_and_time.searchsorted(np.arange(self.users) + 1j * now_s[:, None], "right")
        return np.asarray(np.maximum(after - 1, self.offsets[:-1]))

    @cached_property
    def _user_and_time(self) -> Complexes:
        return np.asarray(np.arange(self.users).repeat(np.diff(self.offsets)) + 1j * self.time_s)

    @cached_property
    def _slope_mps(self) -> Floats:
        """[points, 2]: from each point to its user's next one, also across a gap. At the last point it is 0."""
        slope = np.zeros_like(self.xy_m)
        goes_on = np.delete(np.arange(len(self.time_s)), self.offsets[1:] - 1)
        took_s = self.time_s[goes_on + 1] - self.time_s[goes_on]
        slope[goes_on] = (self.xy_m[goes_on + 1] - self.xy_m[goes_on]) / took_s[:, None]
        return slope

    def velocities(self, frames: Ints, frame_ms: float) -> Floats:
        """[B, K, 2] in m/s: that of the stretch which each user is on, or sets out on. Off its track it is 0."""
        now_s = frames % self.frames(frame_ms) * frame_ms / 1000 + _SAME_TIME_S
        point = self._points_before(now_s)
        moves = self.present(frames, frame_ms) & ~np.isin(point, self.gaps)
        return np.where(moves[..., None], self._slope_mps[point], 0)

    def present(self, frames: Ints, frame_ms: float) -> Bools:
        """[B, K]: whether each user is within one of its visits."""
        now_s = (frames % self.frames(frame_ms) * frame_ms / 1000)[:, None]
        firsts, lasts = self.visits
        within = (now_s >= self.time_s[firsts] - _SAME_TIME_S) & (now_s <= self.time_s[lasts] + _SAME_TIME_S)
        return np.asarray(np.logical_or.reduceat(within, firsts.searchsorted(self.offsets[:-1]), axis=1))

    @cached_property
    def visits(self) -> tuple[Ints, Ints]:
        """The first and the last point of each stretch of a track that has no gap."""
        return np.union1d(self.offsets[:-1], self.gaps + 1), np.union1d(self.offsets[1:] - 1, self.gaps)

    def empty_share(self, frames: int, frame_ms: float) -> float:
        """The share of the first frames in which nobody is there."""
        frames = min(frames, self.frames(frame_ms))
        firsts, lasts = self.visits
        arrivals = np.ceil((self.time_s[firsts] - _SAME_TIME_S) * 1000 / frame_ms).clip(0, frames).astype(np.int64)
        departures = (
            (np.floor((self.time_s[lasts] + _SAME_TIME_S) * 1000 / frame_ms) + 1).clip(0, frames).astype(np.int64)
        )
        users = np.cumsum(np.bincount(arrivals, minlength=frames + 1) - np.bincount(departures, minlength=frames + 1))
        return float(np.mean(users[:frames] == 0))

    def to_bytes(self) -> bytes:
        arrays = {"offsets": self.offsets, "time_s": self.time_s, "xy_m": self.xy_m}
        optional = {name: getattr(self, name) for name in _ADDED_IN if len(getattr(self, name))}
        return archives.pack(max(map(_ADDED_IN.__getitem__, optional), default=1), arrays | optional)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Tracks":
        with archives.unpack(data, TRACKS_FORMAT, "the file of tracks") as archive:
            offsets, gaps, vehicles, unsure = (
                np.asarray(archive.get(name, []), np.int64) for name in ("offsets", "gaps", "vehicles", "unsure")
            )
            time_s, xy_m = archive["time_s"].astype(float), archive["xy_m"].astype(float)
            types, bearing_deg = (
                np.asarray(archive.get("types", []), str),
                np.asarray(archive.get("bearing_deg", []), float),
            )
        tracks = cls(offsets, time_s, xy_m, gaps, vehicles, unsure, types, bearing_deg)
        if not tracks._is_sound():
            raise ValueError("its arrays do not fit each other")
        return tracks

    def _is_sound(self) -> bool:
        points = len(self.time_s)
        return bool(
            (self.offsets.ndim, self.time_s.shape, self.xy_m.shape) == (1, (points,), (points, 2))
            and self.offsets[0] == 0 < self.offsets[-1] == points
            and (np.diff(self.offsets) > 0).all()
            and self.gaps.ndim == self.vehicles.ndim == self.unsure.ndim == 1
            and all(((users >= 0) & (users < self.users)).all() for users in (self.vehicles, self.unsure))
            and self.types.shape in ((0,), (self.users,))
            and self.bearing_deg.shape in ((0,), (points,))
            and not np.isinf(self.bearing_deg).any()
            and ((self.gaps >= 0) & (self.gaps < points)).all()
            and not np.isin(self.gaps + 1, self.offsets).any()
            and (np.abs(self.xy_m) <= MAX_METRES).all()
            and ((self.time_s >= 0) & (self.time_s < 1e13)).all()
            and all((np.diff(time_s) > 0).all() for time_s, _ in self.of_each_user())
        )
