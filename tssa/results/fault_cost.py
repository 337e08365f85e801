"""What a run's faults cost, against the same seed without them."""

from collections.abc import Iterable

import numpy as np

from tssa.results.intervals import Intervals
from tssa.results.results import Json, totals_and_lengths
from tssa.results.tally import FramesInOrder


def fault_cost(faulty_frames: Iterable[Json], clean_frames: Iterable[Json], intervals: Intervals) -> Json:
    """Each figure without faults, and its change. The frames are paired, which keeps the interval narrow."""
    pairs = FramesInOrder(intervals.scenario.dwell_frames, runs=2)
    for faulty, clean in zip(faulty_frames, clean_frames, strict=False):
        pairs.add(np.hstack([totals_and_lengths(faulty), totals_and_lengths(clean)]))
    return {
        name: {"without_faults": tally.means[1], "change": tally.mean, "change_ci95": intervals.of(name, tally)}
        for name, tally in pairs.tallies().items()
    }
