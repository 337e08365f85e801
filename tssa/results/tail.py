"""A percentile of many values, such as the users' rates, and how sure it is.

The values are counted in narrow bins, so memory does not grow with a run. The episodes are dealt into groups, which
are independent samples. Their scatter says how sure the *share* under the percentile is, and the distribution turns
that into values (Woodruff, JASA 1952).
"""

import math
from dataclasses import dataclass
from functools import cache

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
    runs: int
    # Of the counts [runs, GROUPS, bins], those that are not 0, and where they lie. All of them would take 0.4 MB a run.
    places: Ints
    filled: Ints

    @classmethod
    def of(cls, metric: str, episodes: int, counts: Ints) -> "Tail":
        places = np.flatnonzero(counts > 0)
        return cls(metric, episodes, len(counts), places, counts.take(places))

    @classmethod
    def empty(cls, metric: str, runs: int = 1) -> "Tail":
        return cls(metric, 0, runs, np.zeros(0, np.int64), np.zeros(0, np.int64))

    @property
    def counts(self) -> Ints:
        """[runs, GROUPS, bins]."""
        counts = np.zeros((self.runs, GROUPS, len(self._edges)), np.int64)
        counts.put(self.places, self.filled)
        return counts

    def plus(self, other: "Tail") -> "Tail":
        return Tail.of(self.metric, self.episodes + other.episodes, self.counts + other.counts)

    @property
    def _share(self) -> float:
        return PERCENTILES[self.metric].share

    @property
    def _edges(self) -> Floats:
        return edges_of(PERCENTILES[self.metric])

    @property
    def is_difference(self) -> bool:
        return self.runs == 2

    @property
    def means(self) -> list[float | None]:
        return [self._value_at(run, self._share) if self.episodes else None for run in range(self.runs)]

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
        # Unseen values under it add their whole share. Those over it only dilute those that were seen.
        unseen = {-1: unseen_under, 1: unseen_over * self._share}
        ends = []
        for side in (-1, 1):
            distance, seen = self._distance(0, side, errors, unseen[side])
            if self.is_difference:
                other, others_seen = self._distance(1, -side, errors, unseen[-side])
                # Only what was seen is known to be correlated. An unseen event may strike either run alone.
                correlation = self._correlation * seen * others_seen
                distance = math.sqrt(max(distance**2 + other**2 - 2 * correlation * distance * other, 0))
            ends.append((self.mean or 0.0) + side * distance)
        return ends

    def _distance(self, run: int, side: int, errors: float, unseen: float) -> tuple[float, float]:
        """How far one run's interval reaches down (−1) or up (1), and the part of that, 0 to 1, which is not unseen."""
        # Many values may be equal, as at 0 or at max_rate. So the share is taken at both edges of the bin.
        error = errors * max(Tally.of(self._under(run, edge)).standard_error or 0.0 for edge in (0, 1))
        shift = math.hypot(error, unseen)
        distance = abs(self._value_at(run, self._share + side * shift) - self._value_at(run, self._share))
        return distance, error / shift if shift else 1.0

    def cdf(self) -> tuple[Floats, Floats]:
        """Values up to the median, and the share of all values under each."""
        total = self._running(0)
        shown = np.flatnonzero((np.diff(total) > 0) & (total[:-1] < total[-1] / 2))
        return self._edges[shown], total[shown + 1] / max(1, total[-1])

    def _of_run(self, run: int) -> tuple[Ints, Ints, Ints]:
        """The group, the bin and the count of each filled bin."""
        size = len(self._edges)
        own = slice(*self.places.searchsorted([run * GROUPS * size, (run + 1) * GROUPS * size]))
        run_and_group = self.places[own] // size
        return run_and_group - run * GROUPS, self.places[own] - run_and_group * size, self.filled[own]

    def _running(self, run: int) -> Floats:
        """[bins + 1]: how many values lie under each bin."""
        _, bins, counts = self._of_run(run)
        return np.cumsum(np.bincount(bins + 1, counts, minlength=len(self._edges) + 1))

    def _bin_at(self, run: int, share: float) -> int:
        running = self._running(run)
        return int(running.searchsorted(share * running[-1])) - 1

    def _value_at(self, run: int, share: float) -> float:
        """Within its bin, the values are taken to be spread evenly."""
        share = min(share, 1)
        found = self._bin_at(run, share)
        if found < 1:
            return 0.0
        running = self._running(run)
        return float(np.interp(share * running[-1], running[found : found + 2], self._edges[found - 1 : found + 1]))

    def _under(self, run: int, edge: int) -> Floats:
        """[GROUPS, 2]: each group's values under the lower or the upper edge of the percentile's bin, and all."""
        group, bins, counts = self._of_run(run)
        under = counts * (bins < self._bin_at(run, self._share) + edge)
        return np.column_stack([np.bincount(group, each, minlength=GROUPS) for each in (under, counts)])

    @property
    def _correlation(self) -> float:
        """Of the two runs' shares under their percentiles."""
        under = [self._under(run, edge=1) for run in (0, 1)]
        one, other, apart = (Tally.of(groups).standard_error or 0.0 for groups in (*under, np.hstack(under)))
        return (one**2 + other**2 - apart**2) / (2 * one * other) if one and other else 0.0
