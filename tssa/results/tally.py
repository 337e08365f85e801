"""Running sums of a metric over episodes, so that memory does not grow with a run."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from tssa_core.numeric import Floats

# 3.7. If an event strikes a share of 3.7 / n of all episodes, then n episodes miss it with a chance of 2.5%.
UNSEEN = -math.log(0.025)


@dataclass(frozen=True)
class Tally:
    """The sums for one metric, or for its difference between two runs that have the same channels.

    The independent samples are episodes: the spells of frames in which the users are the same. Each episode gives a
    vector x = (total, length) of D = 2 numbers, and the metric is the ratio r = Σ total / Σ length. The length is the
    episode's frames; for a mean over users, it is the sum of their number in each frame. For a difference, x has the
    second run's total and length as well, and D = 4.
    """

    episodes: int  # those that have a length
    sums: Floats  # [D]: Σ x
    products: Floats  # [D, D]: Σ x xᵀ

    @classmethod
    def of(cls, episodes: Floats) -> "Tally":
        """`episodes` is [n, D]."""
        counted = int(np.count_nonzero(episodes[:, 1::2].sum(axis=1)))
        return cls(counted, episodes.sum(axis=0), np.einsum("ni,nj->ij", episodes, episodes))

    @classmethod
    def empty(cls, runs: int = 1) -> "Tally":
        return cls.of(np.zeros((0, 2 * runs)))

    def plus(self, other: "Tally") -> "Tally":
        return Tally(self.episodes + other.episodes, self.sums + other.sums, self.products + other.products)

    @property
    def is_difference(self) -> bool:
        return len(self.sums) == 4

    @property
    def means(self) -> list[float | None]:
        """The metric in each run."""
        return [total / length if length else None for total, length in self.sums.reshape(-1, 2).tolist()]

    @property
    def mean(self) -> float | None:
        return value_of(self.means)

    @property
    def samples(self) -> float:
        """How many equal episodes these are worth: (Σ length)² / Σ length², which is Kish's effective sample size.

        So the stub of an episode counts for next to nothing beside a whole one.
        """
        if self.mean is None:
            return 0.0
        return float((self.sums[1::2] ** 2 / self.products.diagonal()[1::2]).min())

    @property
    def standard_error(self) -> float | None:
        """√(n / (n − 1) · gᵀ (Σ x xᵀ) g) for n samples.

        To first order, an episode moves the ratio by gᵀx, with g = (1, −r) / Σ length. For a difference, g also has
        the second run's, negated.
        """
        if self.samples <= 1:
            return None
        totals, lengths = self.sums.reshape(-1, 2).T
        sign = np.array([1, -1])[: len(totals)]
        slope = np.column_stack([sign / lengths, -sign * totals / lengths**2]).ravel()
        variance = slope @ self.products @ slope
        # Where nothing varies, the terms cancel but for their rounding.
        rounding = 1e-14 * (np.abs(slope) @ np.abs(self.products) @ np.abs(slope))
        return math.sqrt(variance * self.samples / (self.samples - 1)) if variance > rounding else 0.0


def value_of(means: list[float | None]) -> float | None:
    """The metric of one run, or the first run's minus the second's. An infinite value has no difference."""
    if len(means) == 1:
        return means[0]
    first, second = means
    return None if first is None or second is None or math.isinf(first + second) else first - second


def student_factor(samples: float) -> float:
    """How many standard errors each end of a 95% interval lies from the mean."""
    return float(scipy.special.stdtrit(samples - 1, 0.975))
