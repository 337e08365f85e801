"""What runs and studies keep of their frames: sums of a fixed size, however many frames there are."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from tssa.results.fault_sums import FaultSums
from tssa.results.histograms import HISTOGRAMS, added
from tssa.results.interruptions import Interruptions
from tssa.results.site_map import MapSums, SiteMap
from tssa.results.tail import Tail, counted
from tssa.results.tally import Tally
from tssa_core.numeric import Bools, Floats, Ints
from tssa_core.outcomes.definition import MeanOfFrames, OfInterruptions
from tssa_core.outcomes.metrics import METRICS, PERCENTILES, frame_metrics_of
from tssa_core.outcomes.outcome import FrameOutcome
from tssa_core.scenario import Scenario

AnyTally: TypeAlias = Tally | Tail
# The interruptions, counted by their frames: those that were seen to end, and the others.
ENDED, CUT_SHORT = "ended_interruption_counts", "cut_interruption_counts"
# All that is counted in bins, by its key in a study's checkpoint.
COUNTS = (*HISTOGRAMS, ENDED, CUT_SHORT)
# A run gathers so many episodes before it adds them up, which is quicker than one by one. Values are binned likewise.
_EPISODES_AT_ONCE = 256
_BATCHES_AT_ONCE, _VALUES_AT_ONCE = 64, 2**20


def no_tallies(runs: int = 1) -> dict[str, AnyTally]:
    return {name: Tail.empty(name, runs) if name in PERCENTILES else Tally.empty(runs) for name in METRICS}


@dataclass(frozen=True)
class Sums:
    frames: int = 0
    tallies: dict[str, AnyTally] = field(default_factory=no_tallies)
    counts: dict[str, Ints] = field(default_factory=lambda: dict.fromkeys(COUNTS, np.zeros(0, np.int64)))
    # Differences are from another scheme, and changes from the same frames without faults. Each may be empty.
    differences: dict[str, AnyTally] = field(default_factory=dict)
    changes: dict[str, AnyTally] = field(default_factory=dict)
    faults: FaultSums = field(default_factory=FaultSums)
    site_map: SiteMap | None = None

    def plus(self, other: "Sums") -> "Sums":
        return Sums(
            self.frames + other.frames,
            _added_tallies(self.tallies, other.tallies),
            {name: added(counts, other.counts[name]) for name, counts in self.counts.items()},
            _added_tallies(self.differences, other.differences),
            _added_tallies(self.changes, other.changes),
            self.faults.plus(other.faults),
            self.site_map.plus(other.site_map) if self.site_map and other.site_map else self.site_map or other.site_map,
        )


def _added_tallies(tallies: dict[str, Any], more: dict[str, Any]) -> dict[str, AnyTally]:
    return {name: tallies[name].plus(tally) if name in tallies else tally for name, tally in more.items()}


class EpisodeSums:
    """Sums up the episodes that have these numbers. Each gets its frames in order, and may end early."""

    def __init__(self, scenario: Scenario, numbers: Ints, times_turns_alone: bool = False) -> None:
        self._scenario = scenario
        self._numbers = numbers
        self._frames = 0
        self._means = frame_metrics_of(scenario)
        self._percentiles = {name: each for name, each in PERCENTILES.items() if METRICS[name].applies(scenario)}
        self._cumulative = [row for row, tally in enumerate(self._means.values()) if tally.is_cumulative]
        self._totals_and_lengths = np.zeros((len(numbers), len(self._means), 2))
        self._interruptions = Interruptions(len(numbers), scenario.users, times_turns_alone)
        self._counts: dict[str, Ints] = dict.fromkeys(HISTOGRAMS, np.zeros(0, np.int64))
        self._tails = {name: Tail.empty(name).counts for name in self._percentiles}
        # For each percentile, the episodes that have given it a value.
        self._has_values = {name: np.zeros(len(numbers), bool) for name in self._percentiles}
        # And how many values each episode still awaits.
        self._awaited = {name: np.zeros(len(numbers), np.int64) for name in self._percentiles}
        # The batches that are yet to be binned: their episodes' positions, and the values for each histogram and
        # percentile.
        self._waiting: list[tuple[Ints, dict[str, tuple[Floats, Bools | Ints]]]] = []
        self._values_waiting = 0
        self._map = MapSums(scenario, len(numbers))

    def add(self, outcome: FrameOutcome, first: int = 0) -> None:
        """The next frame of some episodes in a row, from the one in this position on."""
        scenario, scores = self._scenario, outcome.scores
        episodes = slice(first, first + len(outcome.frames))
        self._frames += len(outcome.frames)
        if scenario.dwell_frames > 1:
            self._totals_and_lengths[episodes, self._cumulative] = 0
            self._interruptions.add(episodes, ~scenario.is_covered(scores.rate), scores.on_track, scores.has_turn)
        self._totals_and_lengths[episodes] += _totals_and_lengths(self._means, outcome, scenario)
        self._map.add(outcome, episodes)
        values = {name: binned.values(outcome) for name, binned in (HISTOGRAMS | self._percentiles).items()}
        for name, percentile in self._percentiles.items():
            if percentile.awaited:
                self._awaited[name][episodes] = percentile.awaited(outcome)
        self._waiting.append((np.arange(episodes.start, episodes.stop), values))
        self._values_waiting += max(each.size for each, _ in values.values())
        if len(self._waiting) == _BATCHES_AT_ONCE or self._values_waiting > _VALUES_AT_ONCE:
            self._bin()

    def _bin(self) -> None:
        if not self._waiting:
            return
        positions = np.concatenate([positions for positions, _ in self._waiting])
        for name in (*HISTOGRAMS, *self._percentiles):
            batches = [batch[name] for _, batch in self._waiting]
            values, times = (np.concatenate(each, axis=None) for each in zip(*batches, strict=True))
            is_counted = times > 0
            if name in HISTOGRAMS:
                self._counts[name] = added(self._counts[name], HISTOGRAMS[name].counts(values[is_counted]))
                continue
            frames, widths = np.array([each.shape for each, _ in batches]).T
            position = positions.repeat(widths.repeat(frames))[is_counted]
            more = counted(PERCENTILES[name], values[is_counted], self._numbers[position], times[is_counted])
            self._tails[name] = self._tails[name] + more
            self._has_values[name][position] = True
        self._waiting, self._values_waiting = [], 0

    def totals_and_lengths(self) -> dict[str, Floats]:
        """Each episode's, [episodes, 2], for every metric of this cell that is a ratio of sums."""
        found: dict[str, Floats] = dict(zip(self._means, self._totals_and_lengths.swapaxes(0, 1), strict=True))
        for name, metric in METRICS.items():
            if isinstance(metric.tally, OfInterruptions):
                found[name] = np.column_stack(metric.tally.ratio(self._interruptions.counts, self._scenario))
        return found

    def sums(self, against: "EpisodeSums | None" = None, without_faults: "EpisodeSums | None" = None) -> Sums:
        """The other two have the same episodes, as other runs had them."""
        tallies = self._tallies()
        counts = self._counts | {ENDED: self._interruptions.ended, CUT_SHORT: self._interruptions.cut_short}
        differences, changes = (self._tallies(other) if other else {} for other in (against, without_faults))
        return Sums(self._frames, tallies, counts, differences, changes, site_map=self._map.site_map())

    def _tallies(self, *subtracted: "EpisodeSums") -> dict[str, AnyTally]:
        """Of this run, or of this one minus another."""
        runs = [self, *subtracted]
        for run in runs:
            run._bin()
        of_episodes = [run.totals_and_lengths() for run in runs]

        def tally(name: str) -> AnyTally:
            if name not in PERCENTILES:
                return Tally.of(np.hstack([run[name] for run in of_episodes]))
            with_values = np.any([run._has_values[name] | (run._awaited[name] > 0) for run in runs], axis=0)
            return Tail.of(name, int(with_values.sum()), np.concatenate([run._tail_so_far(name) for run in runs]))

        names = [{*means, *run._percentiles} for run, means in zip(runs, of_episodes, strict=True)]
        return no_tallies(len(runs)) | {name: tally(name) for name in set.intersection(*names)}

    def _tail_so_far(self, name: str) -> Ints:
        """[1, GROUPS, bins], as if the episodes ended here."""
        if not self._awaited[name].any():
            return self._tails[name]
        never = np.full(len(self._numbers), np.inf)
        return self._tails[name] + counted(PERCENTILES[name], never, self._numbers, self._awaited[name])


def _totals_and_lengths(means: dict[str, MeanOfFrames], outcome: FrameOutcome, scenario: Scenario) -> Floats:
    """[B, metrics, 2]: each frame's weighted value and its weight, or zeros where it has no value."""
    values, lengths = np.empty((2, len(means), len(outcome.frames)))
    for row, (name, tally) in enumerate(means.items()):
        values[row], lengths[row] = outcome.metrics[name], tally.weight(outcome, scenario)
    return np.where(np.isnan(values), 0, [values * lengths, lengths]).T


class FramesInOrder:
    """Sums up a run's frames, which come one at a time from frame 0 on. A second run is the same without faults."""

    def __init__(self, scenario: Scenario, runs: int = 1) -> None:
        self._scenario = scenario
        self._frames = 0
        self._earlier = Sums()
        self._recent = [EpisodeSums(scenario, np.arange(_EPISODES_AT_ONCE)) for _ in range(runs)]

    def add(self, *frame_of_each_run: FrameOutcome) -> None:
        dwell_frames = self._scenario.dwell_frames
        for episodes, outcome in zip(self._recent, frame_of_each_run, strict=True):
            episodes.add(outcome, self._frames // dwell_frames % _EPISODES_AT_ONCE)
        self._frames += 1
        if self._frames % (dwell_frames * _EPISODES_AT_ONCE) == 0:
            self._earlier = self.sums()
            numbers = self._frames // dwell_frames + np.arange(_EPISODES_AT_ONCE)
            self._recent = [EpisodeSums(self._scenario, numbers) for _ in self._recent]

    def sums(self) -> Sums:
        """Of the frames so far, the unfinished episode included."""
        first, *others = self._recent
        return self._earlier.plus(first.sums(None, *others))
