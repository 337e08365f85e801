"""What one frame hands to the next within a stay, which is a run of frames with the same users."""

from dataclasses import dataclass

import numpy as np

from home_bs.schemes.interface import State
from tssa_core.numeric import Floats, Ints, by_user


@dataclass(frozen=True)
class Stay:
    memory: Floats  # [B, K], the scheme's
    state: State  # the scheme's
    last_rru: Ints  # [B, K]: the RRU that last served each user, or −1

    @classmethod
    def begin(cls, frames: int, users: int) -> "Stay":
        return cls(np.zeros((frames, users)), {}, np.full((frames, users), -1))

    def first(self, frames: int) -> "Stay":
        """A copy of the first few of the batch, which a scheme may change as it likes."""
        state = {key: values[:frames].copy() for key, values in self.state.items()}
        return Stay(self.memory[:frames].copy(), state, self.last_rru[:frames])

    def memory_list(self) -> list[float]:
        """The first frame's memory, as messages and results hold it: empty if it is all zero."""
        return self.memory[0].tolist() if self.memory.any() else []

    def after(self, memory: Floats, state: State, served_user: Ints) -> tuple["Stay", Ints]:
        """The stay once a frame has served these users [B, N], and how many of them changed their RRU [B]."""
        rru = by_user(np.arange(served_user.shape[1]), served_user, self.last_rru.shape[1], -1)
        changed = (rru >= 0) & (self.last_rru >= 0) & (rru != self.last_rru)
        return Stay(memory, state, np.where(rru >= 0, rru, self.last_rru)), changed.sum(axis=1)
