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

from tssa.results.sums import AnyTally
from tssa.results.tail import GROUPS, Tail
from tssa.results.tally import UNSEEN, Tally, student_factor
from tssa_core.outcomes.definition import Metric, Observed, Percentile
from tssa_core.outcomes.metrics import METRICS
from tssa_core.scenario import Scenario

# The advice asks for so many stays, which leaves room for some in which nobody is served. A recording must have the
# sweeps for as many, since a long run on a shorter one looks far surer than it is.
_ADVISED_STAYS = 10


@dataclass(frozen=True)
class Intervals:
    scenario: Scenario
    # The rows of the recording that the scenario plays, if it plays one and they are known.
    recorded_sweeps: int | None = None
    # Whether the scheme says that it scans and pairs as much in every frame.
    scheme_sends_alike: bool = False

    def of(self, figure: str, tally: AnyTally) -> list[float] | None:
        mean, error, samples = tally.mean, self.standard_error(figure, tally), self._samples(tally)
        if mean is None or error is None:
            return None
        if isinstance(tally, Tail):
            errors = student_factor(min(samples, GROUPS)) * math.sqrt(tally.samples / samples)
            return tally.interval(errors, UNSEEN / samples / self._served, UNSEEN / samples)
        student = student_factor(samples) * error
        metric = METRICS[figure]
        reach = self._reach(metric, tally)
        lowest, highest = _limits(metric, tally.is_difference)

        def distance(room: float) -> float:
            """To one end. The figure's own limit lies `room` away, and bounds both the unseen stay and that end."""
            return min(room, math.hypot(student, UNSEEN * min(reach, room) / samples))

        return [mean - distance(mean - lowest), mean + distance(highest - mean)]

    def standard_error(self, figure: str, tally: AnyTally) -> float | None:
        error, samples = tally.standard_error, self._samples(tally)
        fewest = METRICS[figure].fewest_episodes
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
        if len(lacking) == 1 and (metric := METRICS[lacking[0]]).episodes_must_have:
            cause = f"fewer than {metric.fewest_episodes:g} episodes had {metric.episodes_must_have}"
            return f"{metric.name} has no interval, since {cause}. Play more frames."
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

    def _reach(self, metric: Metric, tally: Tally) -> float:
        assert not isinstance(metric.tally, Percentile)
        observed = Observed(
            self.scenario,
            largest_mean=max(mean or 0.0 for mean in tally.means),
            length_of_an_episode=float(tally.sums[1::2].min()) / tally.samples,
            costs_are_fixed=self._costs_are_fixed and not tally.is_difference,
        )
        return metric.tally.reach(observed)

    @property
    def _costs_are_fixed(self) -> bool:
        scenario = self.scenario
        # With more chains than users, the RRUs that report change from frame to frame.
        all_report = scenario.rf_chains == 1 or scenario.users >= scenario.chains
        return self.scheme_sends_alike and all_report and not (scenario.faults or scenario.tracks)


def _limits(metric: Metric, is_difference: bool) -> tuple[float, float]:
    span = metric.highest - metric.lowest
    return (-span, span) if is_difference else (metric.lowest, metric.highest)
