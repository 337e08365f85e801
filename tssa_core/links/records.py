"""Records of messages: the emulated clock, the handling of bulk arrays, and the order of a frame's records."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tssa_core import nodes, wire
from tssa_core.numeric import Complexes, phasor
from tssa_core.scenario import Scenario
from tssa_core.wire import CellConfig, Fate, Packet, Record

BULK_FIELDS = {
    "sweep": ("weights", "pilot"),
    "downlink_samples": ("samples",),
    "serving_beam": ("weights",),
    "uplink_pilot": ("pilot",),
    "uplink_samples": ("samples",),
}


@dataclass(frozen=True)
class Clock:
    """Emulated time. A message arrives at the start of its stage, plus the delays that it has met in that stage."""

    frame_ns: int
    stage_ns: int

    @classmethod
    def of_deadlines(cls, scenario: Scenario, config: CellConfig) -> "Clock":
        """One deadline for each stage, and at least four. The protocol's records count so, as do traces of format 1."""
        stage_ns = round(scenario.stage_deadline_ms * 1e6)
        return cls(_slots(config) * stage_ns, stage_ns)

    @classmethod
    def of_frames(cls, scenario: Scenario, config: CellConfig) -> "Clock":
        """A trace's: frame f begins at f × frame_ms. Its stages come sooner if their deadlines would not fit."""
        frame_ns = round(scenario.frame_ms * 1e6)
        return cls(frame_ns, min(cls.of_deadlines(scenario, config).stage_ns, frame_ns // _slots(config)))

    def start_ns(self, frame: int, stage: int = 0) -> int:
        return frame * self.frame_ns + stage * self.stage_ns


def _slots(config: CellConfig) -> int:
    return max(4, wire.uplink_stage(config) + 2)


def total_delay_ms(records: list[Record], scenario: Scenario, config: CellConfig) -> float:
    """How long a frame's stages took together. Each lasts until its last message arrives, or until its deadline."""
    clock, stages = Clock.of_deadlines(scenario, config), wire.stage_names(config)
    took_ns = dict.fromkeys(stages, 0)
    for record in records:
        if record.fate != Fate.FATE_DROPPED:
            delay_ns = record.emulated_time_ns - clock.start_ns(record.frame, stages.index(record.stage))
            took_ns[record.stage] = max(took_ns[record.stage], min(delay_ns, clock.stage_ns))
    return sum(took_ns.values()) / 1e6


def attach(record: Record, packet: Packet, message: str, bulk: bool) -> None:
    """Puts a message into its record, with fingerprints in place of its bulk arrays unless `bulk`."""
    body = getattr(packet, message)
    fields = BULK_FIELDS.get(message, ())
    arrays = [getattr(body, name) for name in fields]
    kept = record.packet
    if bulk or not fields:
        kept.CopyFrom(packet)
        kept.ClearField("records")
        # Epochs count a run's restarts, and would make equal runs differ.
        kept.epoch = 0
        size = body.ByteSize()
    else:
        kept.frame, kept.stage, kept.delay_s = packet.frame, packet.stage, packet.delay_s
        light = getattr(kept, message)
        light.SetInParent()
        if "pilot" in fields:
            light.power_mw = body.power_mw
        if message == "sweep" and body.other_powers_mw:
            light.other_powers_mw.extend(body.other_powers_mw)
        if message == "uplink_pilot" and body.HasField("weights"):
            light.weights = body.weights
        # ByteSize would encode the arrays to count them. Each takes a tag, its length at 7 bits a byte, and its data.
        size = light.ByteSize() + sum(1 + (len(data).bit_length() + 6) // 7 + len(data) for data in arrays if data)
    record.size_bytes = size
    for data in arrays:
        record.fingerprint.extend(fingerprint(data))


def fingerprint(data: bytes) -> list[float]:
    """An IQ array's norm and its projection on a chirp. Unlike a checksum, it survives rounding."""
    values = np.frombuffer(data, wire.IQ, len(data) // wire.IQ.itemsize)
    projection = complex(np.vdot(_chirp(len(values)), values))
    return [abs(complex(np.vdot(values, values))) ** 0.5, projection.real, projection.imag]


@lru_cache(maxsize=16)
def _chirp(length: int) -> Complexes:
    """exp(j π (√5 − 1) i²). It resembles no pilot and no beam, so a change in either moves the projection."""
    turns = np.arange(length, dtype=np.float64) ** 2 * (5**0.5 - 1) / 2
    return phasor(2 * np.pi * (turns % 1))


def merge_records(records: list[Record], config: CellConfig) -> list[Record]:
    """Both hubs' records of a frame in causal order, with the refusals of RRUs and users marked."""
    refusals = {(r.sender, r.receiver, r.stage): r for r in filter(_is_refusal, records)}
    merged = [record for record in records if not _is_refusal(record)] if refusals else records
    for record in merged if refusals else ():
        key = (record.sender, record.receiver, record.stage)
        if record.fate == wire.DELIVERED and key in refusals:
            record.fate, record.reason = Fate.FATE_REJECTED, refusals.pop(key).reason
    # With tracing off, a sound message that a node refused has no record of its own.
    merged += refusals.values()
    stages = {name: position for position, name in enumerate(wire.stage_names(config))}

    return sorted(merged, key=lambda r: (stages[r.stage], r.emulated_time_ns, _place(r.sender, r.receiver)))


@lru_cache(maxsize=2**13)
def _place(sender: str, receiver: str) -> tuple[int, tuple[str, int, str]]:
    """Among the messages of one moment: by their hop on the way round, and then by their RRU or user."""
    if sender == nodes.HOME:
        hop = 0
    elif receiver == nodes.CHANNEL:
        hop = 1
    elif receiver != nodes.HOME:
        hop = 2
    else:
        hop = 3
    return hop, nodes.node_order(receiver if sender in nodes.HUBS else sender)


def _is_refusal(record: Record) -> bool:
    return record.type == "silence" and record.sender in nodes.HUBS
