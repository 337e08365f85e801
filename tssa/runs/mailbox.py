"""How commands reach a running cell: as files in a folder of the run that only its owner can enter.

Files work alike for an embedded cell, a process and a container, and outlast a restart of the home BS.
"""

import contextlib
import json
import os
import time
import uuid
from collections.abc import Callable
from pathlib import Path

from tssa.results.documents import Json
from tssa.storage import run_files
from tssa.storage.run_files import write_whole
from tssa_core.errors import InputError, RunError

FOLDER = "control"
MAX_REQUEST_BYTES = 16_384
_FORMAT = 1
_POLL_S = 0.02
_STALLED_S = 3.0


class Mailbox:
    def __init__(self, run: Path) -> None:
        self.run = run
        self.folder = run / FOLDER

    def open(self, **state: object) -> None:
        """Makes the run steerable. One that resumes keeps its state."""
        self.folder.mkdir(mode=0o700, exist_ok=True)
        if not self.state:
            self.keep(state)

    @property
    def state(self) -> Json:
        """How the cell is being steered; empty unless it can be."""
        try:
            return run_files.parse_stored((self.folder / "state.json").read_bytes(), str(self.folder), _FORMAT)
        except (FileNotFoundError, NotADirectoryError, PermissionError):
            return {}

    def require_state(self) -> Json:
        state = self.state
        if not state:
            raise InputError(f"{self.run} is not a run with --watch, or not yours")
        return state

    def activity(self, frames_done: int, frame_ms: float) -> str:
        """Of a run that has not ended: "paused", "running", or "waiting" if a frame is long overdue."""
        state = self.require_state()
        if is_paused(state, frames_done):
            return "paused"
        if not frames_done:
            return "waiting"
        moved_at = max(path.stat().st_mtime for path in (self.run / run_files.FRAMES_FILE, self.folder / "state.json"))
        period_s = frame_ms / 1000 / state["pace"] if state["pace"] else 0
        return "waiting" if self._file_time() - moved_at > _STALLED_S + period_s else "playing"

    def _file_time(self) -> float:
        """The time by the clock that stamps the run's files. On a shared disk, that need not be this host's."""
        mark = self.folder / "clock"
        try:
            mark.touch()
            return mark.stat().st_mtime
        except OSError:
            return time.time()

    def keep(self, state: Json) -> None:
        write_whole(self.folder / "state.json", json.dumps({**state, "format": _FORMAT}))

    def answer_all(self, act: Callable[[object], Json]) -> None:
        for name in sorted(name for name in os.listdir(self.folder) if name.endswith(".request")):
            request = self.folder / name
            try:
                # Once it is renamed, its sender can no longer take it back.
                taken = request.rename(request.with_suffix(".taken"))
            except FileNotFoundError:
                continue
            data = taken.read_bytes()
            taken.unlink()
            try:
                answer = act(parse_request(data))
            except InputError as error:
                answer = {"error": str(error)}
            write_whole(request.with_suffix(".answer"), json.dumps(answer))

    def ask(self, command: Json) -> Json:
        """The cell's answer, once the frames that it speaks of are stored."""
        self.require_state()
        text = json.dumps(command, default=str)
        if len(text) > MAX_REQUEST_BYTES:
            raise InputError(f"the request is larger than the limit of {MAX_REQUEST_BYTES:,} bytes")
        # The time only orders requests that wait together. None is refused for it, so a wrong clock does no harm.
        request = self.folder / f"{time.time_ns()}-{uuid.uuid4().hex}.request"
        reply = request.with_suffix(".answer")
        write_whole(request, text)
        try:
            self._wait(reply.exists)
            answer: Json = json.loads(reply.read_bytes())
        finally:
            request.unlink(missing_ok=True)
            reply.unlink(missing_ok=True)
        if "error" in answer:
            raise InputError(answer["error"])
        # The command has been carried out, whatever becomes of the run.
        with contextlib.suppress(RunError):
            self._wait(lambda: run_files.frames_stored(self.run) >= answer["frames"] and command["command"] != "stop")
        return answer

    def _wait(self, done: Callable[[], bool]) -> None:
        limit_s = run_files.stored_scenario(self.run).join_deadline_s
        for _ in range(round(limit_s / _POLL_S)):
            ended = run_files.state_of(self.run) not in (None, "running")
            if done():
                return
            if ended:
                raise RunError(f"the run in {self.run} has ended")
            time.sleep(_POLL_S)
        raise RunError(f"home-bs gave no answer for {limit_s:g} s (join_timeout_s)")


def is_paused(state: Json, frames_done: int) -> bool:
    """A state's "until" is the frame before which the cell pauses."""
    return state["until"] is not None and frames_done >= state["until"]


def parse_request(data: bytes) -> object:
    try:
        return json.loads(data)
    except (ValueError, RecursionError):
        raise InputError("the request is not JSON") from None
