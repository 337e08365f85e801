"""Follows a run's folder, in bounded memory, and makes what the page shows of it."""

import contextlib
import itertools
import math
import time
import warnings
from collections import deque
from pathlib import Path

from tssa.report.assembly import fault_spans
from tssa.report.choice import Overview, point_of
from tssa.report.frames import details
from tssa.results.documents import Json
from tssa.runs.mailbox import Mailbox
from tssa.scenarios.copies import SCENARIO_FILE
from tssa.storage import run_files
from tssa.storage.tracing.journal import journal_frames
from tssa.trace.reader import Trace
from tssa_core.errors import InputError
from tssa_core.links.view import FrameView

_RECENT = 500
_LINES_AT_ONCE = 5000
_INDEX_EVERY = 256
# The pace is measured over this many looks at the run, which are at least this far apart.
_LOOKS, _LOOK_S = 12, 0.25


class Feed:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.scenario = run_files.stored_scenario(folder)
        self.frames = 0
        self._mailbox = Mailbox(folder)
        self._overview = Overview()
        self._recent: deque[list[object]] = deque(maxlen=_RECENT)
        # Where every 256th frame's line begins, and where the next new one will.
        self._offsets: list[int] = []
        self._end = 0
        # When each of the last few looks was taken, and how many frames there were.
        self._looks: deque[tuple[float, int]] = deque(maxlen=_LOOKS)
        self._scenario_stamp = (0, 0)
        self._trace: Trace | None = None

    def catch_up(self) -> bool:
        """Reads some of the new frames, and says whether more may be waiting."""
        before = self.frames
        with contextlib.suppress(FileNotFoundError), (self.folder / run_files.FRAMES_FILE).open("rb") as lines:
            lines.seek(self._end)
            for line in run_files.whole_lines(itertools.islice(lines, _LINES_AT_ONCE)):
                result = run_files.parse_frame(line, f"{lines.name}, line {self.frames + 1}", self.scenario)
                if self.frames % _INDEX_EVERY == 0:
                    self._offsets.append(self._end)
                self._overview.add(result)
                self._recent.append(point_of(result))
                self.frames += 1
                self._end += len(line)
        more_waiting = self.frames - before == _LINES_AT_ONCE
        if more_waiting:
            # The frames of the past say nothing of the pace.
            self._looks.clear()
        elif not self._looks or time.monotonic() - self._looks[-1][0] >= _LOOK_S:
            self._looks.append((time.monotonic(), self.frames))
        self._follow_scenario()
        return more_waiting

    def _follow_scenario(self) -> None:
        """The run replaces its scenario's file whenever a fault is injected or cleared."""
        found = (self.folder / SCENARIO_FILE).stat()
        stamp = found.st_ino, found.st_mtime_ns
        if stamp != self._scenario_stamp:
            self.scenario = run_files.stored_scenario(self.folder)
            self._scenario_stamp = stamp

    def status(self) -> Json:
        steered = self._mailbox.state
        state = run_files.state_of(self.folder) or "running"
        live = bool(steered) and state == "running"
        if live:
            state = self._mailbox.activity(self.frames, self.scenario.frame_ms)
        faults = fault_spans(self.scenario)
        return {"state": state, "live": live, "frames": self.frames, "pace": steered.get("pace"), "faults": faults}

    def frames_per_s(self) -> float | None:
        """The pace that the cell has reached over the last few seconds."""
        if len(self._looks) < 2:
            return None
        (first_time, first_count) = self._looks[0]
        (last_time, last_count) = self._looks[-1]
        return (last_count - first_count) / (last_time - first_time)

    def busy(self, status: Json) -> bool:
        """Whether the cell runs as fast as it can, and so has no time to spare."""
        allowed_per_s = (status["pace"] or math.inf) * 1000 / self.scenario.frame_ms
        reached_per_s = self.frames_per_s()
        return status["state"] == "playing" and reached_per_s is not None and reached_per_s < 0.85 * allowed_per_s

    def snapshot(self, frame: int | None, user: int) -> Json:
        """The timeline, and a frame's details. Without a number, it is the newest."""
        number = self.frames - 1 if frame is None else min(frame, self.frames - 1)
        view = self._view(number) if self.frames else None
        points = list(self._recent) if frame is None else self._overview.points
        return {"points": points, "frame": view and details(view, self._result(number), user)}

    def trace(self, again: bool = False) -> Trace:
        if self._trace is None or again:
            with warnings.catch_warnings(action="ignore"):
                self._trace = Trace(self.folder)
        return self._trace

    def _view(self, number: int) -> FrameView | None:
        trace = self.trace()
        wanted = range(number, number + 1)
        for records in journal_frames(self.folder, wanted):
            return trace.view(records)
        # A restarted home BS has begun a new file, or the trace was cut before this frame.
        for again in (False, True):
            with contextlib.suppress(InputError):
                return next(self.trace(again).frames(wanted))
        return None

    def _result(self, number: int) -> Json:
        with (self.folder / run_files.FRAMES_FILE).open("rb") as lines:
            lines.seek(self._offsets[number // _INDEX_EVERY])
            return run_files.parse_stored(next(itertools.islice(lines, number % _INDEX_EVERY, None)), lines.name)
