"""The distributions of the users' rates and beam losses, as counts whose number does not grow with the frames."""

from dataclasses import dataclass

import numpy as np

from tssa_core.figures import ROUNDING_DB
from tssa_core.numeric import Floats, Ints


@dataclass(frozen=True)
class Distribution:
    """Count i is of the values above (i − 1) · step, and at most i · step. The first takes all lower ones too."""

    column: str
    label: str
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

    def rows(self, counts: Ints) -> list[dict[str, float]]:
        return [{self.column: value, "cdf": share} for value, share in np.transpose(self.cdf(counts)).tolist()]


# By the names of their tables and pictures.
DISTRIBUTIONS = {
    "rate_cdf": Distribution("rate", "User rate (bit/s/Hz)", step=0.02, highest=1000),
    "beam_loss_cdf": Distribution("beam_loss_db", "Beam loss of a served user (dB)", 0.1, 100, slack=ROUNDING_DB),
}


def added(counts: Ints, more: Ints) -> Ints:
    total = np.zeros(max(len(counts), len(more)), np.int64)
    total[: len(counts)] += counts
    total[: len(more)] += more
    return total
