"""What a study has found at one point. It needs no scheme and no channel data, so a stored study has it too."""

import math
import os
import shlex
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from tssa.results.distributions import DISTRIBUTIONS
from tssa.results.documents import Json, interval_as_json, value_as_json
from tssa.results.fault_sums import recovery_metrics
from tssa.results.intervals import Intervals
from tssa.results.sums import AnyTally, Sums
from tssa.scenarios.copies import SCENARIO_FILE
from tssa.studies.labels import swept_values
from tssa.studies.storing import packed_sums
from tssa_core.numeric import Floats
from tssa_core.outcomes.metrics import METRICS
from tssa_core.scenario import Scenario

# A column is a metric's name with one of these endings: the metric itself, its difference from the baseline scheme's,
# and its change by the faults.
PLAIN, DIFFERENCE, CHANGE = "", "_difference", "_change"


def parts_of(column: str) -> tuple[str, str]:
    """The metric and the ending."""
    metric = column.removesuffix(DIFFERENCE).removesuffix(CHANGE)
    return metric, column.removeprefix(metric)


@dataclass(frozen=True)
class Result:
    labels: Json  # the variant or the scheme, and then the swept values
    scenario: Scenario
    is_baseline: bool
    seeds: int
    intervals: Intervals
    folder: Path  # the point's own
    sums: Sums
    # That of the point from which its differences are taken.
    baseline: Scenario | None = None

    @property
    def name(self) -> str:
        """Its variant's or its scheme's."""
        return str(next(iter(self.labels.values())))

    def _intervals(self, ending: str) -> Intervals:
        return replace(self.intervals, baseline=self.baseline) if ending == DIFFERENCE else self.intervals

    @cached_property
    def sums_as_json(self) -> Json:
        """Packing them takes milliseconds, and few points change from one save to the next."""
        return packed_sums.to_json(self.sums)

    @property
    def _tallies(self) -> dict[str, dict[str, AnyTally]]:
        return {PLAIN: self.sums.tallies, DIFFERENCE: self.sums.differences, CHANGE: self.sums.changes}

    @property
    def columns(self) -> list[str]:
        return [metric + ending for metric in METRICS for ending, tallies in self._tallies.items() if tallies]

    def estimate(self, column: str) -> tuple[float | None, list[float] | None]:
        """The value and the interval. A point that has not been simulated yet lacks the paired columns."""
        metric, ending = parts_of(column)
        tally = self._tallies[ending].get(metric)
        if tally is None or tally.mean is None:
            return None, None
        if ending == DIFFERENCE and self.is_baseline:
            return 0.0, [0.0, 0.0]
        intervals = self._intervals(ending)
        return intervals.value(metric, tally), intervals.of(metric, tally)

    def standard_error(self, column: str) -> float | None:
        metric, ending = parts_of(column)
        error = self.intervals.standard_error(metric, self._tallies[ending][metric])
        return None if error == math.inf else error

    def distribution(self, name: str) -> tuple[Floats, Floats]:
        return DISTRIBUTIONS[name].curve(self.sums, self.scenario)

    def row(self) -> Json:
        row = {**self.labels, "scheme": self.labels.get("scheme", self.scenario.scheme), "frames": self.sums.frames}
        for column in self.columns:
            value, interval = self.estimate(column)
            row[column], row[f"{column}_ci95"] = value_as_json(value), interval_as_json(interval)
        return row | (self._about_the_faults() if self.sums.changes else {})

    def _about_the_faults(self) -> Json:
        faults = self.sums.faults
        return {
            **{f"frames_{status}": faults.frames_by_status.get(status, 0) for status in ("degraded", "failed")},
            "injected": dict(sorted(faults.injected.items())),
            "recovery": {label: recovery_metrics(frames) for label, frames in sorted(faults.recoveries.items())},
            "worst_frame": faults.worst and faults.worst.model_dump(),
        }

    def replay_command(self) -> str:
        """It runs the point up to its worst frame with a trace, and shows that frame."""
        worst = self.sums.faults.worst
        assert worst
        folder = Path(os.path.relpath(self.folder)) if self.folder.is_relative_to(Path.cwd()) else self.folder
        # With a dot in front, no folder's name can pass for a flag.
        scenario = os.path.join("" if folder.is_absolute() else ".", folder, SCENARIO_FILE)
        out = f"seed-{worst.seed}-frame-{worst.frame}"
        flags = f"--embedded --seed {worst.seed} --frames {worst.frame + 1} --set trace=on --out {out}"
        return f"tssa run {shlex.quote(scenario)} {flags} && tssa trace show {out} --frame {worst.frame}"


def with_baselines(results: list[Result]) -> list[Result]:
    baselines = {swept_values(each.labels): each.scenario for each in results if each.is_baseline}
    return [replace(each, baseline=baselines.get(swept_values(each.labels))) for each in results]
