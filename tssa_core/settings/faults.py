"""The faults that a scenario can declare, and when each one applies."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tssa_core import nodes
from tssa_core.errors import did_you_mean
from tssa_core.numeric import Bools, Ints
from tssa_core.settings.declaration import Settings
from tssa_core.settings.fields import MAX_FRAMES, Integer, Number, Word, lower_case


def _node(name: str) -> str:
    if not nodes.NODE_PATTERN.fullmatch(name):
        raise ValueError("a node is named like 'rru-2', 'user-5', 'home-bs' or 'channel'")
    return name


def _message(name: str) -> str:
    # Accept the proto's spelling, BeamReport, beside the field's.
    for known in nodes.MESSAGES:
        if name.replace("_", "") == known.replace("_", ""):
            return known
    raise ValueError(did_you_mean(name, nodes.MESSAGES))


Node = Annotated[Word, AfterValidator(_node)]
Frame = Annotated[Integer, Field(ge=0, le=MAX_FRAMES)]
Probability = Annotated[Number, Field(ge=0, le=1)]
BurstFrames = Annotated[Integer, Field(ge=1, le=1000)]
Milliseconds = Annotated[Number, Field(ge=0, le=60_000)]


class RangedFault(Settings):
    """A fault that holds over a range of frames, both ends included."""

    kind: str
    node: Node | None = None
    from_frame: Frame = 0
    to_frame: Frame | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.to_frame is not None and self.to_frame < self.from_frame:
            raise ValueError(f"to_frame = {self.to_frame} is before from_frame = {self.from_frame}")
        return self

    @property
    def span(self) -> tuple[int, int | None]:
        """Its first frame and its last, if it has one."""
        return self.from_frame, self.to_frame

    def active(self, frames: Ints) -> Bools:
        return (frames >= self.from_frame) & (frames <= (np.inf if self.to_frame is None else self.to_frame))


class MessageFault(RangedFault):
    link: Annotated[Literal["fronthaul", "feedback", "air"], BeforeValidator(lower_case)] | None = None
    message: Annotated[Word, AfterValidator(_message)] | None = None
    stage: Word | None = None
    probability: Probability = 1.0

    def matches(self, message: str, leaf: str, stage: str) -> bool:
        """Whether the fault covers this message to or from the RRU or user `leaf`."""
        hub = nodes.ends_of(message)[0]
        return (
            self.message in (None, message)
            and self.stage in (None, stage)
            and self.node in (None, leaf, hub)
            and self.link in (None, nodes.link_of(hub, leaf))
        )

    def covered_messages(self, messages_by_stage: Mapping[str, list[str]]) -> set[str]:
        """The message types that the fault can touch in a frame of these stages."""
        covered = set()
        for stage, messages in messages_by_stage.items():
            for message in messages:
                role = nodes.ends_of(message)[1]
                leaf = self.node if self.node and nodes.role_of(self.node) == role else f"{role}-0"
                if self.matches(message, leaf, stage):
                    covered.add(message)
        return covered


class Drop(MessageFault):
    kind: Literal["drop"]
    burst_frames: BurstFrames | None = None


class Delay(MessageFault):
    kind: Literal["delay"]
    delay_ms: Milliseconds
    jitter_ms: Milliseconds = 0.0


class Disturbance(MessageFault):
    kind: Literal["duplicate", "reorder", "corrupt"]


class Blockage(RangedFault):
    kind: Literal["blockage"]
    probability: Probability = 1.0
    between_stages: bool = False
    burst_frames: BurstFrames | None = None

    @model_validator(mode="after")
    def _on_a_radio(self) -> Self:
        if self.node in nodes.HUBS:
            raise ValueError("blockage needs an RRU or a user as its node")
        return self


class ArrayFault(RangedFault):
    @model_validator(mode="after")
    def _on_an_rru(self) -> Self:
        if self.node and nodes.role_of(self.node) != nodes.RRU:
            raise ValueError(f"{self.kind} needs an RRU as its node")
        return self


class DeadElements(ArrayFault):
    kind: Literal["dead_elements"]
    elements: Annotated[list[Annotated[Integer, Field(ge=0)]], Field(min_length=1)]


class PhaseBits(ArrayFault):
    kind: Literal["phase_bits"]
    bits: Annotated[Integer, Field(ge=1, le=nodes.MAX_BITS)]


class PhaseError(ArrayFault):
    kind: Literal["phase_error"]
    deviation_deg: Annotated[Number, Field(ge=0, le=180)]


class CarrierPhase(ArrayFault):
    kind: Literal["carrier_phase"]


class ProcessFault(Settings):
    """A fault that strikes a process just before `frame`."""

    kind: str
    node: Node
    frame: Frame

    @property
    def frames_away(self) -> int | None:
        """How long the node is gone; None for good."""
        return 0

    @property
    def span(self) -> tuple[int, int | None]:
        return self.frame, None if self.frames_away is None else self.frame + max(0, self.frames_away - 1)

    def away(self, frame: int) -> bool:
        return self.frame <= frame and (self.frames_away is None or frame < self.frame + self.frames_away)


class Restart(ProcessFault):
    kind: Literal["restart"]


class Kill(ProcessFault):
    kind: Literal["kill"]
    restart_after_frames: Frame | None = None

    @property
    def frames_away(self) -> int | None:
        return self.restart_after_frames


class Freeze(ProcessFault):
    kind: Literal["freeze"]
    thaw_after_frames: Frame | None = None

    @property
    def frames_away(self) -> int | None:
        return self.thaw_after_frames


FAULT_KINDS: dict[str, type[Settings]] = {
    "drop": Drop,
    "delay": Delay,
    "duplicate": Disturbance,
    "reorder": Disturbance,
    "corrupt": Disturbance,
    "blockage": Blockage,
    "dead_elements": DeadElements,
    "phase_bits": PhaseBits,
    "phase_error": PhaseError,
    "carrier_phase": CarrierPhase,
    "kill": Kill,
    "restart": Restart,
    "freeze": Freeze,
}


def _tidy_kind(fault: Any) -> Any:
    if isinstance(fault, dict) and isinstance(fault.get("kind"), str):
        return {**fault, "kind": lower_case(fault["kind"]).replace("-", "_")}
    return fault


Fault = Annotated[
    Drop
    | Delay
    | Disturbance
    | Blockage
    | DeadElements
    | PhaseBits
    | PhaseError
    | CarrierPhase
    | Kill
    | Restart
    | Freeze,
    Field(discriminator="kind"),
    BeforeValidator(_tidy_kind),
]
