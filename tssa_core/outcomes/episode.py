"""What one frame hands to the next within an episode, which is a run of frames with the same users."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tssa_core.numeric import Bools, Floats, Ints

# Arrays by name, each with the frames as its first axis.
State: TypeAlias = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Episode:
    """B episodes side by side. The arrays are [B, K], but for those in `state`."""

    # What the scheme keeps: one number for each user, and any arrays by name.
    memory: Floats
    state: State
    last_rru: Ints  # the RRU that last served each user, or −1
    rate: Floats  # of the last frame
    # For the metrics alone: the sum of each user's rates so far, and the frames in which it was there.
    rate_sum: Floats
    frames_there: Ints
    # The frames since each user's RRU last changed. It is infinite before the first change.
    since_handover: Floats

    @classmethod
    def begin(cls, episodes: int, users: int) -> "Episode":
        return cls(
            memory=np.zeros((episodes, users)),
            state={},
            last_rru=np.full((episodes, users), -1),
            rate=np.zeros((episodes, users)),
            rate_sum=np.zeros((episodes, users)),
            frames_there=np.zeros((episodes, users), np.int64),
            since_handover=np.full((episodes, users), np.inf),
        )

    def at(self, frame: int, dwell_frames: int) -> "Episode":
        """What this frame starts from: this episode, unless the frame begins a new one."""
        return self if frame % dwell_frames else Episode.begin(*self.rate.shape)

    def first(self, episodes: int) -> "Episode":
        """A copy of the first few, which a scheme may change as it likes."""
        arrays = {name: getattr(self, name)[:episodes].copy() for name in _ARRAYS}
        return Episode(state={key: values[:episodes].copy() for key, values in self.state.items()}, **arrays)

    def after(self, rru: Ints, rate: Floats, on_track: Bools) -> "Episode":
        """Once a frame has given each user this RRU or −1, and this rate."""
        last_rru = np.where(rru >= 0, rru, self.last_rru)
        is_handed_over = (last_rru != self.last_rru) & (self.last_rru >= 0)
        return replace(
            self,
            last_rru=last_rru,
            rate=rate,
            rate_sum=self.rate_sum + rate,
            frames_there=self.frames_there + on_track,
            since_handover=np.where(is_handed_over, 0, self.since_handover + 1),
        )

    def memory_list(self) -> list[float]:
        """The first episode's memory, as messages and results hold it: empty if it is all zero."""
        return self.memory[0].tolist() if self.memory.any() else []

    def with_memory_list(self, memory: list[float]) -> "Episode":
        return replace(self, memory=np.array([memory]) if memory else np.zeros_like(self.memory))

    def saved(self) -> dict[str, NDArray[Any]]:
        """What a run must store in order to resume. All else follows from its frames' results."""
        # The underscore keeps a scheme's names apart from tssa's own.
        return {f"_{name}": values for name, values in self.state.items()}

    def restored(self, saved: State) -> "Episode":
        """The counterpart of `saved`, for an episode that has been rebuilt from the frames' results."""
        return replace(self, state={name[1:]: values for name, values in saved.items() if name.startswith("_")})


_ARRAYS = [field.name for field in fields(Episode) if field.name != "state"]
