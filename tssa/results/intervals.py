"""The 95% interval of a metric, or the reason why it has none.

Student's interval trusts that the episodes so far show how much a metric varies. For a rare event they do not: n
episodes that were all alike cannot rule out that a share of 3.7 / n of all episodes is quite different. So each end
lies

    √((t · standard error)² + (3.7 · reach / n)²)

from the mean. The *reach* is how far such an unseen episode might lie from the mean on that side. With many episodes
this is Student's interval, and for a share of events it is close to Wilson's.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from tssa.results.sums import AnyTally
from tssa.results.tail import GROUPS, Tail
from tssa.results.tally import UNSEEN, Tally, student_factor, value_of
from tssa_core.outcomes.definition import Metric, Observed, Percentile
from tssa_core.outcomes.metrics import METRICS
from tssa_core.scenario import Scenario
from tssa_core.settings.faults import MessageFault, ProcessFault

# The advice asks for so many episodes, which leaves room for some in which nobody is served. A recording must have the
# sweeps for as many, since a long run on a shorter one looks far surer than it is.
ADVISED_EPISODES = 10


@dataclass(frozen=True)
class Intervals:
    scenario: Scenario
    # The rows of the recording that the scenario replays, if it has one and they are known.
    recorded_sweeps: int | None = None
    # What the scheme says that it does alike in every frame: "scans", and perhaps "pairs".
    scheme_repeats: Collection[str] = ()
    # The scenario of the second run of a difference, where that may have other settings.
    baseline: Scenario | None = None

    def means(self, name: str, tally: AnyTally) -> list[float | None]:
        """In each run. The bins of a percentile, or rounding, could put one over its ceiling."""
        pairs = zip(tally.means, self._scenarios(tally), strict=True)
        return [mean and min(mean, METRICS[name].ceiling(scenario)) for mean, scenario in pairs]

    def value(self, name: str, tally: AnyTally) -> float | None:
        return value_of(self.means(name, tally))

    def of(self, name: str, tally: AnyTally) -> list[float] | None:
        mean, error, samples = self.value(name, tally), self.standard_error(name, tally), self._samples(tally)
        if mean is None or error is None:
            return None
        metric = METRICS[name]
        lowest, highest = self._limits(metric, tally)
        if isinstance(tally, Tail):
            errors = student_factor(min(samples, GROUPS)) * math.sqrt(tally.samples / samples)
            # An unseen episode has one user in the tail all the time, or all users in one frame.
            share_struck = 1 / min(min(each.chains, each.users, each.dwell_frames) for each in self._scenarios(tally))
            low, high = tally.interval(errors, UNSEEN / samples * share_struck, UNSEEN / samples)
            return [min(max(low, lowest), mean), max(min(high, highest), mean)]
        student = student_factor(samples) * error
        reach = self._reach(metric, tally)

        def distance(room: float) -> float:
            """To one end. The metric's own limit lies `room` away, and bounds both the unseen episode and that end."""
            return min(room, math.hypot(student, UNSEEN * min(reach, room) / samples))

        return [mean - distance(mean - lowest), mean + distance(highest - mean)]

    def standard_error(self, name: str, tally: AnyTally) -> float | None:
        error, samples = tally.standard_error, self._samples(tally)
        fewest = METRICS[name].fewest_episodes
        if error is None or tally.samples < fewest or self._recorded_episodes < ADVISED_EPISODES:
            return None
        return error * math.sqrt(tally.samples / samples)

    def note(self, tallies: Mapping[str, AnyTally]) -> str:
        """Why some of these have no interval, and how to get one; or else what the intervals leave out. Or nothing."""
        scenario = self.scenario
        lacking = [
            name
            for name, tally in tallies.items()
            if tally.mean not in (None, math.inf) and self.standard_error(name, tally) is None
        ]
        if len(lacking) == 1 and (metric := METRICS[lacking[0]]).episodes_must_have:
            cause = f"fewer than {metric.fewest_episodes:g} episodes had {metric.episodes_must_have}"
            return f"{metric.label} ({metric.name}) has no interval, since {cause}. Run more frames."
        if not lacking:
            if scenario.channels or scenario.tracks:
                source = "channel data" if scenario.channels else "tracks"
                return f"The intervals hold for the places in the {source}, and say nothing of other places."
            return ""
        frames = ADVISED_EPISODES * scenario.dwell_frames
        if scenario.sweeps and self.recorded_sweeps is None:
            return "The metrics have no interval, since the folder does not say how long its recording was."
        if self._recorded_episodes < ADVISED_EPISODES:
            sweeps = frames * scenario.rrus * scenario.users
            return (
                f"Some metrics have no interval, since the recording has only {self.recorded_sweeps} sweeps, and "
                f"replaying them tells nothing new. Record {sweeps} or more, and run at least {frames} frames."
            )
        if max(tally.samples for tally in tallies.values()) >= ADVISED_EPISODES:
            return "Some metrics have no interval, since too few episodes gave them a value. Run more frames."
        return (
            f"Some metrics have no interval, since a whole episode of dwell_frames = {scenario.dwell_frames} is one "
            f"sample. For a useful one, run {frames} frames or more."
        )

    def _scenarios(self, tally: AnyTally) -> list[Scenario]:
        """Of each run."""
        return [self.scenario, self.baseline or self.scenario] if tally.is_difference else [self.scenario]

    @property
    def _recorded_episodes(self) -> float:
        """How many episodes the recording can fill without using a sweep twice."""
        scenario = self.scenario
        sweeps = (self.recorded_sweeps or 1) if scenario.sweeps else math.inf
        return sweeps / (scenario.rrus * scenario.users * scenario.dwell_frames)

    def _samples(self, tally: AnyTally) -> float:
        """A recording is itself a sample of what its radios hear. So its variance adds to that of the run."""
        return 1 / (1 / tally.samples + 1 / self._recorded_episodes) if tally.samples else 0.0

    def _reach(self, metric: Metric, tally: Tally) -> float:
        assert not isinstance(metric.tally, Percentile)
        fixed = self._fixed(tally)
        observed = Observed(
            self.scenario,
            largest_mean=max(mean or 0.0 for mean in tally.means),
            weight_of_an_episode=float(tally.sums[1::2].min()) / tally.samples,
            scans_are_fixed="scans" in fixed,
            pairs_are_fixed="pairs" in fixed,
        )
        return max(metric.tally.reach(observed._replace(settings=each)) for each in self._scenarios(tally))

    def _fixed(self, tally: Tally) -> Collection[str]:
        """Of what the scheme repeats, that which the rest of the cell does not change either."""
        scenario = self.scenario
        loses_nodes = scenario.tracks or any(isinstance(each, MessageFault | ProcessFault) for each in scenario.faults)
        if loses_nodes or tally.is_difference:
            return ()
        # With more chains than users, the RRUs that report change from frame to frame.
        all_report = scenario.chains_per_rru == 1 or scenario.users >= scenario.chains
        return self.scheme_repeats if all_report else set(self.scheme_repeats) - {"pairs"}

    def _limits(self, metric: Metric, tally: AnyTally) -> tuple[float, float]:
        highest = [min(metric.highest, metric.ceiling(each)) for each in self._scenarios(tally)]
        if tally.is_difference:
            return metric.lowest - highest[1], highest[0] - metric.lowest
        return metric.lowest, highest[0]
