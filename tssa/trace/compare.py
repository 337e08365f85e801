"""Compares a node's output with its record, allowing for rounding."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from google.protobuf.message import Message

from tssa_core import wire
from tssa_core.links.records import BULK_FIELDS, fingerprint
from tssa_core.links.view import body_of
from tssa_core.wire import Packet, Record

_ARRAY_TYPES = {"precoder": "<c16"}
# The picks in reports that were lost, which a replay does not send, and what explains a rate, which older traces lack.
_SKIPPED = ("picks", "received_mw", "rate_steps")


def difference(record: Record, packet: Packet, tolerance: float) -> str | None:
    """How `packet` differs from the recorded message, or None if it does not."""
    message = wire.type_of(packet)
    if message != record.type:
        reason = f" ({packet.silence.rejected})" if packet.silence.rejected else ""
        return f"the node sent {message}{reason} instead"
    if (packet.frame, packet.stage) != (record.packet.frame, record.packet.stage):
        return f"it is numbered for frame {packet.frame}, stage {packet.stage}"
    recorded = body_of(record)
    replayed = getattr(packet, message)
    bulk = BULK_FIELDS.get(message, ())
    for position, name in enumerate(bulk):
        expected = np.array(record.fingerprint[3 * position : 3 * position + 3])
        error = np.abs(np.array(fingerprint(getattr(replayed, name))) - expected).max()
        if not error <= tolerance * expected[0]:
            return f"{name} differs by about {error / (expected[0] or 1):.2g} of its norm"
    if message == "beam_report":
        replayed = _with_ties_as_recorded(record, replayed, tolerance)
    return next(_differences(recorded, replayed, tolerance, (*bulk, *_SKIPPED)), None)


def _with_ties_as_recorded(record: Record, report: Any, tolerance: float) -> Any:
    """Rounding may tip a peak to a step that the recorded PAS shows to be as strong."""
    recorded = record.packet.beam_report.beam_index
    if not record.packet.pas or len(report.beam_index) != len(recorded):
        return report
    pas = np.frombuffer(record.packet.pas, "<f4").reshape(len(recorded), -1)
    settled = type(report).FromString(report.SerializeToString())
    for rru, step in enumerate(report.beam_index):
        if max(step, recorded[rru]) < pas.shape[1] and math.isclose(
            pas[rru, step], pas[rru, recorded[rru]], rel_tol=tolerance / 100
        ):
            settled.beam_index[rru] = recorded[rru]
    return settled


def _differences(recorded: Message, replayed: Message, tolerance: float, skipped: tuple[str, ...]) -> Iterator[str]:
    for field in recorded.DESCRIPTOR.fields:
        name = field.name
        old, new = getattr(recorded, name), getattr(replayed, name)
        if name in skipped or old == new:
            continue
        if isinstance(old, Message):
            yield from (f"{name}.{each}" for each in _differences(old, new, tolerance, _SKIPPED))
        elif (field.is_repeated or isinstance(old, bytes)) and len(old) != len(new):
            yield f"{name} has the length {len(new)}, and the trace has {len(old)}"
        elif isinstance(old, bytes):
            before, after = (np.frombuffer(data, _ARRAY_TYPES.get(name, wire.IQ)) for data in (old, new))
            error, norm = np.linalg.norm(after - before), np.linalg.norm(before)
            if not error <= tolerance * norm:
                yield f"{name} differs by {error / (norm or 1):.2g} of its norm"
        else:
            # A rate, a coordinate or a level in dB may well be 0, where no relative error makes sense.
            floor = tolerance if name.endswith(("_db", "rate", "xy_m")) else 0.0
            pairs = zip(old, new, strict=True) if field.is_repeated else [(old, new)]
            for index, (expected, found) in enumerate(pairs):
                if not _agree(expected, found, tolerance, floor):
                    place = f"{name}[{index}]" if field.is_repeated else name
                    yield f"{place} is {found}, and the trace has {expected}"


def _agree(expected: Any, found: Any, tolerance: float, floor: float) -> bool:
    if isinstance(expected, float):
        both_lack_a_value = math.isnan(expected) and math.isnan(found)
        return both_lack_a_value or math.isclose(expected, found, rel_tol=tolerance, abs_tol=floor)
    return bool(expected == found)
