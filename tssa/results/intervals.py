"""The 95% interval of a figure, or the reason why it has none.

Student's interval trusts that the stays so far show how much a figure varies. For a rare event they do not: n stays
that were all alike cannot rule out that a share of 3.7 / n of all stays is quite different. So each end lies

    √((t · standard error)² + (3.7 · reach / n)²)

from the mean. The *reach* is how far such an unseen stay might lie from the mean on that side. With many stays this
is Student's interval, and for a share of events it is close to Wilson's.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from home_bs.schemes.registry import BUILT_IN, LEAVE_LINKS_IDLE
from tssa.results.rate_tail import GROUPS, RateTail
from tssa.results.sums import AnyTally
from tssa.results.tally import UNSEEN, Tally, student_factor
from tssa_core.figures import COSTS, SHARES
from tssa_core.scenario import Scenario

# Two, less a little room for stays of unequal length, which count as slightly fewer (Tally.samples).
_FEWEST_SAMPLES = 1.9
# Fewer stays with an interruption may be a lucky handful, and then the mean length comes out far too short.
_FEWEST_INTERRUPTED = 4
# The advice asks for so many stays, which leaves room for some in which nobody is served. A recording must have the
# sweeps for as many, since a long run on a shorter one looks far surer than it is.
_ADVISED_STAYS = 10
# What a rare event may do to one served user over its stay. It takes a usual rate away, or leaves the user on a side
# lobe, or hands it over in every second frame. tests/tssa/results/test_calibration.py checks that these are enough.
_RATE_REACH, _LOSS_REACH_DB, _HANDOVERS_A_FRAME = 5.0, 20.0, 0.5
# A rate that lies on either side of coverage_rate by pure chance falls under it in every fourth frame.
_FALLS_A_FRAME = 0.25


@dataclass(frozen=True)
class Intervals:
    scenario: Scenario
    # The rows of the recording that the scenario plays, if it plays one and they are known.
    recorded_sweeps: int | None = None

    def of(self, figure: str, tally: AnyTally) -> list[float] | None:
        mean, error, samples = tally.mean, self.standard_error(figure, tally), self._samples(tally)
        if mean is None or error is None:
            return None
        if isinstance(tally, RateTail):
            errors = student_factor(min(samples, GROUPS)) * math.sqrt(tally.samples / samples)
            return tally.interval(errors, UNSEEN / samples / self._served, UNSEEN / samples)
        student = student_factor(samples) * error
        reach = self._reach(figure, tally)
        lowest, highest = _limits(figure, tally.is_difference)

        def distance(room: float) -> float:
            """To one end. The figure's own limit lies `room` away, and bounds both the unseen stay and that end."""
            return min(room, math.hypot(student, UNSEEN * min(reach, room) / samples))

        return [mean - distance(mean - lowest), mean + distance(highest - mean)]

    def standard_error(self, figure: str, tally: AnyTally) -> float | None:
        error, samples = tally.standard_error, self._samples(tally)
        fewest = _FEWEST_INTERRUPTED if figure == "interruption_ms" else _FEWEST_SAMPLES
        if error is None or tally.samples < fewest or self._recorded_stays < _ADVISED_STAYS:
            return None
        return error * math.sqrt(tally.samples / samples)

    def note(self, tallies: Mapping[str, AnyTally]) -> str:
        """Why some of these have no interval, and how to get one; or else what the intervals leave out. Or nothing."""
        scenario = self.scenario
        lacking = [
            name
            for name, tally in tallies.items()
            if tally.mean is not None and self.standard_error(name, tally) is None
        ]
        if lacking == ["interruption_ms"]:
            cause = f"fewer than {_FEWEST_INTERRUPTED} stays had a fall"
            return f"interruption_ms has no interval, since {cause}. Play more frames."
        if not lacking:
            if scenario.channels or scenario.tracks:
                source = "channel data" if scenario.channels else "tracks"
                return f"The intervals hold for the places in the {source}, and say nothing of other places."
            return ""
        frames = _ADVISED_STAYS * scenario.dwell_frames
        if scenario.sweeps and self.recorded_sweeps is None:
            return "The figures have no interval, since the folder does not say how long its recording was."
        if self._recorded_stays < _ADVISED_STAYS:
            sweeps = frames * scenario.rrus * scenario.users
            return (
                f"Some figures have no interval, since the recording has only {self.recorded_sweeps} sweeps, and "
                f"playing them again tells nothing new. Record {sweeps} or more, and play at least {frames} frames."
            )
        if max(tally.samples for tally in tallies.values()) >= _ADVISED_STAYS:
            return "Some figures have no interval, since too few stays gave them a value. Play more frames."
        return (
            f"Some figures have no interval, since a whole stay of dwell_frames = {scenario.dwell_frames} is one "
            f"sample. Two stays give a very wide one. Play {frames} frames or more."
        )

    @property
    def _served(self) -> int:
        return min(self.scenario.chains, self.scenario.users)

    @property
    def _recorded_stays(self) -> float:
        """How many stays the recording can fill without using a sweep twice."""
        scenario = self.scenario
        sweeps = (self.recorded_sweeps or 1) if scenario.sweeps else math.inf
        return sweeps / (scenario.rrus * scenario.users * scenario.dwell_frames)

    def _samples(self, tally: AnyTally) -> float:
        """A recording is itself a sample of what its radios hear. So its variance adds to that of the run."""
        return 1 / (1 / tally.samples + 1 / self._recorded_stays) if tally.samples else 0.0

    def _reach(self, figure: str, tally: Tally) -> float:
        """A share may be anything. In the other figures, a rare event strikes one of the users who are served."""
        scenario = self.scenario
        if figure in (*COSTS, "overhead"):
            of_one_user = 0.0 if self._costs_are_fixed(tally) else max(mean or 0.0 for mean in tally.means)
        elif figure in SHARES:
            return 1.0
        elif figure == "mean_beam_loss_db":
            of_one_user = _LOSS_REACH_DB
        elif figure == "handovers":
            of_one_user = _HANDOVERS_A_FRAME * 1000 / scenario.frame_ms
        elif figure == "interruptions":
            of_one_user = _FALLS_A_FRAME * 1000 / scenario.frame_ms
        elif figure == "interruption_ms":
            # Every user is cut off for a whole stay, which is shared out among a stay's falls. Or a stay has none.
            falls_of_a_stay = float(tally.sums[1::2].min()) / tally.samples
            cut_off_ms = scenario.users * scenario.dwell_frames * scenario.frame_ms
            return cut_off_ms / falls_of_a_stay + max(filter(None, tally.means))
        else:
            of_one_user = _RATE_REACH
        return of_one_user / self._served

    def _costs_are_fixed(self, tally: Tally) -> bool:
        """Without faults and tracks, a built-in scheme that leaves no link idle sends the same in every frame."""
        scenario = self.scenario
        never_idles = scenario.scheme in BUILT_IN and scenario.scheme not in LEAVE_LINKS_IDLE
        # With more chains than users, the RRUs that report change from frame to frame.
        all_report = scenario.rf_chains == 1 or scenario.users >= scenario.chains
        # Between the sweeps of nr-sweep, a beam failure brings one more.
        always_sweeps = scenario.parameters.get("period_frames", 1) == 1
        is_steady = never_idles and all_report and always_sweeps
        return is_steady and not (scenario.faults or scenario.tracks or tally.is_difference)


def _limits(figure: str, is_difference: bool) -> tuple[float, float]:
    highest = 1.0 if figure in SHARES else math.inf
    # A beam that matches several paths can beat the best direction, so a beam loss may be negative.
    return -highest if is_difference or figure == "mean_beam_loss_db" else 0.0, highest
