"""A run's folder: what it holds, and how it is read back."""

import itertools
import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from home_bs.stay import Stay
from tssa.formats.recordings.reading import read_recording
from tssa.printing import printable
from tssa.results.intervals import Intervals
from tssa.results.played import played_in
from tssa.results.sums import FramesInOrder
from tssa.scenarios.copies import DATA_FILES, SCENARIO_FILE, STUDY_FILE
from tssa.scenarios.copies import FRAMES_FILE as FRAMES_FILE
from tssa.scenarios.settings import read_scenario_file
from tssa.scenarios.validation import validate
from tssa.storage import shapes
from tssa.storage.corrections import warn_of_corrections
from tssa_core import __version__
from tssa_core.errors import InputError
from tssa_core.figures import FIGURES
from tssa_core.files import read_bytes
from tssa_core.scenario import Scenario

RESULTS_FORMAT = 1
SUMMARY_FILE = "summary.json"
Json = dict[str, Any]
_Shape = TypeVar("_Shape", bound=BaseModel)


def first_instant_note(scenario: Scenario) -> str | None:
    if scenario.sounding_ms or not scenario.moving or scenario.precodes_locally or scenario.chains == 1:
        return None
    return (
        "The rates are those of each frame's first instant. Users who move get less from a joint precoder, "
        "which ages within milliseconds: set sounding_ms to score the whole frame."
    )


def stored_intervals(folder: Path, scenario: Scenario) -> Intervals:
    copy = folder / DATA_FILES["sweeps"]
    return Intervals(scenario, read_recording(copy).sweeps if scenario.sweeps and copy.is_file() else None)


class Totals:
    """What a summary needs to know of the frames so far."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self.frames = 0
        self.last_result: Json = {}
        # Without what the scheme remembers.
        self.stay = Stay.begin(1, scenario.users)
        # In the stays that are over: the users who were there, and those of them who were never served.
        self._users = np.zeros(2, np.int64)
        self._scenario = scenario
        self._figures = FramesInOrder(scenario)
        self._intervals = stored_intervals(folder, scenario)
        self._status: Counter[str] = Counter()
        self._counts: dict[str, Counter[str]] = {
            "injected": Counter(),
            "messages": Counter(),
            "absent": Counter(),
        }

    @classmethod
    def of(cls, folder: Path, scenario: Scenario) -> "Totals":
        totals = cls(folder, scenario)
        for result in read_frames(folder, scenario):
            totals.add(result)
        return totals

    def add(self, result: Json) -> None:
        self.frames += 1
        self.last_result = result
        self._status[result["status"]] += 1
        self._status["overrun"] += "delay_ms" in result
        for name, counts in self._counts.items():
            counts.update(result[name])
        scenario = self._scenario
        played = played_in(result, scenario.dwell_frames)
        self._figures.add(played)
        rru = np.array([[-1 if each is None else each for each in result["rru"]]])
        self.stay = self.stay.after(self.stay.memory, {}, rru, played.rate, played.on_track)
        if self.frames % scenario.dwell_frames == 0:
            self._users += self._users_of_the_stay()
            self.stay = Stay.begin(1, scenario.users)

    def _users_of_the_stay(self) -> list[int]:
        there = self.stay.frames_there > 0
        return [int(there.sum()), int((there & (self.stay.last_rru < 0)).sum())]

    def summary(self, state: str, error: str | None = None, frames_per_s: float | None = None) -> Json:
        scenario = self._scenario
        tallies = self._figures.sums().tallies
        users_seen, never_served = (self._users + self._users_of_the_stay()).tolist()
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
            **{name: tally.mean for name, tally in tallies.items()},
            **{f"{name}_ci95": self._intervals.of(name, tally) for name, tally in tallies.items()},
            "rate_note": first_instant_note(scenario),
            "interval_note": self._intervals.note(tallies),
            **{name: dict(sorted(counts.items())) for name, counts in self._counts.items()},
        }


def summary_of(folder: Path) -> Json:
    """The figures of a run that was cut short cover the frames that it finished."""
    scenario = stored_scenario(folder)
    return _final_summary(folder, scenario) or _completed(folder, Totals.of(folder, scenario).summary("unfinished"))


def read_through(folder: Path, take: Callable[[Json], None]) -> Json:
    """Hands each frame's result to `take`, and returns the summary of those very frames, also if more follow."""
    path = folder.absolute()
    scenario = stored_scenario(path)
    summary = _final_summary(path, scenario)
    totals = Totals(path, scenario)
    for result in itertools.islice(read_frames(path, scenario), summary["frames"] if summary else None):
        take(result)
        if summary is None:
            totals.add(result)
    return summary or _completed(path, totals.summary("unfinished"))


def _final_summary(folder: Path, scenario: Scenario) -> Json | None:
    """None for a run that is still going, or was killed."""
    summary = read_summary(folder)
    if summary is None:
        return None
    warn_of_corrections(folder, summary.get("version"), scenario)
    return None if summary["state"] == "running" else _completed(folder, summary)


def _completed(folder: Path, summary: Json) -> Json:
    # A figure is null in a run that is older than the figure.
    later = {key: None for name in FIGURES for key in (name, f"{name}_ci95") if key not in summary}
    return {"interval_note": "", **summary, **later, "folder": str(folder)}


def stored_scenario(folder: Path) -> Scenario:
    if (folder / STUDY_FILE).is_file():
        raise InputError(f"{folder} is a study's folder, and this needs a run's. Its points/ have scenarios to run")
    if not (folder / SCENARIO_FILE).is_file():
        runs = sorted(folder.glob(f"*/{SCENARIO_FILE}")) if folder.is_dir() else []
        hint = f"; did you mean {runs[-1].parent}?" if runs else ""
        raise InputError(f"{folder} is not a run's folder: it has no {SCENARIO_FILE}{hint}")
    return validate(read_scenario_file(folder / SCENARIO_FILE))


def read_summary(folder: Path) -> Json | None:
    path = folder / SUMMARY_FILE
    if not path.is_file():
        return None
    summary = parse_stored(read_bytes(path, limit_mib=16), str(path))
    checked(shapes.Summary, summary, str(path))
    return summary


def state_of(folder: Path) -> str | None:
    """How the run stands, by its summary; None before it has one."""
    summary = read_summary(folder)
    return summary["state"] if summary else None


def frames_stored(folder: Path) -> int:
    """From the end of the file alone."""
    path = folder / FRAMES_FILE
    if not path.is_file():
        return 0
    with path.open("rb") as file:
        # Longer than any two frames' lines.
        file.seek(max(0, file.seek(0, 2) - 2**21))
        lines = file.read().rsplit(b"\n", 2)[:-1]
    return checked(shapes.Frame, parse_stored(lines[-1], str(path)), str(path)).frame + 1 if lines else 0


def whole_lines(lines: Iterable[bytes]) -> Iterator[bytes]:
    """Stops at a line without its end. If that is still being written, its rest would come as the next line."""
    return itertools.takewhile(lambda line: line.endswith(b"\n"), lines)


def read_frames(folder: Path, scenario: Scenario) -> Iterator[Json]:
    path = folder / FRAMES_FILE
    if not path.is_file():
        return
    with path.open("rb") as lines:
        for number, line in enumerate(whole_lines(lines), 1):
            if line.strip():
                yield parse_frame(line, f"{path}, line {number}", scenario)


def write_whole(path: Path, text: str) -> None:
    """Replaces a file in one step, so that no reader and no crash sees half of it."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        # A failed write names no file.
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def write_summary(folder: Path, summary: Json) -> None:
    write_whole(folder / SUMMARY_FILE, json.dumps(summary, indent=2) + "\n")


def parse_frame(line: bytes, where: str, scenario: Scenario) -> Json:
    result = parse_stored(line, where)
    if not checked(shapes.Frame, result, where).fits(scenario.rrus, scenario.users, scenario.rf_chains):
        raise InputError(
            f"{where}: not a frame of {scenario.rrus} RRUs and {scenario.users} users, as in {SCENARIO_FILE}"
        )
    return result


def checked(shape: type[_Shape], document: object, where: str) -> _Shape:
    try:
        return shape.model_validate(document)
    except ValidationError as error:
        raise InputError(f"{printable(where)}: damaged at {first_problem(error, 'its top')}") from None


def first_problem(error: ValidationError, whole: str) -> str:
    """Its place, or `whole` if it has none, and what is wrong there."""
    first = error.errors()[0]
    return printable(f"{'.'.join(map(str, first['loc']))[:60] or whole}: {first['msg']}")


def parse_stored(data: bytes, where: str, newest_format: int = RESULTS_FORMAT) -> Json:
    try:
        document: Json = json.loads(data)
        version = int(document["format"])
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        raise InputError(f"{where}: damaged, or not written by tssa") from None
    if version > newest_format:
        raise InputError(f"{where} has format {version}, and this tssa reads {newest_format}: upgrade it")
    return document
