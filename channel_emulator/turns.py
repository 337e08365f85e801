"""Whose turn it is, in a cell that has more users than chains.

The users stand in a queue. Each frame of a stay goes to the first of them who are there, and those then join its end.
That is a timetable which depends only on who is on a track, so a real cell's nodes could all know it.
"""

import numpy as np

from channel_emulator.propagation.tracks import Tracks
from tssa_core.numeric import Bools, Ints
from tssa_core.scenario import Scenario


class Turns:
    def __init__(self, scenario: Scenario, tracks: Tracks | None) -> None:
        self._scenario = scenario
        self._tracks = tracks
        # By a stay's first frame: the frame of it that was last asked about, and the queue before that frame.
        self._queues: dict[int, tuple[int, Ints]] = {}

    def of(self, frames: Ints) -> Bools:
        """[B, K]. Frames are quickest in order, since each follows from all the earlier ones of its stay."""
        has_turn = np.zeros((len(frames), self._scenario.users), bool)
        firsts = (frames - frames % self._scenario.dwell_frames).tolist()
        for row, (first, frame) in enumerate(zip(firsts, frames.tolist(), strict=True)):
            if first not in self._queues or self._queues[first][0] > frame:
                self._queues[first] = first, np.arange(self._scenario.users)
            reached, queue = self._queues[first]
            for earlier in range(reached, frame):
                served = self._next_in(queue, earlier)
                queue = np.concatenate([np.delete(queue, served), queue[served]])
            has_turn[row, queue[self._next_in(queue, frame)]] = True
            self._queues[first] = frame, queue
        self._queues = {first: self._queues[first] for first in firsts}
        return has_turn

    def _next_in(self, queue: Ints, frame: int) -> Ints:
        """The places in the queue of those whose turn it is."""
        there = np.ones(len(queue), bool)
        if self._tracks:
            there = self._tracks.present(np.array([frame]), self._scenario.frame_ms)[0, queue]
        return np.flatnonzero(there)[: self._scenario.chains]
