"""What a fault campaign keeps beside its metrics: what struck, how long recovery took, and its worst frame."""

import math
from collections import Counter
from typing import Any

import numpy as np
from pydantic import Field

from tssa.results.documents import Count, Strict, Value
from tssa.results.tally import UNSEEN, Tally, student_factor
from tssa_core.settings.layout import Layout

# The rates are back once the cell has this share of its rate without the fault, for so many frames in a row.
BACK_SHARE, BACK_FRAMES = 0.95, 5


def frames_to_be_back(layout: Layout) -> int:
    """With turns, the good frames must also give every user a turn."""
    return max(BACK_FRAMES, math.ceil(layout.users / layout.chains) if layout.turns else 0)


class WorstFrame(Strict):
    """The frame from whose mean rate the faults took most."""

    seed: Count
    frame: Count
    mean_rate: Value
    without_faults: Value

    @property
    def drop(self) -> float:
        return self.without_faults - self.mean_rate


class FaultSums(Strict):
    frames_by_status: dict[str, Count] = Field({})
    injected: dict[str, Count] = Field({})
    # For each process fault and each seed: the frames from its strike until the rates were back, or None.
    recoveries: dict[str, list[Count | None]] = Field({})
    worst: WorstFrame | None = None

    def plus(self, other: "FaultSums") -> "FaultSums":
        labels = {**self.recoveries, **other.recoveries}
        return FaultSums(
            frames_by_status=dict(Counter(self.frames_by_status) + Counter(other.frames_by_status)),
            injected=dict(Counter(self.injected) + Counter(other.injected)),
            recoveries={label: self.recoveries.get(label, []) + other.recoveries.get(label, []) for label in labels},
            worst=max(filter(None, (self.worst, other.worst)), key=lambda frame: frame.drop, default=None),
        )


def recovery_metrics(frames_of_each_seed: list[int | None]) -> dict[str, Any]:
    """The mean is over the seeds in which the rates came back. Its interval allows for one that takes twice as long."""
    back = [frames for frames in frames_of_each_seed if frames is not None]
    tally = Tally.of(np.column_stack([back, np.ones(len(back))]))
    mean, error, interval = tally.mean, tally.standard_error, None
    if mean is not None and error is not None:
        distance = math.hypot(student_factor(len(back)) * error, UNSEEN * mean / len(back))
        interval = [max(0.0, mean - distance), mean + distance]
    return {
        "frames": mean,
        "frames_ci95": interval,
        "longest": max(back, default=None),
        "seeds": len(frames_of_each_seed),
        "seeds_not_back": len(frames_of_each_seed) - len(back),
    }
