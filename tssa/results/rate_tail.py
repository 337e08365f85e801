"""The low tail of the users' rates: the figure rate_p5, and how sure it is.

The rates are counted in narrow bins, so memory does not grow with a run. The stays are dealt into groups, which are
independent samples. Their scatter says how sure the *share* under the percentile is, and the distribution turns that
into rates (Woodruff, JASA 1952).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tssa.results.tally import Tally, value_of
from tssa_core.numeric import Floats, Ints

SHARE = 0.05
GROUPS = 20
# Bin 0 has the rates under the first edge, which count as 0. Each further edge is 0.5% over the one before, up to 100.
_FIRST_EDGE, _GROWTH = 1e-4, 1.005
BINS = math.ceil(math.log(100 / _FIRST_EDGE, _GROWTH)) + 1
_EDGES = _FIRST_EDGE * _GROWTH ** np.arange(BINS)


def counted(rate: Floats, stay: Ints) -> Ints:
    """[GROUPS, BINS], from n rates and the number of each one's stay."""
    growths = np.log(np.maximum(rate, _FIRST_EDGE / 2) / _FIRST_EDGE) / math.log(_GROWTH)
    bins = np.clip(np.floor(growths) + 1, 0, BINS - 1).astype(np.int64)
    return np.bincount(stay % GROUPS * BINS + bins, minlength=GROUPS * BINS).reshape(GROUPS, BINS)


@dataclass(frozen=True, eq=False)
class RateTail:
    """It answers like a Tally, and like that it may be of the difference between two runs."""

    stays: int  # those that gave a rate
    counts: Ints  # [runs, GROUPS, BINS]

    @classmethod
    def empty(cls, runs: int = 1) -> "RateTail":
        return cls(0, np.broadcast_to(0, (runs, GROUPS, BINS)))

    def plus(self, other: "RateTail") -> "RateTail":
        return RateTail(self.stays + other.stays, self.counts + other.counts)

    @property
    def is_difference(self) -> bool:
        return len(self.counts) == 2

    @property
    def means(self) -> list[float | None]:
        return [self._rate_at(run, SHARE) if self.stays else None for run in range(len(self.counts))]

    @property
    def mean(self) -> float | None:
        return value_of(self.means)

    @property
    def samples(self) -> float:
        """How many equal stays these are worth: what the groups are worth, times the stays in each."""
        return Tally.of(self._under(0, edge=1)).samples * max(1, self.stays / GROUPS) if self.stays else 0.0

    @property
    def standard_error(self) -> float | None:
        if self.samples <= 1:
            return None
        low, high = self.interval(errors=1, unseen_under=0, unseen_over=0)
        return (high - low) / 2

    def interval(self, errors: float, unseen_under: float, unseen_over: float) -> list[float]:
        """It allows for so many standard errors, and for such shares of unseen rates under and over the percentile.

        For a difference it joins the two runs' intervals by their correlation (Zou and Donner, Stat. Med. 2008).
        """
        reaches = []
        for run in range(len(self.counts)):
            # Many rates may be equal, as at 0 or at max_rate. So the share is taken at both edges of the bin.
            error = errors * max(Tally.of(self._under(run, edge)).standard_error or 0.0 for edge in (0, 1))
            # Unseen rates under it add their whole share. Those over it only dilute the 5% that were seen.
            shares = SHARE - math.hypot(error, unseen_under), SHARE, SHARE + math.hypot(error, unseen_over * SHARE)
            reaches.append(np.diff([self._rate_at(run, share) for share in shares]).tolist())
        down, up = reaches[0]
        if self.is_difference:
            others_down, others_up = reaches[1]
            down, up = self._joined(down, others_up), self._joined(up, others_down)
        middle = self.mean or 0.0
        return [middle - down, middle + up]

    def cdf(self) -> tuple[Floats, Floats]:
        """Rates up to the median, and the share of all rates under each."""
        total = self._running[0]
        shown = np.flatnonzero((np.diff(total) > 0) & (total[:-1] < total[-1] / 2))
        return _EDGES[shown], total[shown + 1] / max(1, total[-1])

    @cached_property
    def _running(self) -> Ints:
        """[runs, BINS + 1]: how many rates lie under each bin."""
        return np.pad(self.counts.sum(axis=1).cumsum(axis=1), ((0, 0), (1, 0)))

    def _bin_at(self, run: int, share: float) -> int:
        return int(self._running[run].searchsorted(share * self._running[run, -1])) - 1

    def _rate_at(self, run: int, share: float) -> float:
        """Within its bin, the rates are taken to be spread evenly."""
        share = min(share, 1)
        found = self._bin_at(run, share)
        if found < 1:
            return 0.0
        running = self._running[run]
        return float(np.interp(share * running[-1], running[found : found + 2], _EDGES[found - 1 : found + 1]))

    def _under(self, run: int, edge: int) -> Floats:
        """[GROUPS, 2]: each group's rates under the lower or the upper edge of the percentile's bin, and all."""
        counts = self.counts[run]
        under = counts[:, : self._bin_at(run, SHARE) + edge].sum(axis=1)
        return np.column_stack([under, counts.sum(axis=1)]).astype(float)

    def _joined(self, first: float, second: float) -> float:
        """√(a² + b² − 2 ρ a b), where ρ is the correlation of the two runs' shares."""
        under = [self._under(run, edge=1) for run in (0, 1)]
        one, other, apart = (Tally.of(groups).standard_error or 0.0 for groups in (*under, np.hstack(under)))
        correlation = (one**2 + other**2 - apart**2) / (2 * one * other) if one and other else 0.0
        return math.sqrt(max(first**2 + second**2 - 2 * correlation * first * second, 0))
