"""The figures of merit: their value in one frame, and their mean and 95% interval over many."""

import math
import operator
from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import stdtrit

from tssa_core.arrays import Floats
from tssa_core.scenario import Scenario

FIGURES = ("mean_rate", "coverage", "beam_outage", "misalignment", "misalignment_strict")
EVENTS = ("misalignment", "misalignment_strict")
_Z95 = 1.959963984540054


def user_figures(rate: Floats, beam_loss_db: Floats, scenario: Scenario) -> dict[str, Floats]:
    """The figures that average over users. Arrays [..., K] give [...]."""
    return {
        "mean_rate": rate.mean(axis=-1),
        "coverage": (rate >= scenario.coverage_rate).mean(axis=-1),
        "beam_outage": (beam_loss_db > scenario.outage_db).mean(axis=-1),
    }


@dataclass
class Tally:
    """Running sums of one figure over independent samples, so that memory does not grow with a run."""

    count: int = 0
    total: float = 0.0
    squares: float = 0.0

    def add(self, samples: Floats | float) -> None:
        values = np.asarray(samples, np.float64)
        self.count += values.size
        self.total += float(values.sum())
        self.squares += float((values * values).sum())

    def plus(self, other: "Tally") -> "Tally":
        return Tally(*map(operator.add, astuple(self), astuple(other)))

    @property
    def mean(self) -> float | None:
        return self.total / self.count if self.count else None

    @property
    def standard_error(self) -> float | None:
        if self.count < 2:
            return None
        variance = max(0.0, self.squares - self.total**2 / self.count) / (self.count - 1)
        return math.sqrt(variance / self.count)

    def student(self, low: float = -math.inf, high: float = math.inf) -> list[float] | None:
        """Student's t interval, cut to the figure's range. One sample gives none."""
        if self.mean is None or self.standard_error is None:
            return None
        half = float(stdtrit(self.count - 1, 0.975)) * self.standard_error
        return [max(low, self.mean - half), min(high, self.mean + half)]

    def wilson(self) -> list[float] | None:
        """Wilson's interval for a share of events, which still gives a bound when there were none."""
        if self.mean is None:
            return None
        share, weight = self.mean, _Z95**2 / self.count
        middle = (share + weight / 2) / (1 + weight)
        half = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
        return [middle - half if share > 0 else 0.0, middle + half if share < 1 else 1.0]

    def interval(self, figure: str) -> list[float] | None:
        if figure in EVENTS:
            return self.wilson()
        return self.student(0.0, math.inf if figure == "mean_rate" else 1.0)
