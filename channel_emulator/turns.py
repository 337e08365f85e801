"""Whose turn it is, in a cell that has more users than chains.

The users stand in a queue. Each frame of an episode goes to the first of them who are there, and those then join its
end. That is a timetable which depends only on who is on a track, so a real cell's nodes could all know it.
"""

import numpy as np

from channel_emulator.sources.base import Source
from tssa_core.numeric import Bools, Ints
from tssa_core.randomness import Draws
from tssa_core.settings.layout import Layout


class Turns:
    def __init__(self, layout: Layout, source: Source, shuffle_seed: int | None) -> None:
        """With a seed, each episode draws its queue. Otherwise the users begin in the order of their numbers."""
        self._shuffle_seed = shuffle_seed
        self._layout = layout
        self._source = source
        # By an episode's first frame: the frame of it that was last asked about, and the queue before that frame.
        self._queues: dict[int, tuple[int, Ints]] = {}

    def of(self, frames: Ints) -> Bools:
        """[B, K]. Frames are quickest in order, since each follows from all the earlier ones of its episode."""
        has_turn = np.zeros((len(frames), self._layout.users), bool)
        firsts = (frames - frames % self._layout.dwell_frames).tolist()
        for row, (first, frame) in enumerate(zip(firsts, frames.tolist(), strict=True)):
            if first not in self._queues or self._queues[first][0] > frame:
                self._queues[first] = first, self._first_queue(first // self._layout.dwell_frames)
            reached, queue = self._queues[first]
            for earlier in range(reached, frame):
                served = self._next_in(queue, earlier)
                queue = np.concatenate([np.delete(queue, served), queue[served]])
            has_turn[row, queue[self._next_in(queue, frame)]] = True
            self._queues[first] = frame, queue
        self._queues = {first: self._queues[first] for first in firsts}
        return has_turn

    def _first_queue(self, episode: int) -> Ints:
        if self._shuffle_seed is None:
            return np.arange(self._layout.users)
        uniform = Draws(self._shuffle_seed, np.array([episode])).uniform("order of turns", self._layout.users)
        return np.argsort(uniform[0])

    def _next_in(self, queue: Ints, frame: int) -> Ints:
        """The places in the queue of those whose turn it is."""
        there = self._source.present(self._layout, np.array([frame]))[0, queue]
        return np.flatnonzero(there)[: self._layout.chains]
