"""A percentile of many values, such as the users' rates, and how sure it is.

The values are counted in narrow bins, so memory does not grow with a run. The episodes are dealt into groups, which
are independent samples. Their scatter says how sure the *share* under the percentile is, and the distribution turns
that into values (Woodruff, JASA 1952).
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from tssa.results.tally import Tally, value_of
from tssa_core.numeric import Floats, Ints
from tssa_core.outcomes.definition import Percentile
from tssa_core.outcomes.metrics import PERCENTILES

GROUPS = 20
# Bin 0 has the values under the first edge, which count as 0. Each further edge is 0.5% over the one before.
_GROWTH = 1.005


@cache
def edges_of(percentile: Percentile) -> Floats:
    """The upper edge of each bin."""
    bins = math.ceil(math.log(percentile.largest / percentile.smallest, _GROWTH)) + 1
    return np.asarray(percentile.smallest * _GROWTH ** np.arange(bins))


def counted(percentile: Percentile, values: Floats, episode: Ints) -> Ints:
    """[GROUPS, bins], from n values and the number of each one's episode."""
    smallest, size = percentile.smallest, len(edges_of(percentile))
    growths = np.log(np.maximum(values, smallest / 2) / smallest) / math.log(_GROWTH)
    bins = np.clip(np.floor(growths) + 1, 0, size - 1).astype(np.int64)
    return np.bincount(episode % GROUPS * size + bins, minlength=GROUPS * size).reshape(GROUPS, size)


@dataclass(frozen=True, eq=False)
class Tail:
    """It answers like a Tally, and like that it may be of the difference between two runs."""

    metric: str  # one of PERCENTILES
    episodes: int  # those that gave a value
    counts: Ints  # [runs, GROUPS, bins]

    @classmethod
    def empty(cls, metric: str, runs: int = 1) -> "Tail":
        return cls(metric, 0, np.broadcast_to(0, (runs, GROUPS, len(edges_of(PERCENTILES[metric])))))

    def plus(self, other: "Tail") -> "Tail":
        return Tail(self.metric, self.episodes + other.episodes, self.counts + other.counts)

    @property
    def _share(self) -> float:
        return PERCENTILES[self.metric].share

    @property
    def _edges(self) -> Floats:
        return edges_of(PERCENTILES[self.metric])

    @property
    def is_difference(self) -> bool:
        return len(self.counts) == 2

    @property
    def means(self) -> list[float | None]:
        return [self._value_at(run, self._share) if self.episodes else None for run in range(len(self.counts))]

    @property
    def mean(self) -> float | None:
        return value_of(self.means)

    @property
    def samples(self) -> float:
        """How many equal episodes these are worth: what the groups are worth, times the episodes in each."""
        return Tally.of(self._under(0, edge=1)).samples * max(1, self.episodes / GROUPS) if self.episodes else 0.0

    @property
    def standard_error(self) -> float | None:
        if self.samples <= 1:
            return None
        low, high = self.interval(errors=1, unseen_under=0, unseen_over=0)
        return (high - low) / 2

    def interval(self, errors: float, unseen_under: float, unseen_over: float) -> list[float]:
        """It allows for so many standard errors, and for such shares of unseen values under and over the percentile.

        For a difference it joins the two runs' intervals by their correlation (Zou and Donner, Stat. Med. 2008).
        """
        reaches = []
        for run in range(len(self.counts)):
            # Many values may be equal, as at 0 or at max_rate. So the share is taken at both edges of the bin.
            error = errors * max(Tally.of(self._under(run, edge)).standard_error or 0.0 for edge in (0, 1))
            # Unseen values under it add their whole share. Those over it only dilute those that were seen.
            shares = (
                self._share - math.hypot(error, unseen_under),
                self._share,
                self._share + math.hypot(error, unseen_over * self._share),
            )
            reaches.append(np.diff([self._value_at(run, share) for share in shares]).tolist())
        down, up = reaches[0]
        if self.is_difference:
            others_down, others_up = reaches[1]
            down, up = self._joined(down, others_up), self._joined(up, others_down)
        middle = self.mean or 0.0
        return [middle - down, middle + up]

    def cdf(self) -> tuple[Floats, Floats]:
        """Values up to the median, and the share of all values under each."""
        total = self._running[0]
        shown = np.flatnonzero((np.diff(total) > 0) & (total[:-1] < total[-1] / 2))
        return self._edges[shown], total[shown + 1] / max(1, total[-1])

    @cached_property
    def _running(self) -> Ints:
        """[runs, bins + 1]: how many values lie under each bin."""
        return np.pad(self.counts.sum(axis=1).cumsum(axis=1), ((0, 0), (1, 0)))

    def _bin_at(self, run: int, share: float) -> int:
        return int(self._running[run].searchsorted(share * self._running[run, -1])) - 1

    def _value_at(self, run: int, share: float) -> float:
        """Within its bin, the values are taken to be spread evenly."""
        share = min(share, 1)
        found = self._bin_at(run, share)
        if found < 1:
            return 0.0
        running = self._running[run]
        return float(np.interp(share * running[-1], running[found : found + 2], self._edges[found - 1 : found + 1]))

    def _under(self, run: int, edge: int) -> Floats:
        """[GROUPS, 2]: each group's values under the lower or the upper edge of the percentile's bin, and all."""
        counts = self.counts[run]
        under = counts[:, : self._bin_at(run, self._share) + edge].sum(axis=1)
        return np.column_stack([under, counts.sum(axis=1)]).astype(float)

    def _joined(self, first: float, second: float) -> float:
        """√(a² + b² − 2 ρ a b), where ρ is the correlation of the two runs' shares."""
        under = [self._under(run, edge=1) for run in (0, 1)]
        one, other, apart = (Tally.of(groups).standard_error or 0.0 for groups in (*under, np.hstack(under)))
        correlation = (one**2 + other**2 - apart**2) / (2 * one * other) if one and other else 0.0
        return math.sqrt(max(first**2 + second**2 - 2 * correlation * first * second, 0))
