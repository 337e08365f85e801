"""Whose turn it is, in a cell that has more users than chains.

Each frame of a stay goes to the users who have waited longest since their last turn, and among equals to the first.
That is a timetable which depends only on who is on a track, so a real cell's nodes could all know it.
"""

import numpy as np

from channel_emulator.propagation.tracks import Tracks
from tssa_core.numeric import Bools, Ints
from tssa_core.settings.scenario import Scenario


class Turns:
    def __init__(self, scenario: Scenario, tracks: Tracks | None) -> None:
        self._scenario = scenario
        self._tracks = tracks
        # For the stays that were last asked about, by their first frames: that frame, and each user's last turn before.
        self._reached: dict[int, tuple[int, Ints]] = {}

    def of(self, frames: Ints) -> Bools:
        """[B, K]. Frames are quickest in order, since each follows from all the earlier ones of its stay."""
        has_turn = np.zeros((len(frames), self._scenario.users), bool)
        reached = {}
        for row, frame in enumerate(frames.tolist()):
            first = frame - frame % self._scenario.dwell_frames
            known, last_turn = self._reached.get(first, (frame + 1, np.zeros(0, np.int64)))
            if known > frame:
                known, last_turn = first, np.full(self._scenario.users, -1)
            for earlier in range(known, frame):
                last_turn[self._longest_waiting(earlier, last_turn)] = earlier
            has_turn[row, self._longest_waiting(frame, last_turn)] = True
            reached[first] = self._reached[first] = frame, last_turn
        self._reached = reached
        return has_turn

    def _longest_waiting(self, frame: int, last_turn: Ints) -> Ints:
        queue = np.argsort(last_turn, kind="stable")
        if self._tracks:
            queue = queue[self._tracks.present(np.array([frame]), self._scenario.frame_ms)[0, queue]]
        return queue[: self._scenario.chains]
