"""Users' tracks: for each user, its places at some times, joined by straight lines."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from tssa_core import archives
from tssa_core.numeric import Bools, Floats, Ints
from tssa_core.settings.site import MAX_METRES

TRACKS_FORMAT = 1
# A frame that falls on a track's first or last point is within the track, however the two times were rounded.
_SAME_TIME_S = 1e-6


@dataclass(frozen=True, eq=False)
class Tracks:
    offsets: Ints  # [K + 1]: where each user's points begin
    time_s: Floats  # from 0 on, and rising for each user
    xy_m: Floats  # [points, 2]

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
        return hashlib.sha256(self.offsets.tobytes() + self.time_s.tobytes() + self.xy_m.tobytes()).digest()

    def frames(self, frame_ms: float) -> int:
        """How many frames pass before the tracks start over."""
        return math.floor((self.duration_s + _SAME_TIME_S) * 1000 / frame_ms) + 1

    def places(self, frames: Ints, frame_ms: float) -> tuple[Floats, Bools]:
        """Where the users are [B, K, 2], and whether they are within their tracks [B, K]."""
        now_s = frames % self.frames(frame_ms) * frame_ms / 1000
        places = np.empty((len(frames), self.users, 2))
        for user, (time_s, xy_m) in enumerate(self.of_each_user()):
            # Only the points round these times, since np.interp copies all that it is given.
            near = slice(max(0, time_s.searchsorted(now_s.min()) - 1), time_s.searchsorted(now_s.max()) + 1)
            for axis in (0, 1):
                places[:, user, axis] = np.interp(now_s, time_s[near], xy_m[near, axis])
        first_s, last_s = self.time_s[self.offsets[:-1]], self.time_s[self.offsets[1:] - 1]
        return places, (now_s[:, None] >= first_s - _SAME_TIME_S) & (now_s[:, None] <= last_s + _SAME_TIME_S)

    def to_bytes(self) -> bytes:
        return archives.pack(TRACKS_FORMAT, {"offsets": self.offsets, "time_s": self.time_s, "xy_m": self.xy_m})

    @classmethod
    def from_bytes(cls, data: bytes) -> "Tracks":
        with archives.unpack(data, TRACKS_FORMAT, "the file of tracks") as archive:
            tracks = cls(
                archive["offsets"].astype(np.int64), archive["time_s"].astype(float), archive["xy_m"].astype(float)
            )
        if not tracks._is_sound():
            raise ValueError("its arrays do not fit each other")
        return tracks

    def _is_sound(self) -> bool:
        points = len(self.time_s)
        return bool(
            (self.offsets.ndim, self.time_s.shape, self.xy_m.shape) == (1, (points,), (points, 2))
            and self.offsets[0] == 0 < self.offsets[-1] == points
            and (np.diff(self.offsets) > 0).all()
            and (np.abs(self.xy_m) <= MAX_METRES).all()
            and ((self.time_s >= 0) & (self.time_s < 1e13)).all()
            and all((np.diff(time_s) > 0).all() for time_s, _ in self.of_each_user())
        )
