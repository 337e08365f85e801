"""Values that are counted in even bins, so that memory does not grow with a run."""

from dataclasses import dataclass

import numpy as np

from tssa_core.numeric import ROUNDING_DB, TIE_SHARE, Floats, Ints
from tssa_core.outcomes.definition import Values


@dataclass(frozen=True)
class Histogram:
    """Count i is of the values above (i − 1) · step, and at most i · step. The first takes all lower ones too."""

    values: Values
    step: float
    # The last count takes all higher values.
    highest: float
    # A value this little over a step still counts towards it.
    slack: float = 0.0

    def counts(self, values: Floats) -> Ints:
        steps = np.ceil(np.clip(values - self.slack, 0, self.highest) / self.step)
        return np.bincount(steps.astype(np.int64).ravel())

    def cdf(self, counts: Ints) -> tuple[Floats, Floats]:
        """The steps' values, and the share that is at or under each."""
        return (np.arange(len(counts)) * self.step).round(6), np.cumsum(counts) / max(1, counts.sum())


# By their keys in a study's checkpoint.
HISTOGRAMS = {
    "rate_counts": Histogram(
        lambda outcome: (outcome.scores.rate * (1 - TIE_SHARE), outcome.scores.on_track), step=0.02, highest=1000
    ),
    "beam_loss_counts": Histogram(
        lambda outcome: (outcome.scores.beam_loss_db, outcome.served), step=0.1, highest=100, slack=ROUNDING_DB
    ),
}


def added(counts: Ints, more: Ints) -> Ints:
    total = np.zeros(max(len(counts), len(more)), np.int64)
    total[: len(counts)] += counts
    total[: len(more)] += more
    return total
