"""What a run's faults cost, against the same seed without them."""

import itertools
from collections.abc import Iterable

import numpy as np

from tssa.results.results import Json, weights_of
from tssa_core.figures import FIGURES, PairedTally


def fault_cost(faulty_frames: Iterable[Json], clean_frames: Iterable[Json], dwell_frames: int) -> Json:
    """Each figure without faults, and its change. The frames are paired, which keeps the interval narrow."""
    tallies = {name: PairedTally() for name in FIGURES}
    pairs = zip(faulty_frames, clean_frames, strict=False)
    for _, stay in itertools.groupby(pairs, lambda pair: pair[0]["frame"] // dwell_frames):
        sums = sum(np.hstack([_totals(faulty), _totals(clean)]) for faulty, clean in stay)
        for tally, row in zip(tallies.values(), np.asarray(sums), strict=True):
            tally.add(row[None])
    return {
        name: {
            "without_faults": float(tally.sums[2] / tally.sums[3]) if tally.sums[3] else None,
            "change": tally.mean,
            "change_ci95": tally.interval(),
        }
        for name, tally in tallies.items()
    }


def _totals(result: Json) -> list[tuple[float, int]]:
    """What a frame adds to each figure's total and length."""
    weights = weights_of(result)
    return [
        (0, 0) if result.get(name) is None else (result[name] * weights.get(name, 1), weights.get(name, 1))
        for name in FIGURES
    ]
