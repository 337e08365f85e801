"""The distributions that runs and studies give as tables and pictures, and the even bins of two of them."""

from dataclasses import dataclass

import numpy as np

from tssa_core.figures import ROUNDING_DB
from tssa_core.numeric import Floats, Ints


@dataclass(frozen=True)
class Distribution:
    column: str
    label: str
    share_column: str = "cdf"
    share_label: str = "CDF"
    logarithmic: bool = False

    def rows(self, values: Floats, shares: Floats) -> list[dict[str, float]]:
        pairs = zip(values.tolist(), shares.tolist(), strict=True)
        return [{self.column: value, self.share_column: share} for value, share in pairs]


# By the names of their tables and pictures.
DISTRIBUTIONS = {
    "rate_cdf": Distribution("rate", "User rate (bit/s/Hz)"),
    "beam_loss_cdf": Distribution("beam_loss_db", "Beam loss of a served user (dB)"),
    "rate_tail": Distribution("rate", "User rate (bit/s/Hz)", "cdf", "Share of frames under it", logarithmic=True),
    "interruption_lengths": Distribution(
        "length_ms", "Length of an interruption (ms)", "share", "Share that lasts at least so long", logarithmic=True
    ),
}


@dataclass(frozen=True)
class Bins:
    """Count i is of the values above (i − 1) · step, and at most i · step. The first takes all lower ones too."""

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


RATES = Bins(step=0.02, highest=1000)
BEAM_LOSSES = Bins(step=0.1, highest=100, slack=ROUNDING_DB)


def added(counts: Ints, more: Ints) -> Ints:
    total = np.zeros(max(len(counts), len(more)), np.int64)
    total[: len(counts)] += counts
    total[: len(more)] += more
    return total
