"""A user's link trace, from a stored run, from a scenario, or from a file."""

import math
import os
import re
import warnings
from array import array
from pathlib import Path
from typing import Any

import numpy as np

from tssa.formats.link_traces import read_csv
from tssa.formats.text import start_of
from tssa.progress import progress_bar
from tssa.results.documents import Json
from tssa.runs.embedded import EmbeddedCell
from tssa.scenarios.cell import prepare
from tssa.scenarios.copies import SCENARIO_FILE
from tssa.scenarios.memory import check_memory
from tssa.scenarios.raw import RawSettings
from tssa.scenarios.settings import read_settings
from tssa.scenarios.validation import validate
from tssa.storage import run_files
from tssa_core.errors import InputError
from tssa_core.numeric import Ints
from tssa_core.scenario import Scenario
from tssa_core.settings.fields import MAX_DWELL_FRAMES


def link_trace(source: str | os.PathLike[str] | None = None, user: int = 0, **settings: Any) -> Ints:
    """The bits that a user with a full buffer is delivered in each millisecond.

    `source` is the folder of a run with `traffic = "full"`, or a CSV file that `tssa link export` wrote. Or else it is
    a scenario, which runs with these settings as one long episode.
    """
    path = None if source is None else Path(source)
    if path is None or is_a_scenario(path):
        return simulated_trace(read_settings(path, settings), user, progress=False)
    if settings:
        raise InputError(f"{min(settings)} is a setting for a scenario, and {path} has been run already")
    return stored_trace(path, user)


def is_a_scenario(source: Path) -> bool:
    if source.is_file() and re.match(r"(\d+\s*\n){2}", start_of(source)):
        raise InputError(
            f"{source} is a trace for Mahimahi, which tssa only writes. Export the link as FILE.csv instead"
        )
    return not source.is_dir() and source.suffix.lower() != ".csv"


def simulated_trace(settings: RawSettings, user: int, progress: bool) -> Ints:
    frames = validate({"frames": settings["frames"]} if "frames" in settings else {}).frames
    if frames > MAX_DWELL_FRAMES:
        raise InputError(f"frames = {frames:,}: a link trace is one episode, which may have {MAX_DWELL_FRAMES:,}")
    cell = prepare(settings | {"traffic": "full", "dwell_frames": frames, "trace": "off"})
    require_user(cell.scenario, user)
    cell.source.require_users(cell.scenario)
    check_memory(cell, processes=1)
    trace = LinkTrace(cell.scenario.frame_ms, user)
    with progress_bar(frames, progress) as bar:
        for finished in EmbeddedCell(cell).frames():
            trace.add(finished.result)
            bar.update()
    return trace.as_array()


def stored_trace(source: Path, user: int) -> Ints:
    """Of a run's folder or a CSV file."""
    if not source.is_dir():
        if user:
            raise InputError(f"{source} is the trace of one user, so it has no user {user}")
        return read_csv(source)
    scenario = scenario_with_full_buffers(source, user)
    trace = LinkTrace(scenario.frame_ms, user)
    for result in run_files.read_frames(source, scenario):
        trace.add(result)
    if not trace.bits:
        raise InputError(f"{source} has no frames")
    if len(trace.bits) > math.ceil(scenario.episode_ms):
        warn_of_new_users(scenario)
    return trace.as_array()


def scenario_with_full_buffers(folder: Path, user: int) -> Scenario:
    scenario = run_files.stored_scenario(folder)
    if scenario.traffic != "full":
        raise InputError(
            f"{folder} was not run with traffic = 'full', so it does not say what the link could carry. "
            f"Run it so, or give {folder / SCENARIO_FILE} as the source"
        )
    require_user(scenario, user)
    return scenario


def require_user(scenario: Scenario, user: int) -> None:
    if isinstance(user, bool) or not isinstance(user, int | np.integer) or not 0 <= user < scenario.users:
        raise InputError(f"there is no user {user!r}: the cell has the users 0 to {scenario.users - 1}")


def warn_of_new_users(scenario: Scenario) -> None:
    warnings.warn(
        f"this run has a new episode every {scenario.episode_ms / 1e3:g} s, and the link then jumps to that of a new "
        "user. For one user throughout, raise dwell_frames",
        stacklevel=2,
    )


def first_ms_of(frame: int, frame_ms: float) -> int:
    """The millisecond of the run in which this frame begins."""
    return math.floor(round(frame * frame_ms, 6))


class LinkTrace:
    """Gathers one user's bits from frames that come in order, from frame 0 on."""

    def __init__(self, frame_ms: float, user: int) -> None:
        self.bits = array("q")
        self._frame_ms = frame_ms
        self._user = user

    def add(self, result: Json) -> None:
        """Two frames may share a millisecond."""
        start = first_ms_of(result["frame"], self._frame_ms)
        stop = math.ceil(round((result["frame"] + 1) * self._frame_ms, 6))
        self.bits.extend([0] * (stop - len(self.bits)))
        for time_ms, bits in zip(range(start, stop), result["delivery"]["bits_by_ms"][self._user], strict=False):
            self.bits[time_ms] += bits

    def as_array(self) -> Ints:
        return np.array(self.bits, np.int64)
