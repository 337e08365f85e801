"""What the slots carry from one frame to the next: each user's queue, HARQ blocks and link adaptation.

The channel emulator runs the slots, and may be killed. So the home BS keeps this state, and lends it for each frame.

A user's data is one stream of bits, numbered from its episode's start. A packet or a block is a range of those
numbers. So a queue takes the same room however long it grows.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tssa_core.numeric import Floats, Ints
from tssa_core.outcomes.columns import Records, fill, from_message
from tssa_core.wire import ScoreRequest, UserQueues

# Of so many slots, the last is uplink.
TDD_PERIOD = 5
# Whatever a user measures or decodes, the home BS learns so many slots later.
FEEDBACK_SLOTS = 8
# In place of an SINR, for a slot in which the user measured none.
NOT_MEASURED = -1.0

# UserQueues in slots.proto explains the fields of both.
QUEUE = np.dtype(
    [
        ("packets_arrived", np.int64),
        ("packets_delivered", np.int64),
        ("packets_due", np.int64),
        ("bits_sent", np.int64),
        ("bits_delivered", np.int64),
        ("bits_queued", np.float64),
        ("blocks", np.int64),
        ("measured_sinr", np.float64, (FEEDBACK_SLOTS,)),
        ("reported_sinr", np.float64),
        ("offset_db", np.float64),
        ("mean_bits", np.float64),
    ]
)
BLOCK = np.dtype(
    [
        ("first_bit", np.int64),
        ("stop_bit", np.int64),
        ("mcs", np.int64),
        ("tries", np.int64),
        ("known_at", np.int64),
        ("summed_sinr", np.float64),
        ("is_decoded", np.bool_),
    ],
    align=True,
)
_Saved: TypeAlias = Mapping[str, NDArray[Any]]


class Queues(NamedTuple):
    """Of B episodes."""

    users: Records  # QUEUE, [B, K]
    # BLOCK, [B, K, W]: those that are not acknowledged, the oldest first. A user's `blocks` says how many it has.
    blocks: Records

    @classmethod
    def empty(cls, episodes: int, users: int) -> "Queues":
        queues = cls(np.zeros((episodes, users), QUEUE), np.zeros((episodes, users, 0), BLOCK))
        queues.users["measured_sinr"] = NOT_MEASURED
        return queues

    def first(self, episodes: int) -> "Queues":
        return Queues(self.users[:episodes], self.blocks[:episodes])

    def trimmed(self) -> "Queues":
        """With no more room than its blocks need, and zeros where there is none."""
        trimmed = Queues(self.users, self.blocks[..., : self.users["blocks"].max()].copy())
        trimmed.blocks[~trimmed._is_held] = 0
        return trimmed

    @classmethod
    def from_message(cls, message: UserQueues) -> "Queues":
        users, listed = from_message(message, QUEUE)[None], from_message(message, BLOCK)
        queues = cls(users, np.zeros((*users.shape, users["blocks"].max()), BLOCK))
        queues.blocks[queues._is_held] = listed
        return queues

    def fill(self, message: UserQueues) -> None:
        fill(message, self.users)
        fill(message, self.blocks[self._is_held])

    @classmethod
    def restored(cls, saved: _Saved) -> "Queues | None":
        return cls(saved["queues"].astype(QUEUE), saved["blocks"].astype(BLOCK)) if "queues" in saved else None

    def saved(self) -> _Saved:
        return {"queues": self.users, "blocks": self.blocks}

    @property
    def unacknowledged_bits(self) -> Ints:
        """[B, K]."""
        return np.asarray(np.sum(self.blocks["stop_bit"] - self.blocks["first_bit"], axis=-1))

    @property
    def _is_held(self) -> NDArray[np.bool_]:
        return np.asarray(np.arange(self.blocks.shape[-1]) < self.users["blocks"][..., None])


class SlotPlan(NamedTuple):
    """What the home BS hands to the slots of B frames."""

    first_slot: Ints  # [B, K]: each user's first, after the alignment and any handover
    priority: Floats  # [B, K]: the scheme's factor on each user's priority
    queues: Queues

    @classmethod
    def read(cls, request: ScoreRequest) -> "SlotPlan":
        plan = request.slots
        return cls(np.array([plan.first_slot[:]]), np.array([plan.priority[:]]), Queues.from_message(plan.queues))

    def write(self, request: ScoreRequest) -> None:
        request.slots.first_slot.extend(self.first_slot[0].tolist())
        request.slots.priority.extend(self.priority[0].tolist())
        self.queues.fill(request.slots.queues)
