"""What one frame hands to the next within an episode, which is a run of frames with the same users."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tssa_core.numeric import Bools, Floats, Ints
from tssa_core.outcomes.delivery import Delivery
from tssa_core.outcomes.queues import Queues

# Arrays by name, each with the frames as its first axis.
State: TypeAlias = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Episode:
    """B episodes side by side. The arrays are [B, K], but for those in `state` and `queues`."""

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
    # With traffic: each user's packets whose delay budget has run out, and those of them that were on time.
    packets_due: Ints
    packets_on_time: Ints
    queues: Queues | None = None  # None until a frame has had slots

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
            packets_due=np.zeros((episodes, users), np.int64),
            packets_on_time=np.zeros((episodes, users), np.int64),
        )

    def at(self, frame: int, dwell_frames: int) -> "Episode":
        """What this frame starts from: this episode, unless the frame begins a new one."""
        return self if frame % dwell_frames else Episode.begin(*self.rate.shape)

    def first(self, episodes: int) -> "Episode":
        """A copy of the first few, which a scheme may change as it likes."""
        arrays = {name: getattr(self, name)[:episodes].copy() for name in _ARRAYS}
        state = {key: values[:episodes].copy() for key, values in self.state.items()}
        return Episode(state=state, queues=self.queues and self.queues.first(episodes), **arrays)

    @property
    def queued_bits(self) -> Floats:
        return self.queues.users["bits_queued"].copy() if self.queues else np.zeros(self.rate.shape)

    def since_handover_with(self, rru: Ints) -> Floats:
        """In a frame that gives each user this RRU or −1."""
        is_handed_over = (rru >= 0) & (self.last_rru >= 0) & (rru != self.last_rru)
        return np.where(is_handed_over, 0, self.since_handover + 1)

    def after(self, rru: Ints, rate: Floats, on_track: Bools) -> "Episode":
        """Once a frame has given each user this RRU or −1, and this rate."""
        return replace(
            self,
            last_rru=np.where(rru >= 0, rru, self.last_rru),
            rate=rate,
            rate_sum=self.rate_sum + rate,
            frames_there=self.frames_there + on_track,
            since_handover=self.since_handover_with(rru),
        )

    def after_slots(self, delivery: Delivery) -> "Episode":
        return replace(
            self,
            packets_due=self.packets_due + delivery.users["due"],
            packets_on_time=self.packets_on_time + delivery.users["on_time"],
            queues=delivery.queues,
        )

    def memory_list(self) -> list[float]:
        """The first episode's memory, as messages and results hold it: empty if it is all zero."""
        return self.memory[0].tolist() if self.memory.any() else []

    def with_memory_list(self, memory: list[float]) -> "Episode":
        return replace(self, memory=np.array([memory]) if memory else np.zeros_like(self.memory))

    def saved(self) -> dict[str, NDArray[Any]]:
        """What a run must store in order to resume. All else follows from its frames' results."""
        # The underscore keeps a scheme's names apart from tssa's own.
        of_the_scheme = {f"_{name}": values for name, values in self.state.items()}
        return {**of_the_scheme, **(self.queues.saved() if self.queues else {})}

    def restored(self, saved: State) -> "Episode":
        """The counterpart of `saved`, for an episode that has been rebuilt from the frames' results."""
        state = {name[1:]: values for name, values in saved.items() if name.startswith("_")}
        return replace(self, state=state, queues=Queues.restored(saved))


_ARRAYS = [field.name for field in fields(Episode) if field.name not in ("state", "queues")]
