"""Gathers the points of tracks as a file gives them, in any order."""

import warnings
from array import array
from pathlib import Path

import numpy as np

from channel_emulator.propagation.tracks import Tracks
from tssa_core.errors import InputError
from tssa_core.numeric import Floats
from tssa_core.settings.node_ranges import NodeRanges
from tssa_core.settings.site import MAX_METRES, MAX_USERS

MAX_POINTS = 10_000_000
MAX_SECONDS = 1e12
_FEWER = "Choose some with user_nodes, as in '0-99' or '*/10'"


class Points:
    def __init__(self, path: Path, user_nodes: NodeRanges | None) -> None:
        self.path = path
        # Whether a user waits at its first place until its track begins, and stays at its last one after it.
        self.never_absent = False
        self._user_nodes = user_nodes
        self._wanted: dict[int, bool] = {}
        self._users = 0
        self._values = array("d")

    def add(self, user: int, time_s: float, x_m: float, y_m: float, line: int) -> None:
        if not (abs(time_s) <= MAX_SECONDS and abs(x_m) <= MAX_METRES and abs(y_m) <= MAX_METRES):
            raise self.error(line, f"{time_s:g} s at ({x_m:g}, {y_m:g}) is no time in seconds and place in metres")
        if user not in self._wanted:
            self._meet(user)
        if self._wanted[user]:
            self._values.extend((user, time_s, x_m, y_m))
            if len(self._values) > 4 * MAX_POINTS:
                raise InputError(f"{self.path}: more than the limit of {MAX_POINTS:,} points. {_FEWER}")

    def _meet(self, user: int) -> None:
        self._wanted[user] = self._user_nodes is None or bool(self._user_nodes.holds(np.array(user)))
        if self._wanted[user]:
            self._users += 1
        if self._users > MAX_USERS:
            raise InputError(f"{self.path}: more than the limit of {MAX_USERS:,} users. {_FEWER}")

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}")

    def tracks(self) -> Tracks:
        if not self._values:
            raise InputError(f"{self.path} has no point" + (" of the users in user_nodes" if self._wanted else ""))
        # Sorted by user, and then by time.
        points: Floats = np.unique(np.frombuffer(self._values).reshape(-1, 4), axis=0)
        points[:, 1] -= self._origin_s(points[:, 1])
        if self.never_absent:
            points = _from_start_to_end(points)
        twice = np.flatnonzero((np.diff(points[:, :2], axis=0) == 0).all(axis=1))
        if len(twice):
            user, time_s = points[twice[0], :2]
            raise InputError(f"{self.path}: user {user:.0f} is in two places at {time_s:g} s")
        _, firsts = np.unique(points[:, 0], return_index=True)
        return Tracks(np.append(firsts, len(points)), points[:, 1].copy(), points[:, 2:].copy())

    def _origin_s(self, time_s: Floats) -> float:
        """The time of frame 0. It is 0, unless the times are those of a clock, and would leave the cell empty."""
        first_s = float(time_s.min())
        if 0 <= first_s <= np.ptp(time_s):
            return 0.0
        warnings.warn(f"{self.path} begins at {first_s:.10g} s, so frame 0 is at that time", stacklevel=2)
        return first_s


def _from_start_to_end(points: Floats) -> Floats:
    """Repeats each user's first place at the time 0, and its last place at the end of all tracks."""
    is_first = np.diff(points[:, 0], prepend=-1) != 0
    before, after = points[is_first], points[np.roll(is_first, -1)]
    before[:, 1] = 0
    after[:, 1] = points[:, 1].max()
    return np.asarray(np.unique(np.concatenate([before, points, after]), axis=0))
