"""What the message faults of a scenario do to one message, on emulated time."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tssa_core import nodes, wire
from tssa_core.numeric import Bools, Ints
from tssa_core.randomness import Draws, frame_draws
from tssa_core.settings.fault_plan import FaultSettings
from tssa_core.settings.faults import Delay, Drop, MessageFault
from tssa_core.wire import Packet


@dataclass
class Copy:
    """One transmission of a message. Its packet's delay_s is the moment of arrival."""

    packet: Packet
    retransmission: int = 0
    faults: list[str] = field(default_factory=list)
    dropped_by: str = ""


class MessageFaults:
    def __init__(self, settings: FaultSettings, seed: int) -> None:
        self._seed = seed
        self._settings = settings
        self._faults = settings.faults_of(MessageFault)

    def transmit(self, packet: Packet, leaf: str, stage: str) -> list[Copy]:
        """Every copy of a message to or from `leaf`, in the order of arrival."""
        message = wire.type_of(packet)
        faults = self._matching(message, leaf, stage)
        if not faults:
            return [Copy(packet)]
        draws = frame_draws(self._seed, packet.frame)
        copies = []
        for attempt, wait_s in enumerate(self._attempts(message, leaf, packet.delay_s)):
            copy = Copy(Packet(), attempt)
            copy.packet.CopyFrom(packet)
            copy.packet.delay_s = wait_s
            copies.append(copy)
            key = f"{message}/{leaf}/{stage}/{attempt}"
            for label, fault in faults:
                if not copy.dropped_by and _strikes(label, fault, draws, leaf, key)[0]:
                    self._apply(label, fault, copy, float(draws.uniform(f"{label} amount/{key}", 1)[0, 0]))
            if not copy.dropped_by:
                repeats = [label for label in copy.faults if label.startswith("duplicate")]
                copy.faults = [label for label in copy.faults if label not in repeats]
                copies += [replace(copy, faults=[label]) for label in repeats]
                break
        return copies

    def losses(self, draws: Draws, message: str, leaf: str, stage: str) -> tuple[Bools, Ints]:
        """Whether drops lose a message for good, and how often it is sent, as `transmit` would find. Both [B]."""
        drops = [entry for entry in self._matching(message, leaf, stage) if isinstance(entry[1], Drop)]
        lost = np.ones(len(draws.frames), bool)
        sent = np.zeros(len(draws.frames), np.int64)
        for attempt in range(len(self._attempts(message, leaf, 0.0))):
            sent += lost
            key = f"{message}/{leaf}/{stage}/{attempt}"
            lost &= np.any([_strikes(label, fault, draws, leaf, key) for label, fault in drops], axis=0)
        return lost, sent

    def _matching(self, message: str, leaf: str, stage: str) -> list[tuple[str, MessageFault]]:
        return [(label, fault) for label, fault in self._faults if fault.matches(message, leaf, stage)]

    def _attempts(self, message: str, leaf: str, first_s: float) -> list[float]:
        """When each transmission would leave. A sender does not retransmit past the deadline."""
        settings = self._settings
        feedback = nodes.link_of(nodes.ends_of(message)[0], leaf) == "feedback"
        count = settings.feedback_retransmissions if feedback else 0
        times = [first_s + (n + 1) * settings.retransmit_after_ms / 1000 for n in range(count)]
        return [first_s, *(time for time in times if not is_late(time, settings))]

    def _apply(self, label: str, fault: MessageFault, copy: Copy, amount: float) -> None:
        copy.faults.append(label)
        if isinstance(fault, Delay):
            copy.packet.delay_s += max(0.0, fault.delay_ms + (2 * amount - 1) * fault.jitter_ms) / 1000
        elif fault.kind == "drop":
            copy.dropped_by = label
        elif fault.kind == "reorder":
            spare_s = max(0.0, self._settings.stage_deadline_ms / 1000 - copy.packet.delay_s)
            copy.packet.delay_s += amount * spare_s / 2
        elif fault.kind == "corrupt":
            _corrupt(copy.packet, amount)


def is_late(delay_s: float, settings: FaultSettings) -> bool:
    # Whole nanoseconds, so that delays which add up to the deadline are on time.
    return round(delay_s * 1e9) > round(settings.stage_deadline_ms * 1e6)


def _strikes(label: str, fault: MessageFault, draws: Draws, leaf: str, key: str) -> Bools:
    """[B]: whether the fault hits this transmission in each frame."""
    if isinstance(fault, Drop) and fault.burst_frames:
        hit = draws.bursts(f"{label}/{leaf}", fault.probability, fault.burst_frames)
    else:
        hit = draws.uniform(f"{label}/{key}", 1)[:, 0] < fault.probability
    strikes: Bools = hit & fault.active(draws.frames)
    return strikes


def _corrupt(packet: Packet, amount: float) -> None:
    """Damages one field: a NaN, a wrong shape, an index out of range, or another frame's number."""
    body = getattr(packet, wire.type_of(packet))
    fields = [each for each in body.DESCRIPTOR.fields if _is_sent(body, each)]
    # `amount` is uniform. It chooses a field or the frame's number, and one of two kinds of damage.
    choice, cut = divmod(int(amount * 2 * (len(fields) + 1)), 2)
    if choice == len(fields):
        packet.frame += 1
        return
    target = fields[choice]
    value = getattr(body, target.name)
    bad = math.nan if target.type == target.TYPE_DOUBLE else 2**31
    if isinstance(value, bytes):
        setattr(body, target.name, value[8:] if cut else wire.pack(np.array([np.nan + 0j])) + value[8:])
    elif not target.is_repeated:
        setattr(body, target.name, bad)
    elif cut or target.message_type:
        del value[-1]
    else:
        value[0] = bad


def _is_sent(body: Any, field: Any) -> bool:
    # A flag has no value that a receiver could tell to be wrong.
    if field.type == field.TYPE_BOOL:
        return False
    if field.has_presence:
        return bool(body.HasField(field.name))
    return not field.is_repeated or len(getattr(body, field.name)) > 0
