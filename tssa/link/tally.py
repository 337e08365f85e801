"""What a link has carried and dropped, and how long its packets were queued."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from tssa.link.capacity import Capacity
from tssa.results.documents import Json

LINK_FORMAT = 1
BIN_MS = 10
# A packet counts as late if the relay took longer than this to get to it.
LATE_MS = 2.0
_DELAY_STEPS_PER_MS = 10


@dataclass
class _Bin:
    carried_bytes: int = 0
    dropped_bytes: int = 0
    longest_delay_ms: float = -math.inf


class LinkTally:
    def __init__(self, capacity: Capacity) -> None:
        self.uplink_bytes = 0
        self._capacity = capacity
        self._bins: defaultdict[int, _Bin] = defaultdict(_Bin)
        self._bytes_by_delay: Counter[int] = Counter()
        self._packets = self._late_packets = self._left_bytes = 0
        self._latest_ms = self.duration_ms = 0.0

    def carried(self, time_ms: float, size: int, delay_ms: float) -> None:
        counted = self._bins[int(time_ms // BIN_MS)]
        counted.carried_bytes += size
        counted.longest_delay_ms = max(counted.longest_delay_ms, delay_ms)
        self._bytes_by_delay[round(delay_ms * _DELAY_STEPS_PER_MS)] += size

    def dropped(self, time_ms: float, size: int) -> None:
        self._bins[int(time_ms // BIN_MS)].dropped_bytes += size

    def handled(self, packets: int, lateness_ms: float) -> None:
        """The relay has read or written so many, and was at most this late for them."""
        if packets:
            self._packets += packets
            self._late_packets += packets if lateness_ms > LATE_MS else 0
            self._latest_ms = max(self._latest_ms, lateness_ms)

    def end(self, time_ms: float, left_bytes: int) -> None:
        self.duration_ms, self._left_bytes = time_ms, left_bytes

    def summary(self) -> Json:
        return {
            "duration_s": self.duration_ms / 1e3,
            "capacity_bytes": math.floor(self._capacity.bytes_by(self.duration_ms)),
            "carried_bytes": sum(each.carried_bytes for each in self._bins.values()),
            "dropped_bytes": sum(each.dropped_bytes for each in self._bins.values()),
            "uplink_bytes": self.uplink_bytes,
            "queued_bytes": self._left_bytes,
            **{
                f"queue_delay_{name}_ms": self._delay_ms(share)
                for name, share in (("p50", 0.5), ("p99", 0.99), ("max", 1))
            },
            "late_share": self._late_packets / max(1, self._packets),
            "latest_ms": self._latest_ms,
        }

    def _delay_ms(self, share: float) -> float | None:
        """That which this share of the carried bytes kept to."""
        if not self._bytes_by_delay:
            return None
        steps, sizes = np.array(sorted(self._bytes_by_delay.items())).T
        return float(steps[np.searchsorted(np.cumsum(sizes), share * sizes.sum())] / _DELAY_STEPS_PER_MS)

    def rows(self) -> list[Json]:
        """One for each whole bin."""
        to_mbps = 8 / (1e3 * BIN_MS)
        rows = []
        for number in range(int(self.duration_ms // BIN_MS)):
            counted, start_ms = self._bins.get(number, _Bin()), number * BIN_MS
            possible = self._capacity.bytes_before(start_ms + BIN_MS) - self._capacity.bytes_before(start_ms)
            rows.append(
                {
                    "time_s": start_ms / 1e3,
                    "capacity_mbps": round(possible * to_mbps, 4),
                    "carried_mbps": round(counted.carried_bytes * to_mbps, 4),
                    "dropped_mbps": round(counted.dropped_bytes * to_mbps, 4),
                    "queue_delay_ms": round(counted.longest_delay_ms, 2) if counted.carried_bytes else None,
                    "format": LINK_FORMAT,
                }
            )
        return rows
