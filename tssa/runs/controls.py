"""The cell's side of steering: between two frames it takes commands, and says when the next may begin."""

import time
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from tssa.results.documents import Json
from tssa.runs.mailbox import Mailbox, is_paused
from tssa.scenarios.cell import Cell, check_faults, check_open_seats
from tssa.scenarios.raw import tidy
from tssa.scenarios.validation import validate
from tssa.storage.run_files import first_problem
from tssa_core.errors import InputError
from tssa_core.scenario import Scenario
from tssa_core.settings.declaration import Settings
from tssa_core.settings.faults import FAULT_KINDS, Freeze, Kill, ProcessFault, RangedFault
from tssa_core.settings.fields import MAX_FRAMES, Integer, Number

# The longest wait between two looks into the mailbox.
_PAUSE_S = 0.02
# A paced cell that is up to this far behind catches up, so that a slow frame now and then does not lower its pace.
_MADE_UP_S = 0.1


class Command(Settings):
    command: Literal["pause", "step", "resume", "stop", "pace", "inject", "clear"]
    pace: Annotated[Number, Field(ge=1e-3, le=1e6)] | None = None
    fault: dict[str, Any] = Field(default_factory=dict)
    position: Integer = -1


class Controls:
    def __init__(
        self, cell: Cell, pace: float | None, mailbox: Mailbox | None, store: Callable[[Scenario], None]
    ) -> None:
        """`store` keeps a changed scenario. Without a mailbox, only the pace applies."""
        self.scenario = cell.scenario
        self._cell = cell
        self._mailbox = mailbox
        self._store = store
        self._state: Json = {"pace": pace, "until": None, "open_seats": []} | (mailbox.state if mailbox else {})
        self._began = -float("inf")

    def wait_s(self, frame: int) -> float:
        """How long to wait before asking again; 0 lets the frame begin, unless the scenario now ends before it."""
        if self._mailbox:
            self._mailbox.answer_all(lambda request: self.obey(request, frame))
        if frame >= self.scenario.frames:
            return 0
        if is_paused(self._state, frame):
            return _PAUSE_S
        clock_s = time.monotonic()
        pace = self._state["pace"]
        due = self._began + (self.scenario.frame_ms / 1000 / pace if pace else 0)
        if clock_s < due:
            return min(due - clock_s, _PAUSE_S)
        # After the start, a pause or a longer hold-up, the cell goes on from now.
        self._began = due if clock_s - due <= _MADE_UP_S else clock_s
        return 0

    def obey(self, request: object, frame: int) -> Json:
        """Says what was done, and how many frames are stored once it has taken effect."""
        try:
            given = Command.model_validate(request)
        except ValidationError as error:
            raise InputError(first_problem(error, "the request")) from None
        # A step is a pause before the frame after this one.
        frames_done = frame + 1 if given.command == "step" else frame
        said = self._carry_out(given, frames_done)
        if self._mailbox:
            self._mailbox.keep(self._state)
        return {"said": said, "frames": frames_done}

    def _carry_out(self, given: Command, frame: int) -> str:
        faults = self.scenario.faults
        match given.command:
            case "pause" | "step":
                self._state["until"] = frame
                return f"Paused after {frame} frames."
            case "resume":
                self._state["until"] = None
                return f"Running from frame {frame}."
            case "pace":
                self._state["pace"] = given.pace
                return (
                    f"The pace is at most {given.pace:g} times emulated time."
                    if given.pace
                    else "The pace is not limited."
                )
            case "stop":
                self._take(self._changed(frames=max(1, frame)))
                self._state["until"] = None
                return f"Stopped after {self.scenario.frames} frames."
            case "inject":
                self._take(self._with_fault(tidy(given.fault), frame))
                fault = self.scenario.faults[-1]
                return f"{self.scenario.fault_label(len(faults))} begins at frame {fault.span[0]}."
            case _:
                position = given.position
                if not 0 <= position < len(faults):
                    raise InputError(f"there is no fault {position}: the run has {len(faults)}, which count from 0")
                ended = _ended(faults[position], frame)
                self._take(self._changed(faults=[*faults[:position], ended, *faults[position + 1 :]]))
                return f"{self.scenario.fault_label(position)} is cleared from frame {frame} on."

    def _with_fault(self, keys: Json, frame: int) -> Scenario:
        kind = FAULT_KINDS.get(str(keys.get("kind")).strip().lower(), RangedFault)
        begins = "frame" if issubclass(kind, ProcessFault) else "from_frame"
        scenario = self._changed(faults=[*self.scenario.faults, {begins: frame, **keys}])
        first = scenario.faults[-1].span[0]
        if first < frame:
            raise InputError(f"frame {first} has run: the next is {frame}")
        check_open_seats(scenario, self._state["open_seats"])
        return scenario

    def _changed(self, **changes: object) -> Scenario:
        scenario = validate(self.scenario.model_dump(exclude_none=True) | changes)
        check_faults(scenario, self._cell.config, self._cell.source)
        return scenario

    def _take(self, scenario: Scenario) -> None:
        self._store(scenario)
        self.scenario = scenario


def _ended(fault: RangedFault | ProcessFault, frame: int) -> Json:
    """The fault as it must stand for the frames so far to stay as they were, and no later one to feel it."""
    keys = fault.model_dump(exclude_none=True)
    (first, last) = fault.span
    if first == MAX_FRAMES or (last is not None and last < frame):
        raise InputError(f"that {fault.kind} fault is over already")
    if first >= frame:
        # It keeps its place, which keys the later faults' random numbers, and never begins.
        return keys | ({"frame": MAX_FRAMES} if "frame" in keys else {"from_frame": MAX_FRAMES, "to_frame": None})
    if isinstance(fault, Kill | Freeze):
        return keys | {"restart_after_frames" if isinstance(fault, Kill) else "thaw_after_frames": frame - first}
    return keys | {"to_frame": frame - 1}
