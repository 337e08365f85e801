"""The generated messages under one name, and arrays to and from their bytes fields."""

from typing import Any

import numpy as np

from tssa_core import nodes
from tssa_core.numeric import Complexes
from tssa_core.v1.air_pb2 import Sweep
from tssa_core.v1.control_pb2 import Obstruction, Roster, Score, ScoreRequest, Truth
from tssa_core.v1.feedback_pb2 import BeamReport, ListenCommand, UplinkGrant
from tssa_core.v1.fronthaul_pb2 import BeamCommand, ScanCommand, UplinkReport
from tssa_core.v1.packet_pb2 import Fate, Packet, Record, Silence
from tssa_core.v1.session_pb2 import (
    Alive,
    ArrayConfig,
    Bundle,
    CellConfig,
    Hello,
    Probe,
    Ready,
    Report,
    StageConfig,
    Stop,
    UserArrayConfig,
    Welcome,
)
from tssa_core.v1.slots_pb2 import FrameDelivery, UserQueues

__all__ = [
    "Alive", "ArrayConfig", "BeamCommand", "BeamReport", "Bundle", "CellConfig", "Fate", "FrameDelivery", "Hello",
    "ListenCommand", "Obstruction", "Packet", "Probe", "Ready", "Record", "Report", "Roster", "ScanCommand", "Score",
    "ScoreRequest", "Silence", "StageConfig", "Stop", "Sweep", "Truth", "UplinkGrant", "UplinkReport",
    "UserArrayConfig", "UserQueues", "Welcome",
]  # fmt: skip

PROTOCOL_VERSION = 1
# Within that version, how many rounds of additions this package knows. session.proto says what each one brought.
REVISION = 4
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
    user_scan = [nodes.USER_SCAN] if config.user_array.steps else []
    return [*(stage.name for stage in config.stages), *user_scan, nodes.UPLINK, "score"]


def uplink_stage(config: CellConfig) -> int:
    return len(config.stages) + 1 if config.user_array.steps else len(config.stages)


def rf_chains(config: CellConfig) -> int:
    """R, of one RRU."""
    return config.rf_chains or 1


def chains(config: CellConfig) -> int:
    """N, of all RRUs together."""
    return config.rrus * rf_chains(config)


def chains_of(config: CellConfig, rru: str) -> range:
    first = nodes.index_of(rru) * rf_chains(config)
    return range(first, first + rf_chains(config))


def soundings(config: CellConfig) -> int:
    return config.soundings or 1


def kind_of_stage(config: CellConfig, stage: int) -> str | None:
    """None for the score, and for a number past it."""
    if stage < len(config.stages):
        return nodes.SCAN
    uplink = uplink_stage(config)
    if stage < uplink:
        return nodes.USER_SCAN
    return nodes.UPLINK if stage == uplink else None


def steps_of(config: CellConfig, stage: int) -> int:
    """Of a scheme's scan, or of the user scan."""
    return config.stages[stage].steps if stage < len(config.stages) else config.user_array.steps


def messages_by_stage(config: CellConfig) -> dict[str, list[str]]:
    """The types of message that each stage may carry in this cell."""
    possible = [name for name in nodes.MESSAGES if config.HasField("user_array") or name not in nodes.OF_USER_ARRAYS]
    return {
        name: [message for message in possible if kind_of_stage(config, stage) in nodes.MESSAGES[message][2]]
        for stage, name in enumerate(stage_names(config)[:-1])
    }
