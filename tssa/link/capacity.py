"""What a link can carry over time: a trace that is looped, or the frames of a cell that is running."""

import abc
import itertools
import json
import time
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from tssa.link.traces import first_ms_of, scenario_with_full_buffers, warn_of_new_users
from tssa.results.documents import Json
from tssa.runs.mailbox import Mailbox, is_paused
from tssa.storage import run_files
from tssa_core.numeric import Ints
from tssa_core.settings.fields import MAX_DWELL_FRAMES

# A live link runs so far behind its cell, which is as much as a paced cell makes up after a slow frame.
_BEHIND_MS = 100
# Frames that would put it further behind than this are skipped.
_MOST_BEHIND_MS = 500
# How often it looks for new frames, and for the run's end.
_LOOK_MS, _LOOK_FOR_THE_END_MS = 5, 500
# A run that has had no frame for so long has probably been killed.
_SILENCE_S = 3.0


class Capacity(abc.ABC):
    """Time counts in milliseconds from the link's start. Within each one, the bytes are spread evenly."""

    # Why the link can go on no longer, if so.
    ended: str | None = None

    @abc.abstractmethod
    def bytes_before(self, whole_ms: int) -> float:
        """Of all the milliseconds before this one."""

    def bytes_by(self, time_ms: float) -> float:
        whole_ms = int(time_ms)
        before = self.bytes_before(whole_ms)
        return before + (time_ms - whole_ms) * (self.bytes_before(whole_ms + 1) - before)

    def time_of(self, total_bytes: float, now_ms: float) -> float:
        """When it will have carried so many, or else the end of the present millisecond if that is sooner."""
        whole_ms = int(now_ms)
        before, after = self.bytes_before(whole_ms), self.bytes_before(whole_ms + 1)
        return whole_ms + ((total_bytes - before) / (after - before) if before < total_bytes < after else 1)

    def advance(self, now_ms: float) -> None:
        """Is called often, and before any question about that time."""
        return

    def notes(self, duration_ms: float) -> Iterator[str]:
        """What a reader of the report should know."""
        yield from ()


class Looped(Capacity):
    def __init__(self, bits: Ints) -> None:
        self._bytes_before = array("d", itertools.accumulate((bits / 8).tolist(), initial=0.0))

    def bytes_before(self, whole_ms: int) -> float:
        loops, rest_ms = divmod(whole_ms, len(self._bytes_before) - 1)
        return loops * self._bytes_before[-1] + self._bytes_before[rest_ms]

    def notes(self, duration_ms: float) -> Iterator[str]:
        if duration_ms > (length_ms := len(self._bytes_before) - 1):
            yield f"The trace lasts {length_ms / 1e3:g} s, and was looped."


class Live(Capacity):
    """Follows a run's file of frames. It only reads, so it cannot hold the cell up."""

    def __init__(self, folder: Path, user: int) -> None:
        self._folder = folder
        self._user = user
        self._scenario = scenario = scenario_with_full_buffers(folder, user)
        if scenario.dwell_frames < min(scenario.frames, MAX_DWELL_FRAMES):
            warn_of_new_users(scenario)
        # Where the next frame's line begins. The first look skips to the end.
        self._offset: int | None = None
        self._bytes_before = array("d", [0.0])
        self._looked_ms = self._looked_for_the_end_ms = -float("inf")
        self._last_frame_ms = 0.0
        self._frames_seen = self._bits_left_over = 0
        # The link's time for which the cell had no frame ready, and the cell's time that the link has left out.
        self._starved_ms = self._skipped_ms = 0

    def bytes_before(self, whole_ms: int) -> float:
        return self._bytes_before[whole_ms]

    def advance(self, now_ms: float) -> None:
        if now_ms - self._looked_ms >= _LOOK_MS:
            self._looked_ms = now_ms
            self._read_frames(now_ms)
        if now_ms - self._looked_for_the_end_ms >= _LOOK_FOR_THE_END_MS:
            self._looked_for_the_end_ms = now_ms
            self._look_for_the_end(now_ms)
        # Without a frame, the link carries nothing.
        missing_ms = int(now_ms) + 2 - len(self._bytes_before)
        if missing_ms > 0:
            self._bytes_before.extend([self._bytes_before[-1]] * missing_ms)
            self._starved_ms += missing_ms

    def _read_frames(self, now_ms: float) -> None:
        with (self._folder / run_files.FRAMES_FILE).open("rb") as file:
            if self._offset is None:
                self._offset = self._start_of_the_last_frames(file)
            file.seek(self._offset)
            for line in run_files.whole_lines(file):
                self._offset += len(line)
                self._take(json.loads(line), now_ms)

    def _start_of_the_last_frames(self, file: BinaryIO) -> int:
        """Of those that make the link's head start."""
        # Longer than any two frames' lines.
        start = file.seek(max(0, file.seek(0, 2) - 2**21))
        lines = list(run_files.whole_lines(file))
        wanted = max(1, round(_BEHIND_MS / self._scenario.frame_ms))
        # The first line may have been cut.
        skipped = max(len(lines) - wanted, 1 if start else 0)
        return start + sum(map(len, lines[:skipped]))

    def _take(self, result: Json, now_ms: float) -> None:
        self._last_frame_ms, self._frames_seen = now_ms, result["frame"] + 1
        frame_ms = self._scenario.frame_ms
        # A millisecond that the frame shares with the next one waits for that.
        whole = first_ms_of(result["frame"] + 1, frame_ms) - first_ms_of(result["frame"], frame_ms)
        bits = result["delivery"]["bits_by_ms"][self._user]
        bits[0] += self._bits_left_over
        self._bits_left_over = sum(bits[whole:])
        if len(self._bytes_before) - now_ms > _MOST_BEHIND_MS + frame_ms:
            self._skipped_ms += whole
            return
        for each in bits[:whole]:
            self._bytes_before.append(self._bytes_before[-1] + each / 8)

    def _look_for_the_end(self, now_ms: float) -> None:
        if len(self._bytes_before) > now_ms + 2:
            return
        if run_files.state_of(self._folder) != "running":
            self.ended = f"the run in {self._folder} has ended"
        elif _is_paused(self._folder, self._frames_seen):
            self._last_frame_ms = now_ms
        elif now_ms - self._last_frame_ms > 1e3 * self._scenario.patience_s:
            self.ended = f"the run in {self._folder} has had no frame for {self._scenario.patience_s:g} s"

    def notes(self, duration_ms: float) -> Iterator[str]:
        if self._starved_ms:
            yield (
                f"The cell had no frame ready for {self._starved_ms / 1e3:.2f} s, and the link carried nothing then. "
                "It was paused, waited for a node, or ran slower than real time."
            )
        if self._skipped_ms:
            skipped_s = self._skipped_ms / 1e3
            yield f"The cell ran faster than real time, so {skipped_s:.2f} s of it were skipped. Run it with --pace 1."


def is_running(folder: Path) -> bool:
    """Whether frames are being added to a run. One that has just been started is waited for."""
    scenario, frames = run_files.stored_scenario(folder), run_files.frames_stored(folder)
    limit_s = _SILENCE_S + scenario.frame_ms / 1e3 if frames else scenario.join_deadline_s
    deadline = time.monotonic() + limit_s
    while run_files.state_of(folder) in (None, "running") and time.monotonic() < deadline:
        if run_files.frames_stored(folder) > frames or (frames and _is_paused(folder, frames)):
            return True
        time.sleep(0.02)
    return False


def _is_paused(folder: Path, frames: int) -> bool:
    state = Mailbox(folder).state
    return bool(state) and is_paused(state, frames)
