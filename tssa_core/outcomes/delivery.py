"""What the slots of a frame delivered: for the metrics, as a message, and as a frame's line in the results."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tssa_core.numeric import Floats, Ints
from tssa_core.outcomes.columns import Records, fill, from_message
from tssa_core.outcomes.queues import Queues
from tssa_core.wire import FrameDelivery

# One user's frame. FrameDelivery in slots.proto explains the fields. NaN is no value.
DELIVERY = np.dtype(
    [
        ("delivered_bits", np.int64),
        ("queued_bits", np.float64),
        ("due", np.int64),
        ("on_time", np.int64),
        ("overdue", np.int64),
        ("latency_ms", np.float64),
        ("slowest_arrival_ms", np.float64),
        ("waiting_ms", np.float64),
        ("slots_wanted", np.int64),
        ("slots_sent", np.int64),
        ("first_tries", np.int64),
        ("first_failures", np.int64),
        ("mcs", np.float64),
        ("interference_mw", np.float64),
    ]
)
FIELDS = DELIVERY.names or ()


@dataclass(frozen=True)
class Delivery:
    """Of B frames."""

    users: Records  # DELIVERY, [B, K]
    # [B, n]: the latencies of the packets that were delivered and count, and how many packets had each.
    latencies_ms: Floats
    packets: Ints
    # [B, K, n]: the link trace, of the milliseconds that the frame touches. n is 0 unless the traffic is `full`.
    bits_by_ms: Ints
    # What the next frame starts from. A stored frame lacks it.
    queues: Queues | None = None

    @classmethod
    def from_message(cls, message: FrameDelivery) -> "Delivery":
        return cls(
            from_message(message, DELIVERY)[None],
            np.array([message.latencies_ms[:]], float),
            np.array([message.packets[:]], np.int64),
            np.array(message.bits_by_ms[:], np.int64).reshape(1, len(message.due), -1),
            Queues.from_message(message.queues),
        )

    def fill(self, message: FrameDelivery) -> None:
        """Many packets may have the same latency, which is then listed once."""
        assert self.queues
        fill(message, self.users)
        latencies_ms, packets = np.unique(self.latencies_ms[0].repeat(self.packets[0]), return_counts=True)
        message.latencies_ms.extend(latencies_ms.tolist())
        message.packets.extend(packets.tolist())
        message.bits_by_ms.extend(self.bits_by_ms.ravel().tolist())
        self.queues.fill(message.queues)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Delivery":
        users = np.zeros((1, len(stored["due"])), DELIVERY)
        for name in FIELDS:
            users[name] = np.array(stored[name], float)
        latencies_ms, packets = np.array([stored["latencies_ms"]], float), np.array([stored["packets"]], np.int64)
        return cls(users, latencies_ms, packets, np.array([stored["bits_by_ms"]], np.int64))

    def as_json(self) -> dict[str, Any]:
        """JSON has neither NaN nor the endless queue of `full` traffic, so both become null."""
        of_users = {
            name: [value if math.isfinite(value) else None for value in self.users[name][0].tolist()] for name in FIELDS
        }
        return of_users | {name: getattr(self, name)[0].tolist() for name in ("latencies_ms", "packets", "bits_by_ms")}
