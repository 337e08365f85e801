"""A recorded message in a few words, and as JSON."""

import math
from collections.abc import Iterable
from typing import Any

from google.protobuf import json_format

from tssa.printing import printable
from tssa_core.links.view import FATES, body_of, is_delivered
from tssa_core.nodes import chain_name
from tssa_core.radio.commands import of_each_chain
from tssa_core.radio.reports import report_of
from tssa_core.radio.reports.base import ReportKind
from tssa_core.wire import (
    BeamCommand,
    BeamReport,
    CellConfig,
    FrameDelivery,
    Record,
    ScanCommand,
    StageConfig,
    rf_chains,
)


def degrees(angle_rad: float) -> str:
    return f"{round(math.degrees(angle_rad), 1) % 360:.1f}°"


def dbm(power_mw: float) -> float:
    if power_mw == 0:
        return -math.inf
    # A corrupted message may hold anything.
    return 10 * math.log10(power_mw) if power_mw > 0 else math.nan


def sector(centre_rad: float, half_range_rad: float) -> str:
    whole = half_range_rad >= math.pi
    return "all round" if whole else f"{degrees(centre_rad)} ± {math.degrees(half_range_rad):.4g}°"


def beams(command: ScanCommand | BeamCommand, plan: StageConfig) -> str:
    """What a command tells an RRU to sweep or to hold."""
    zenith = f", zenith {degrees(command.zenith_rad)}" if command.HasField("zenith_rad") else ""
    if command.HasField("weights"):
        return "free weights"
    if isinstance(command, BeamCommand):
        return f"codeword {command.codeword}" if command.HasField("codeword") else degrees(command.azimuth_rad) + zenith
    if command.codewords:
        return f"codewords {_some(command.codewords, 'd')}"
    return "the codebook" if plan.codebook else sector(command.centre_rad, command.half_range_rad) + zenith


def name_of(record: Record) -> str:
    return printable(f"frame {record.frame}, {record.stage}: {record.type} from {record.sender} to {record.receiver}")


def content(record: Record, config: CellConfig) -> str:
    if not record.HasField("packet"):
        return ""
    body = body_of(record)
    plan = config.stages[min(record.packet.stage, len(config.stages) - 1)]
    match record.type:
        case "scan_command" | "hold_command":
            powered = [(beams(each, plan), each.power_mw) for each in of_each_chain(body)]
            return "; ".join(f"{text} at {dbm(mw):.1f} dBm" if mw else "idle" for text, mw in powered)
        case "sweep" | "uplink_pilot":
            return f"{record.size_bytes} bytes at {dbm(body.power_mw):.1f} dBm"
        case "beam_report":
            return _report(body, report_of(plan, config))
        case "beam_command":
            return "; ".join("idle" if each.idle else beams(each, plan) for each in of_each_chain(body))
        case "listen_command":
            return (
                f"find your beam for {chain_name(body.rru, rf_chains(config))}"
                if body.HasField("rru")
                else "free weights"
            )
        case "uplink_grant":
            told_its_beam = ", on free weights" if body.HasField("weights") else ""
            chain = chain_name(body.rru, rf_chains(config))
            return f"served by {chain}, pilot at {dbm(body.power_mw):.1f} dBm{told_its_beam}"
        case "score_request":
            return f"users {_some(body.served_user, 'd')}"
        case "score":
            return f"rates {_some(body.rate, '.2f')}{_delivery(body.delivery) if body.HasField('delivery') else ''}"
    return f"{record.size_bytes} bytes"


def _delivery(delivery: FrameDelivery) -> str:
    queued_kb = (bits / 8000 for bits in delivery.queued_bits)
    text = f"; MCS {_some(delivery.mcs, '.0f')}; queued kB {_some(queued_kb, '.0f')}"
    return f"{text}; latency ms {_some(delivery.latency_ms, '.1f')}".replace("nan", "-")


def _report(report: BeamReport, kind: ReportKind) -> str:
    parts = [f"beams {_some(report.beam_index, 'd')}"]
    if report.pbr:
        parts.append(f"PBR {_some(report.pbr, '.2f')}")
    if peak_mw := kind.powers_mw(report):
        parts.append(f"dBm {_some(map(dbm, peak_mw), '.0f')}")
    if report.drop:
        parts.append(f"{len(report.drop)} more powers" + (" with phases" if report.phase else ""))
    return ", ".join(parts)


def trouble(record: Record) -> str:
    """What went wrong with a message, or what it survived; empty if nothing."""
    notes = [] if is_delivered(record) else [f"{FATES.get(record.fate, '?').upper()}: {record.reason}"]
    notes += [label for label in record.faults if label != record.reason]
    notes += [f"retransmission {record.retransmission}"] if record.retransmission else []
    return printable(", ".join(notes))


def as_json(record: Record) -> dict[str, Any]:
    """The record's fields, with whole numbers as numbers. `packet` is in protobuf's JSON mapping."""
    plain = ("frame", "stage", "type", "sender", "receiver", "link", "emulated_time_ns", "wall_time_ns", "size_bytes")
    packet = json_format.MessageToDict(
        record.packet, always_print_fields_with_no_presence=True, preserving_proto_field_name=True
    )
    return {
        **{name: getattr(record, name) for name in plain},
        "fate": FATES.get(record.fate),
        "reason": record.reason,
        "faults": record.faults[:],
        "retransmission": record.retransmission,
        "packet": packet,
    }


def _some(values: Iterable[float], style: str) -> str:
    items = [format(value, style) for value in values]
    return " ".join(items[:8]) + (" ..." if len(items) > 8 else "")
