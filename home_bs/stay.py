"""What one frame hands to the next within a stay, which is a run of frames with the same users."""

from dataclasses import dataclass

import numpy as np

from home_bs.schemes.interface import State
from tssa_core.numeric import Bools, Floats, Ints, by_user
from tssa_core.settings.site import Layout


@dataclass(frozen=True)
class Stay:
    memory: Floats  # [B, K], the scheme's
    state: State  # the scheme's
    last_rru: Ints  # [B, K]: the RRU that last served each user, or −1
    rate: Floats  # [B, K], of the last frame
    # [B, K], for the figures alone: the sum of each user's rates so far, and the frames in which it was there.
    rate_sum: Floats
    frames_there: Ints
    # [B, K]: the frames since each user's RRU last changed. It is infinite before the first change.
    since_handover: Floats

    @classmethod
    def begin(cls, frames: int, users: int) -> "Stay":
        return cls(
            memory=np.zeros((frames, users)),
            state={},
            last_rru=np.full((frames, users), -1),
            rate=np.zeros((frames, users)),
            rate_sum=np.zeros((frames, users)),
            frames_there=np.zeros((frames, users), np.int64),
            since_handover=np.full((frames, users), np.inf),
        )

    def first(self, frames: int) -> "Stay":
        """A copy of the first few of the batch, which a scheme may change as it likes."""
        state = {key: values[:frames].copy() for key, values in self.state.items()}
        return Stay(
            self.memory[:frames].copy(),
            state,
            self.last_rru[:frames],
            self.rate[:frames].copy(),
            self.rate_sum[:frames],
            self.frames_there[:frames],
            self.since_handover[:frames],
        )

    def memory_list(self) -> list[float]:
        """The first frame's memory, as messages and results hold it: empty if it is all zero."""
        return self.memory[0].tolist() if self.memory.any() else []

    def after(self, memory: Floats, state: State, rru: Ints, rate: Floats, on_track: Bools) -> "Stay":
        """The stay once a frame has given each user this RRU or −1, and this rate. All three are [B, K]."""
        last_rru = np.where(rru >= 0, rru, self.last_rru)
        since_handover = np.where((last_rru != self.last_rru) & (self.last_rru >= 0), 0, self.since_handover + 1)
        return Stay(memory, state, last_rru, rate, self.rate_sum + rate, self.frames_there + on_track, since_handover)

    def fairness(self) -> Floats:
        """[B]: Jain's index (Σ r)² / (K Σ r²) of the mean rates r so far, among the K users who have been there."""
        rate = self.rate_sum / np.maximum(self.frames_there, 1)
        squares = np.count_nonzero(self.frames_there, axis=1) * (rate**2).sum(axis=1)
        return np.asarray(np.minimum(rate.sum(axis=1) ** 2 / np.where(squares > 0, squares, np.nan), 1))


def rrus_of_users(served_user: Ints, settings: Layout) -> Ints:
    """Each chain's user [B, N] gives each user's RRU or −1, [B, K]."""
    return by_user(np.arange(settings.chains) // settings.rf_chains, served_user, settings.users, -1)
