"""The generated messages under one name, and arrays to and from their bytes fields."""

from typing import Any

import numpy as np

from tssa_core.numeric import Complexes
from tssa_core.v1.air_pb2 import Sweep
from tssa_core.v1.control_pb2 import Roster, Score, ScoreRequest, Truth
from tssa_core.v1.feedback_pb2 import BeamReport, UplinkGrant
from tssa_core.v1.fronthaul_pb2 import BeamCommand, ScanCommand
from tssa_core.v1.packet_pb2 import Fate, Packet, Record, Silence
from tssa_core.v1.session_pb2 import (
    Alive,
    ArrayConfig,
    CellConfig,
    Hello,
    Probe,
    Ready,
    Report,
    StageConfig,
    Stop,
    Welcome,
)

__all__ = [
    "Alive", "ArrayConfig", "BeamCommand", "BeamReport", "CellConfig", "Fate", "Hello", "Packet", "Probe", "Ready",
    "Record", "Report", "Roster", "ScanCommand", "Score", "ScoreRequest", "Silence", "StageConfig", "Stop",
    "Sweep", "Truth", "UplinkGrant", "Welcome",
]  # fmt: skip

PROTOCOL_VERSION = 1
# Within that version, how many rounds of additions this package knows. session.proto says what each one brought.
REVISION = 2
IQ = np.dtype("<c8")
# Looking a name up in Fate takes a microsecond, and a frame would do it for every message.
DELIVERED = Fate.FATE_DELIVERED


def pack(values: Complexes) -> bytes:
    return values.astype(IQ, copy=False).tobytes()


def unpack(data: bytes, *shape: int) -> Complexes:
    """A read-only view of an IQ array."""
    return np.frombuffer(data, IQ).reshape(shape or -1)


def type_of(packet: Packet) -> str:
    """The name of the packet's body, such as "beam_report"."""
    return packet.WhichOneof("body") or "nothing"


def follow(header: Packet, **body: Any) -> Packet:
    """A packet with the same header and another body. A large body is better filled in place: this copies it twice."""
    return Packet(epoch=header.epoch, frame=header.frame, stage=header.stage, delay_s=header.delay_s, **body)


def stage_names(config: CellConfig) -> list[str]:
    """The name of each value of Packet.stage."""
    return [*(stage.name for stage in config.stages), "uplink", "score"]
