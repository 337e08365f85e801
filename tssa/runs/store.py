"""Writes a run's folder as the frames come, and takes up one that was cut short."""

import contextlib
import fcntl
import itertools
import json
import re
import shutil
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from channel_emulator.propagation.path_table import PathTable
from channel_emulator.readers.stored import read_stored
from home_bs.outcome import Outcome
from home_bs.schemes.registry import scheme_file
from home_bs.stay import Stay
from tssa.runs import results
from tssa.runs.cell import Cell, prepare
from tssa.runs.settings import (
    ARRAY_FILE,
    CHANNELS_FILE,
    SCENARIO_FILE,
    SCHEME_FILE,
    read_scenario_file,
    to_toml,
    validate,
)
from tssa.runs.state_file import read_state, remove_state, write_state
from tssa.trace.reader import frames_in_chunks
from tssa.trace.writer import TraceWriter
from tssa_core.errors import InputError, RunError, TssaError
from tssa_core.links.records import stage_start_ns
from tssa_core.links.wire import CellConfig
from tssa_core.radio.arrays.table_file import read_array
from tssa_core.settings.groups import ARRAYS
from tssa_core.settings.scenario import Scenario
from tssa_core.text import read_text

RESULTS_ROOT = Path("results")
_AS_STARTED = "scenario-at-start.toml"


def new_folder(out: Path | None, label: str) -> Path:
    """Makes a folder that holds nothing yet: `out`, or one under results/ that is named for the time."""
    try:
        if out is not None:
            out.mkdir(parents=True, exist_ok=True)
            if any(out.iterdir()):
                raise InputError(f"{out} is not empty, and tssa never overwrites: name another folder with --out")
            return out.absolute()
        RESULTS_ROOT.mkdir(exist_ok=True)
        name = f"{time.strftime('%Y%m%d-%H%M%S')}-{re.sub(r'[^a-z0-9]+', '-', label.lower())[-40:]}"
        for attempt in itertools.count(1):
            with contextlib.suppress(FileExistsError):
                (folder := RESULTS_ROOT / (name if attempt == 1 else f"{name}-{attempt}")).mkdir()
                break
    except OSError as error:
        raise InputError(f"cannot make the folder {out or RESULTS_ROOT}: {error.strerror}") from None
    return folder.absolute()


def start_run(cell: Cell, out: Path | None) -> Path:
    """A new folder that holds the resolved scenario, and copies of the files that it names."""
    scenario = cell.scenario
    folder = new_folder(out, scenario.scheme.rpartition(":")[2])
    try:
        # Exclusive, in case two runs were given the same empty folder at once.
        with (folder / SCENARIO_FILE).open("x", encoding="utf-8") as file:
            file.write(to_toml(scenario))
        if cell.scheme_source:
            (folder / SCHEME_FILE).write_text(cell.scheme_source, encoding="utf-8")
        if scenario.array not in ARRAYS:
            shutil.copyfile(scenario.array, folder / ARRAY_FILE)
        if cell.table:
            (folder / CHANNELS_FILE).write_bytes(cell.table.to_bytes())
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    return folder


def resume_or_start(cell: Cell, out: Path | None) -> Path:
    """`out` if it holds this cell's run, else the newest run in results/ if it is unfinished, else a new one."""
    if out is not None and (out / SCENARIO_FILE).is_file():
        if not _holds(out, cell):
            raise InputError(f"{out} holds a run of another scenario, so it cannot be resumed")
        return out.absolute()
    runs = sorted(RESULTS_ROOT.glob(f"*/{SCENARIO_FILE}"), key=lambda path: path.stat().st_mtime_ns)
    if out is None and runs:
        newest = runs[-1].parent
        with contextlib.suppress(InputError):
            state = (results.read_summary(newest) or {}).get("state")
            if state in ("running", "interrupted") and _holds(newest, cell):
                return newest.absolute()
    return start_run(cell, out)


def _holds(folder: Path, cell: Cell) -> bool:
    """Compares the folder's scheme as text: nobody has asked for it to be run."""
    scenario, started = cell.scenario, folder / _AS_STARTED
    return (
        scenario in (results.stored_scenario(folder), started.exists() and validate(read_scenario_file(started)))
        and stored_source(folder, scenario.scheme) == cell.scheme_source
        and (scenario.array in ARRAYS or read_array(folder / ARRAY_FILE)[0] == cell.config.array)
        and (cell.table is None or stored_table(folder).digest == cell.table.digest)
    )


def end_scenario(folder: Path) -> None:
    """Gives a scenario without an end the length of its run, so that it repeats that run."""
    scenario = results.stored_scenario(folder).model_copy(update={"frames": max(1, results.frames_stored(folder))})
    results.write_whole(folder / SCENARIO_FILE, to_toml(scenario))


def stored_cell(folder: Path, **overrides: Any) -> Cell:
    """The cell of a stored run, on the run's own copies of the files that it names."""
    settings = results.stored_scenario(folder).model_dump(exclude_none=True)
    return prepare(
        settings | overrides,
        read=partial(stored_table, folder),
        source=partial(stored_source, folder),
        measured=lambda _: read_array(folder / ARRAY_FILE),
    )


def stored_code(folder: Path, name: str) -> str | None:
    """The file or the module that playing a stored run's scheme would run; None for a built-in one."""
    return str(folder / SCHEME_FILE) if scheme_file(name) else name.rpartition(":")[0] or None


def stored_source(folder: Path, name: str) -> str:
    return read_text(folder / SCHEME_FILE, limit_mib=2)[0] if scheme_file(name) else ""


def stored_table(folder: Path, *_: object) -> PathTable:
    return read_stored(folder / CHANNELS_FILE)


class RunStore:
    """A context manager. However the run ends, leaving it writes the summary."""

    def __init__(self, folder: Path, scenario: Scenario, config: CellConfig, on_frame: Callable[[int], None]) -> None:
        self.folder = folder
        self._scenario = scenario
        self._on_frame = on_frame
        self._file = (folder / results.FRAMES_FILE).open("ab+", buffering=0)
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._file.close()
            raise InputError(f"another run is writing to {folder}") from None
        self._drop_cut_line()
        self._totals = results.Totals.of(folder, scenario)
        self.last_result = self._totals.last_result
        self._resumed_at = self.frames_done
        self._started = self._latest = 0.0
        self._trace = None
        self._settled = True
        if scenario.trace != "off":
            missing = range(frames_in_chunks(folder, stage_start_ns(scenario, config, 1, 0)), self.frames_done)
            self._trace = TraceWriter(folder, scenario, config, missing)
        self._write_summary("running", None)

    @property
    def frames_done(self) -> int:
        return self._totals.frames

    def last_stay(self) -> Stay:
        memory = self.last_result.get("memory") or [0.0] * self._scenario.users
        return Stay(
            np.array([memory]), read_state(self.folder, self.frames_done - 1), np.array([self._totals.last_rru])
        )

    def change(self, scenario: Scenario) -> None:
        """Keeps a scenario whose faults or length were changed while it played."""
        if not (self.folder / _AS_STARTED).exists():
            results.write_whole(self.folder / _AS_STARTED, to_toml(self._scenario))
        results.write_whole(self.folder / SCENARIO_FILE, to_toml(scenario))
        if self._trace:
            self._trace.change(scenario)

    def start_clock(self) -> None:
        self._started = time.perf_counter()

    def add(self, outcome: Outcome) -> None:
        line = json.dumps({"format": results.RESULTS_FORMAT, **outcome.result}, separators=(",", ":")).encode()
        self._settled = False
        if self._trace:
            self._trace.announce(outcome.records)
        try:
            write_state(self.folder, self.frames_done, outcome.state)
            rest = memoryview(line + b"\n")
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise RunError(f"cannot write {self.folder / results.FRAMES_FILE}: {error.strerror}") from None
        self._totals.add(outcome.result)
        if self._trace:
            self._trace.add()
        self._settled = True
        self._latest = time.perf_counter()
        self._on_frame(self.frames_done)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        with self._file:
            if self._trace:
                self._trace.close(self._settled)
            if error is None:
                self._write_summary("done", None)
                remove_state(self.folder)
                return
            # The error in hand says more than a failure to write it down.
            with contextlib.suppress(RunError):
                # A signal may have come between a frame's line and its count.
                self._totals = results.Totals.of(self.folder, self._scenario)
                if isinstance(error, Exception):
                    self._write_summary("failed", str(error) if isinstance(error, TssaError) else repr(error))
                else:
                    self._write_summary("interrupted", None)

    def _drop_cut_line(self) -> None:
        size = self._file.seek(0, 2)
        # Longer than any frame's line.
        self._file.seek(start := max(0, size - 2**22))
        self._file.truncate(start + self._file.read().rfind(b"\n") + 1)

    def _write_summary(self, state: str, error: str | None) -> None:
        elapsed_s = self._latest - self._started
        pace = (self.frames_done - self._resumed_at) / elapsed_s if elapsed_s > 0 else None
        try:
            results.write_summary(self.folder, self._totals.summary(state, error, pace))
        except OSError as problem:
            raise RunError(f"cannot write {self.folder / results.SUMMARY_FILE}: {problem.strerror}") from None
