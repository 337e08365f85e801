"""The settings that list a scenario's faults, and the emulated deadlines that those act against."""

from typing import TypeVar

from tssa_core import nodes
from tssa_core.errors import RunError
from tssa_core.settings.declaration import Settings, emulator, passed_on, setting
from tssa_core.settings.faults import Fault, ProcessFault
from tssa_core.settings.fields import Integer, Number

_F = TypeVar("_F")


class FaultSettings(Settings):
    stage_deadline_ms: Number = setting(
        5.0,
        "A message that arrives later than this in its stage is late, and is not used",
        emulator(),
        ge=0.001,
        le=1000,
    )
    feedback_retransmissions: Integer = setting(
        0, "How often a message that is dropped on the feedback link is sent again", passed_on(), ge=0, le=16
    )
    retransmit_after_ms: Number = setting(1.0, "The pause before each of those tries", passed_on(), ge=0, le=1000)
    faults: list[Fault] = setting(
        list, "The faults to inject", emulator(), usual="none", takes="up to 1,000", max_length=1000
    )

    def faults_of(self, kind: type[_F]) -> list[tuple[str, _F]]:
        """The faults of one class, each with its label."""
        return [(self.fault_label(i), fault) for i, fault in enumerate(self.faults) if isinstance(fault, kind)]

    def fault_label(self, position: int) -> str:
        """What traces and summaries call it, such as "drop#0"."""
        return f"{self.faults[position].kind}#{position}"

    def away(self, frame: int) -> set[str]:
        """The nodes that process faults keep out of a frame. No frame passes while a hub waits to return."""
        return {
            fault.node
            for _, fault in self.faults_of(ProcessFault)
            if fault.away(frame) and (fault.node not in nodes.HUBS or fault.frames_away is None)
        }

    def require_hubs(self, frame: int) -> None:
        if gone := self.away(frame).intersection(nodes.HUBS):
            raise RunError(f"{min(gone)} is gone for good from frame {frame} on, as the scenario's faults say")
