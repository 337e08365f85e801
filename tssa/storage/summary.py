"""A run's summary, from its frames as they come or from its folder."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from tssa.formats.recordings.reading import read_recording
from tssa.results.documents import Json, interval_as_json, value_as_json
from tssa.results.intervals import Intervals
from tssa.results.summary_text import first_instant_note
from tssa.results.sums import FramesInOrder
from tssa.scenarios.copies import DATA_FILES
from tssa.storage.corrections import scheme_repeated, warn_of_corrections
from tssa.storage.run_files import RESULTS_FORMAT, read_frames, read_summary, stored_scenario
from tssa.storage.stored_frames import with_outcomes
from tssa_core import __version__
from tssa_core.errors import InputError
from tssa_core.outcomes.episode import Episode
from tssa_core.outcomes.metrics import METRICS
from tssa_core.outcomes.outcome import FrameOutcome
from tssa_core.scenario import Scenario

# The key under which a summary's file keeps this trait of the scheme, for those who read an unfinished run.
_REPEATS = "scheme_repeats"


def stored_intervals(folder: Path, scenario: Scenario, repeats: list[str] | None = None) -> Intervals:
    """Unless `repeats` is given, the folder says it."""
    if repeats is None:
        repeats = scheme_repeated(scenario)
        with contextlib.suppress(InputError):
            repeats = (read_summary(folder) or {}).get(_REPEATS, repeats)
    copy = folder / DATA_FILES["sweeps"]
    return Intervals(scenario, read_recording(copy).sweeps if scenario.sweeps and copy.is_file() else None, repeats)


class Totals:
    """What a summary needs to know of the frames so far."""

    def __init__(self, intervals: Intervals) -> None:
        scenario = intervals.scenario
        self.frames = 0
        self.last_result: Json = {}
        # What the next frame starts from.
        self.episode = Episode.begin(1, scenario.users)
        # In the episodes that are over: the users who were there, and those of them who were never served.
        self._users = np.zeros(2, np.int64)
        self._scenario = scenario
        self._metrics = FramesInOrder(scenario)
        self._intervals = intervals
        self._status: Counter[str] = Counter()
        self._counts: dict[str, Counter[str]] = {
            "injected": Counter(),
            "messages": Counter(),
            "absent": Counter(),
        }

    @classmethod
    def of(cls, folder: Path, scenario: Scenario, repeats: list[str] | None = None) -> "Totals":
        totals = cls(stored_intervals(folder, scenario, repeats))
        for result, outcome in with_outcomes(read_frames(folder, scenario), scenario):
            totals.add(result, outcome)
        return totals

    def add(self, result: Json, outcome: FrameOutcome) -> None:
        self.frames += 1
        self.last_result = result
        self._status[result["status"]] += 1
        self._status["overrun"] += "delay_ms" in result
        for name, counts in self._counts.items():
            counts.update(result[name])
        self._metrics.add(outcome)
        dwell_frames = self._scenario.dwell_frames
        if self.frames % dwell_frames == 0:
            self._users += _users_of(outcome.episode)
        self.episode = outcome.episode.at(self.frames, dwell_frames)

    def summary(self, state: str, error: str | None = None, frames_per_s: float | None = None) -> Json:
        scenario = self._scenario
        tallies = self._metrics.sums().tallies
        users_seen, never_served = (self._users + _users_of(self.episode)).tolist()
        return {
            "format": RESULTS_FORMAT,
            "version": __version__,
            "state": state,
            "error": error,
            "name": scenario.name,
            "scheme": scenario.scheme,
            "seed": scenario.seed,
            "frames": self.frames,
            "frames_degraded": self._status["degraded"],
            "frames_failed": self._status["failed"],
            "frames_overrun": self._status["overrun"],
            "users_seen": users_seen,
            "users_never_served": never_served,
            "frames_per_s": frames_per_s,
            **{name: value_as_json(self._intervals.value(name, tally)) for name, tally in tallies.items()},
            **{f"{name}_ci95": interval_as_json(self._intervals.of(name, tally)) for name, tally in tallies.items()},
            _REPEATS: self._intervals.scheme_repeats,
            "rate_note": first_instant_note(scenario),
            "interval_note": self._intervals.note(tallies),
            **{name: dict(sorted(counts.items())) for name, counts in self._counts.items()},
        }


def _users_of(episode: Episode) -> list[int]:
    """Those who have been there, and those of them who were never served."""
    there = episode.frames_there > 0
    return [int(there.sum()), int((there & (episode.last_rru < 0)).sum())]


def summary_of(folder: Path) -> Json:
    """The metrics of a run that was cut short cover the frames that it finished."""
    scenario = stored_scenario(folder)
    return _final_summary(folder, scenario) or _completed(folder, Totals.of(folder, scenario).summary("unfinished"))


def read_through(folder: Path, take: Callable[[Json], None]) -> Json:
    """Hands each frame's result to `take`, and returns the summary of those very frames, also if more follow."""
    path = folder.absolute()
    scenario = stored_scenario(path)
    summary = _final_summary(path, scenario)
    if summary:
        for result in itertools.islice(read_frames(path, scenario), summary["frames"]):
            take(result)
        return summary
    totals = Totals(stored_intervals(path, scenario))
    for result, outcome in with_outcomes(read_frames(path, scenario), scenario):
        take(result)
        totals.add(result, outcome)
    return _completed(path, totals.summary("unfinished"))


def _final_summary(folder: Path, scenario: Scenario) -> Json | None:
    """None for a run that is still going, or was killed."""
    summary = read_summary(folder)
    if summary is None:
        return None
    warn_of_corrections(folder, summary.get("version"), scenario)
    return None if summary["state"] == "running" else _completed(folder, summary)


def _completed(folder: Path, summary: Json) -> Json:
    # A metric is null in a run that is older than the metric.
    later = {key: None for name in METRICS for key in (name, f"{name}_ci95") if key not in summary}
    summary = {key: value for key, value in summary.items() if key != _REPEATS}
    return {"interval_note": "", **summary, **later, "folder": str(folder)}
