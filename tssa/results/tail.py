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
from tssa_core.numeric import Bools, Floats, Ints
from tssa_core.outcomes.definition import Percentile
from tssa_core.outcomes.metrics import PERCENTILES
from tssa_core.outcomes.outcome import FrameOutcome

GROUPS = 20
# Bin 0 has the values under the first edge, which count as 0. Each further edge is 0.5% over the one before.
_GROWTH = 1.005


@cache
def edges_of(percentile: Percentile) -> Floats:
    """The upper edge of each bin. Values that never came have a last bin of their own, whose edge is infinite."""
    bins = math.ceil(math.log(percentile.largest / percentile.smallest, _GROWTH)) + 1
    edges = percentile.smallest * _GROWTH ** np.arange(bins)
    return np.append(edges, np.inf) if percentile.awaited else edges


def counted(percentile: Percentile, values: Floats, episode: Ints, times: Ints | None = None) -> Ints:
    """[GROUPS, bins], from n values, the number of each one's episode, and how many times each counts."""
    return _counted_by(percentile, values, times, episode % GROUPS, GROUPS)


def _counted_by(percentile: Percentile, values: Floats, times: Ints | Bools | None, row: Ints, rows: int) -> Ints:
    smallest, size = percentile.smallest, len(edges_of(percentile))
    growths = np.log(np.maximum(values, smallest / 2) / smallest) / math.log(_GROWTH)
    highest = size - 1 - np.isfinite(values) if percentile.awaited else size - 1
    bins = np.clip(np.floor(growths) + 1, 0, highest).astype(np.int64)
    counts = np.bincount(row * size + bins, times, minlength=rows * size)
    return counts.astype(np.int64, copy=False).reshape(rows, size)


class PercentileSoFar:
    """Of each of B episodes by itself, while they run."""

    def __init__(self, percentile: Percentile, episodes: int) -> None:
        self._percentile = percentile
        self._counts = np.zeros((episodes, len(edges_of(percentile))), np.int64)

    def after(self, outcome: FrameOutcome) -> Floats:
        """Takes the next frame of each. It gives the upper edge of each percentile's bin [B], or NaN."""
        percentile = self._percentile
        values, times = percentile.values(outcome)
        episode, place = np.nonzero(times)
        self._counts += _counted_by(percentile, values[episode, place], times[episode, place], episode, len(values))
        running = np.cumsum(self._counts, axis=1)
        if percentile.awaited:
            running[:, -1] += percentile.awaited(outcome)
        found = np.argmax(running >= percentile.share * running[:, -1:], axis=1)
        return np.where(running[:, -1] > 0, edges_of(percentile)[found], np.nan)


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
        if not other.episodes:
            return self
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
        """Each is infinite if it falls among the values that never came."""
        return [self._value_at(run, self._share) if len(self._of_run(run)[0]) else None for run in range(self.runs)]

    @property
    def mean(self) -> float | None:
        return value_of(self.means)

    @property
    def samples(self) -> float:
        """How many equal episodes these are worth: what the groups are worth, times the episodes in each."""
        return Tally.of(self._under(0, edge=1)).samples * max(1, self.episodes / GROUPS) if self.episodes else 0.0

    @property
    def standard_error(self) -> float | None:
        if self.samples <= 1 or self.mean is None or math.isinf(self.mean):
            return None
        low, high = self.interval(errors=1, unseen_within=0, unseen_outside=0)
        return (high - low) / 2

    def interval(self, errors: float, unseen_within: float, unseen_outside: float) -> list[float]:
        """It allows for so many standard errors, and for such shares of unseen values within the tail and outside it.

        For a difference it joins the two runs' intervals by their correlation (Zou and Donner, Stat. Med. 2008).
        """
        # Unseen values in the tail add their whole share. Those outside it only dilute those that were seen.
        tail_side, tail_share = (-1, self._share) if self._share < 0.5 else (1, 1 - self._share)
        unseen = {tail_side: unseen_within, -tail_side: unseen_outside * tail_share}
        ends = []
        for side in (-1, 1):
            distance, seen = self._distance(0, side, errors, unseen[side])
            if self.is_difference:
                other, others_seen = self._distance(1, -side, errors, unseen[-side])
                # Only what was seen is known to be correlated. An unseen event may strike either run alone.
                correlation = self._correlation * seen * others_seen
                squared = distance**2 + other**2 - 2 * correlation * distance * other
                distance = math.sqrt(max(squared, 0)) if math.isfinite(distance + other) else math.inf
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

    def ccdf(self) -> tuple[Floats, Floats]:
        """Values, and the share of all values over each. Those that never came are over all of them."""
        total = self._running(0)
        shown = np.flatnonzero((np.diff(total) > 0) & np.isfinite(self._edges))
        # The lower edges, so that the last share is not 0, which a logarithmic axis lacks.
        return self._edges[shown] / _GROWTH, 1 - total[shown] / max(1, total[-1])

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
        if share >= 1 and PERCENTILES[self.metric].awaited:
            # Such values have no upper bound.
            return math.inf
        share = min(share, 1)
        found = self._bin_at(run, share)
        if found < 1:
            return 0.0
        if math.isinf(self._edges[found]):
            return math.inf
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
