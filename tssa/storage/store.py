"""Writes a run's folder as the frames come, and resumes one that was cut short."""

import contextlib
import fcntl
import json
import time
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import Self

from home_bs.frame_result import FinishedFrame
from home_bs.station import FailedFrame
from tssa.scenarios.cell import Cell
from tssa.scenarios.copies import SCENARIO_FILE
from tssa.scenarios.settings import to_toml
from tssa.storage import run_files
from tssa.storage.corrections import warn_of_corrections
from tssa.storage.episode_file import remove_episode, restore_episode, save_episode
from tssa.storage.folder import (
    AS_STARTED,
)
from tssa.storage.summary import Totals
from tssa.storage.tracing.writer import TraceWriter
from tssa_core.errors import InputError, RunError, TssaError
from tssa_core.outcomes.episode import Episode
from tssa_core.scenario import Scenario


class RunStore:
    """A context manager. However the run ends, leaving it writes the summary."""

    def __init__(self, folder: Path, cell: Cell, on_frame: Callable[[int], None]) -> None:
        scenario = cell.scenario
        self.folder = folder
        self._scenario = scenario
        self._on_frame = on_frame
        self._file = (folder / run_files.FRAMES_FILE).open("ab+", buffering=0)
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._file.close()
            raise InputError(f"another run is writing to {folder}") from None
        with contextlib.suppress(InputError):
            warn_of_corrections(folder, (run_files.read_summary(folder) or {}).get("version"), scenario)
        self._drop_cut_line()
        self._totals = Totals.of(folder, scenario, cell.scheme_repeats)
        self.last_result = self._totals.last_result
        self._resumed_at = self.frames_done
        self._started = self._latest = 0.0
        self._trace = None
        # False while a frame is in the trace's journal, and perhaps not yet among the frames.
        self._settled = True
        if scenario.trace != "off":
            self._trace = TraceWriter(folder, scenario, cell.config, self.frames_done)
        self._write_summary("running", None)

    @property
    def frames_done(self) -> int:
        return self._totals.frames

    def restored_episode(self) -> Episode:
        episode = restore_episode(self.folder, self.frames_done - 1, self._totals.episode)
        scenario = self._scenario
        is_within_an_episode = self.frames_done % scenario.dwell_frames and self.frames_done < scenario.frames
        if scenario.traffic and is_within_an_episode and not episode.queues:
            raise InputError(f"{self.folder} lacks the state-*.npz with its queues, so the run cannot be resumed")
        return episode

    def change(self, scenario: Scenario) -> None:
        """Keeps a scenario whose faults or length were changed while it ran."""
        if not (self.folder / AS_STARTED).exists():
            run_files.write_whole(self.folder / AS_STARTED, to_toml(self._scenario))
        run_files.write_whole(self.folder / SCENARIO_FILE, to_toml(scenario))
        if self._trace:
            self._trace.change(scenario)

    def start_clock(self) -> None:
        self._started = time.perf_counter()

    def add(self, finished: FinishedFrame) -> None:
        line = json.dumps({"format": run_files.RESULTS_FORMAT, **finished.result}, separators=(",", ":")).encode()
        self._settled = False
        if self._trace:
            self._trace.announce(finished.records)
        try:
            save_episode(self.folder, self.frames_done, finished.handed_on)
            rest = memoryview(line + b"\n")
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise RunError(f"cannot write {self.folder / run_files.FRAMES_FILE}: {error.strerror}") from None
        self._totals.add(finished.result, finished.outcome)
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
                if isinstance(error, FailedFrame):
                    self._trace.announce(error.records)
                    self._trace.add()
                self._trace.close(self._settled)
            if error is None:
                self._write_summary("done", None)
                remove_episode(self.folder)
                return
            # The error in hand says more than a failure to write it down.
            with contextlib.suppress(RunError):
                # A signal may have come between a frame's line and its count.
                self._totals = Totals.of(self.folder, self._scenario)
                if isinstance(error, Exception):
                    self._write_summary("failed", str(error) if isinstance(error, TssaError) else repr(error))
                else:
                    self._write_summary("interrupted", None)

    def _drop_cut_line(self) -> None:
        size = self._file.seek(0, 2)
        # Longer than any frame's line.
        start = max(0, size - 2**22)
        self._file.seek(start)
        self._file.truncate(start + self._file.read().rfind(b"\n") + 1)

    def _write_summary(self, state: str, error: str | None) -> None:
        elapsed_s = self._latest - self._started
        pace = (self.frames_done - self._resumed_at) / elapsed_s if elapsed_s > 0 else None
        try:
            run_files.write_summary(self.folder, self._totals.summary(state, error, pace))
        except OSError as problem:
            raise RunError(f"cannot write {self.folder / run_files.SUMMARY_FILE}: {problem.strerror}") from None
