"""What runs and studies keep of their frames: sums of a fixed size, however many frames there are."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from tssa.results import rate_tail
from tssa.results.distributions import BEAM_LOSSES, RATES, added
from tssa.results.fault_sums import FaultSums
from tssa.results.interruptions import Interruptions, share_that_lasts
from tssa.results.played import Played
from tssa.results.rate_tail import RateTail
from tssa.results.tally import Tally
from tssa_core.figures import FIGURES, FRAME_FIGURES, OF_THE_STAY
from tssa_core.numeric import Floats, Ints
from tssa_core.scenario import Scenario

AnyTally: TypeAlias = Tally | RateTail
# The values that are counted in bins. A study's checkpoint has them under these keys.
COUNTS = ("rate_counts", "beam_loss_counts", "ended_interruption_counts", "cut_interruption_counts")
_REPLACED = [FRAME_FIGURES.index(name) for name in OF_THE_STAY]
# A run gathers so many stays before it adds them up, which is quicker than one at a time. Rates are binned likewise.
_STAYS_AT_ONCE = 256
_BATCHES_AT_ONCE = 64


def no_tallies(runs: int = 1) -> dict[str, AnyTally]:
    return {name: RateTail.empty(runs) if name == "rate_p5" else Tally.empty(runs) for name in FIGURES}


@dataclass(frozen=True)
class Sums:
    frames: int = 0
    tallies: dict[str, AnyTally] = field(default_factory=no_tallies)
    counts: dict[str, Ints] = field(default_factory=lambda: dict.fromkeys(COUNTS, np.zeros(0, np.int64)))
    # Against another scheme on the same channels, and against the same frames without faults. Each may be empty.
    differences: dict[str, AnyTally] = field(default_factory=dict)
    changes: dict[str, AnyTally] = field(default_factory=dict)
    faults: FaultSums = field(default_factory=FaultSums)

    def plus(self, other: "Sums") -> "Sums":
        return Sums(
            self.frames + other.frames,
            _added_tallies(self.tallies, other.tallies),
            {name: added(counts, other.counts[name]) for name, counts in self.counts.items()},
            _added_tallies(self.differences, other.differences),
            _added_tallies(self.changes, other.changes),
            self.faults.plus(other.faults),
        )

    def distribution(self, name: str, frame_ms: float) -> tuple[Floats, Floats]:
        """The values and the shares of one of DISTRIBUTIONS."""
        if name == "rate_cdf":
            return RATES.cdf(self.counts["rate_counts"])
        if name == "beam_loss_cdf":
            return BEAM_LOSSES.cdf(self.counts["beam_loss_counts"])
        if name == "rate_tail":
            tail = self.tallies["rate_p5"]
            assert isinstance(tail, RateTail)
            return tail.cdf()
        shares = share_that_lasts(self.counts["ended_interruption_counts"], self.counts["cut_interruption_counts"])
        return frame_ms * np.arange(1, len(shares) + 1), shares


def _added_tallies(tallies: dict[str, Any], more: dict[str, Any]) -> dict[str, AnyTally]:
    return {name: tallies[name].plus(tally) if name in tallies else tally for name, tally in more.items()}


class StaySums:
    """Sums up the stays that have these numbers. Each gets its frames in order, and may end early."""

    def __init__(self, scenario: Scenario, numbers: Ints) -> None:
        self._scenario = scenario
        self._numbers = numbers
        self._frames = 0
        self._figures = np.zeros((len(numbers), len(FRAME_FIGURES), 2))
        self._interruptions = Interruptions(len(numbers), scenario.users)
        # The frames whose values are yet to be binned, each with the numbers of its stays.
        self._waiting: list[tuple[Ints, Played]] = []
        self._rates: Ints = np.zeros(0, np.int64)
        self._losses: Ints = np.zeros(0, np.int64)
        self._tail = RateTail.empty().counts

    def add(self, played: Played, first: int = 0) -> None:
        """The next frame of some stays in a row, from the one in this position on."""
        stays = slice(first, first + len(played.rate))
        self._frames += len(played.rate)
        if self._scenario.dwell_frames > 1:
            self._figures[stays, _REPLACED] = 0
            is_under = played.rate < self._scenario.coverage_rate
            self._interruptions.add(stays, is_under, played.on_track, played.has_turn)
        self._figures[stays] += played.totals_and_lengths
        self._waiting.append((self._numbers[stays], played))
        if len(self._waiting) == _BATCHES_AT_ONCE:
            self._bin()

    def _bin(self) -> None:
        if not self._waiting:
            return
        rows = ((stays, each.rate, each.on_track, each.has_turn, each.served_loss_db) for stays, each in self._waiting)
        stay, rate, on_track, has_turn, loss_db = map(np.concatenate, zip(*rows, strict=True))
        self._waiting = []
        self._rates = added(self._rates, RATES.counts(rate[on_track]))
        self._losses = added(self._losses, BEAM_LOSSES.counts(loss_db))
        self._tail = self._tail + rate_tail.counted(rate[has_turn], stay.repeat(has_turn.sum(axis=1)))

    def totals_and_lengths(self) -> dict[str, Floats]:
        """Each stay's, [stays, 2], for every figure that is a ratio of sums."""
        of_frames = dict(zip(FRAME_FIGURES, self._figures.swapaxes(0, 1), strict=True))
        return of_frames | self._interruptions.totals_and_lengths(self._scenario.frame_ms)

    def sums(self, against: "StaySums | None" = None, without_faults: "StaySums | None" = None) -> Sums:
        """The other two have the same stays, as other runs played them."""
        tallies = _tallies_of([self])
        counts = self._rates, self._losses, self._interruptions.ended, self._interruptions.cut_short
        differences, changes = (_tallies_of([self, other]) if other else {} for other in (against, without_faults))
        return Sums(self._frames, tallies, dict(zip(COUNTS, counts, strict=True)), differences, changes)

    def tail_counts(self) -> Ints:
        self._bin()
        return self._tail


def _tallies_of(runs: list[StaySums]) -> dict[str, AnyTally]:
    """Of one run, or of the first minus the second."""
    of_stays = [run.totals_and_lengths() for run in runs]
    ratios = {name: Tally.of(np.hstack([run[name] for run in of_stays])) for name in of_stays[0]}
    tail = RateTail(ratios["coverage"].stays, np.concatenate([run.tail_counts() for run in runs]))
    return {name: ratios.get(name, tail) for name in FIGURES}


class FramesInOrder:
    """Sums up a run's frames, which come one at a time from frame 0 on. A second run is the same without faults."""

    def __init__(self, scenario: Scenario, runs: int = 1) -> None:
        self._scenario = scenario
        self._frames = 0
        self._earlier = Sums()
        self._recent = [StaySums(scenario, np.arange(_STAYS_AT_ONCE)) for _ in range(runs)]

    def add(self, *frame_of_each_run: Played) -> None:
        dwell_frames = self._scenario.dwell_frames
        for stays, played in zip(self._recent, frame_of_each_run, strict=True):
            stays.add(played, self._frames // dwell_frames % _STAYS_AT_ONCE)
        self._frames += 1
        if self._frames % (dwell_frames * _STAYS_AT_ONCE) == 0:
            self._earlier = self.sums()
            numbers = self._frames // dwell_frames + np.arange(_STAYS_AT_ONCE)
            self._recent = [StaySums(self._scenario, numbers) for _ in self._recent]

    def sums(self) -> Sums:
        """Of the frames so far, the unfinished stay included."""
        first, *others = self._recent
        return self._earlier.plus(first.sums(None, *others))
