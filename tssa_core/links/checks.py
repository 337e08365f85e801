"""What makes a protocol message well-formed. Every receiver asks here before it acts on one."""

import math
import sys
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from tssa_core.links import wire
from tssa_core.links.nodes import LINKS, MESSAGES, RRU, index_of, leaves, role_of
from tssa_core.links.wire import (
    ArrayConfig,
    BeamCommand,
    BeamReport,
    CellConfig,
    Fate,
    Packet,
    Record,
    Report,
    ScanCommand,
    Silence,
    StageConfig,
)
from tssa_core.radio.arrays import KINDS
from tssa_core.radio.bits import index_count
from tssa_core.radio.measurement import CODED, MAX_DROP, PHASES, QUALITY_FIELDS, Levels, other_steps

# Room for float32 rounding in a sender's arithmetic.
_SLACK = 1.001
# Far above any real sample, and low enough that no power computed from it overflows float32.
_MAX_ENERGY = 1e30
_PART = np.dtype("<f4")
_FATES = set(Fate.values()) - {Fate.FATE_UNSPECIFIED}


def defect(packet: Packet, config: CellConfig, receiver: str, sender: str | None = None) -> str | None:
    """Why a node in the role `receiver` must refuse the packet, or None if it may act on it."""
    message = wire.type_of(packet)
    route = MESSAGES.get(message)
    if route is None or route[1] != receiver or sender not in (None, route[0]):
        return f"{message} does not belong on this link"
    scans = len(config.stages)
    if packet.stage > scans or route[2] != (packet.stage == scans):
        return f"{message} does not belong in stage {packet.stage}"
    return _number("delay_s", packet.delay_s, 0, 1e6) or _field_defect(packet, message, config)


def _field_defect(packet: Packet, message: str, config: CellConfig) -> str | None:
    body = getattr(packet, message)
    match message:
        case "scan_command":
            return (
                _power(body.power_mw, config)
                or _number("centre_rad", body.centre_rad, -1e3, 1e3)
                or _number("half_range_rad", body.half_range_rad, 0, math.pi * _SLACK)
                or _beams_defect(body, body.codewords[:], config.stages[packet.stage].steps, config, packet.stage)
            )
        case "sweep":
            return (
                _power(body.power_mw, config)
                or _pilot(body.pilot, config)
                or _iq("weights", body.weights, config.stages[packet.stage].steps, config.antennas, _SLACK)
            )
        case "downlink_samples":
            return _iq("samples", body.samples, 1, config.stages[packet.stage].steps * config.pilot_length, _MAX_ENERGY)
        case "beam_report":
            stage, rrus = config.stages[packet.stage], config.rrus
            wrong = _list("beam_index", body.beam_index[:], rrus, index_count(stage) - 1)
            if not wrong and stage.report in CODED:
                return _codes_defect(body, stage, rrus)
            if wrong or stage.report not in QUALITY_FIELDS:
                return wrong
            field = QUALITY_FIELDS[stage.report]
            return _list(field, getattr(body, field)[:], rrus, math.inf if field == "pbr" else _MAX_ENERGY)
        case "beam_command":
            return _number("azimuth_rad", body.azimuth_rad, -1e3, 1e3) or _beams_defect(
                body, [body.codeword] * body.HasField("codeword"), 1, config, -1
            )
        case "serving_beam":
            return _iq("weights", body.weights, 1, config.antennas, _SLACK)
        case "uplink_grant":
            return _power(body.power_mw, config) or _number("rru", body.rru, 0, config.rrus - 1)
        case "uplink_pilot":
            return _power(body.power_mw, config) or _pilot(body.pilot, config)
        case "uplink_samples":
            return _iq("samples", body.samples, 1, config.pilot_length, _MAX_ENERGY)
        case _:
            return _iq("correlations", body.correlations, 1, config.rrus, _MAX_ENERGY)


def _power(power_mw: float, config: CellConfig) -> str | None:
    return _number("power_mw", power_mw, 0, config.power_mw * _SLACK)


def _beams_defect(
    command: ScanCommand | BeamCommand, codewords: list[int], count: int, config: CellConfig, stage: int
) -> str | None:
    if command.HasField("weights"):
        return _iq("weights", command.weights, count, config.antennas, _SLACK)
    if codewords:
        size = len(config.stages[stage].codebook) // (wire.IQ.itemsize * config.antennas) if config.stages else 0
        return _list("codewords", codewords, count, size - 1)
    return _number("zenith_rad", command.zenith_rad, 0, math.pi * _SLACK)


def _codes_defect(report: BeamReport, stage: StageConfig, rrus: int) -> str | None:
    others = rrus * other_steps(stage)
    return (
        _list("level", report.level[:], rrus, Levels.of(stage, 1).highest)
        or _list("other_index", report.other_index[:], others * bool(stage.top), stage.steps - 1)
        or _list("drop", report.drop[:], others, MAX_DROP)
        or _list("phase", report.phase[:], others * (stage.report == Report.REPORT_COMPLEX), PHASES - 1)
    )


def _pilot(pilot: bytes, config: CellConfig) -> str | None:
    return _iq("pilot", pilot, 1, config.pilot_length, config.pilot_length * _SLACK)


def _number(field: str, value: float, low: float, high: float) -> str | None:
    return None if low <= value <= high else f"{field} is {value:g}, outside {low:g} to {high:.4g}"


def _list(field: str, values: Sequence[float], length: int, high: float, low: float = 0) -> str | None:
    if len(values) != length:
        return f"{field} has {len(values)} entries, not {length}"
    for value in values:
        if not low <= value <= high:
            return _number(field, value, low, high)
    return None


def _iq(field: str, data: bytes, rows: int, columns: int, row_energy: float) -> str | None:
    size = rows * columns * wire.IQ.itemsize
    if len(data) != size:
        return f"{field} has {len(data)} bytes, not {size}"
    parts = np.frombuffer(data, _PART)
    # Unlike the other products, vdot does not warn of an overflow.
    energy = float(np.vdot(parts, parts))
    if rows > 1 and energy <= _MAX_ENERGY:
        parts = parts.reshape(rows, -1)
        energy = max(np.vecdot(parts, parts).tolist())
    if energy <= row_energy:
        return None
    return f"{field} is too strong" if math.isfinite(energy) else f"{field} is not finite"


def control_defect(packet: Packet, config: CellConfig) -> str | None:
    """The same for the control link, where it ends the run: nothing there is meant to go wrong."""
    rrus, users, request, score = config.rrus, config.users, packet.score_request, packet.score
    if unknown := {*packet.roster.nodes, *request.absent}.difference(_seats(rrus, users)):
        return f"there is no {min(unknown)[:40]!r}"
    if packet.HasField("score_request"):
        precoder = np.frombuffer(request.precoder, "<f8", len(request.precoder) // 8)
        return (
            _list("served_user", request.served_user[:], rrus, users - 1, -1)
            or _list("picks", request.picks[:], rrus * users * bool(request.picks), config.stages[-1].steps - 1, -1)
            or _list("memory", request.memory[:], users * bool(request.memory), sys.float_info.max, -sys.float_info.max)
            or _number("the precoder's size", len(request.precoder), 16 * rrus**2, 16 * rrus**2)
            or _number("a weight of the precoder", np.abs(precoder).max(), 0, _SLACK)
            or _power(request.stream_power_mw, config)
        )
    if packet.HasField("score"):
        return _list("rate", score.rate[:], users, 1e3) or _list(
            "beam_loss_db", score.beam_loss_db[:], users, math.inf, -math.inf
        )
    return None


def score_defect(reply: Packet, records: list[Record], config: CellConfig) -> str | None:
    """The same for the answer to a ScoreRequest, and the records beside it."""
    if not reply.HasField("score"):
        return "it is no score"
    stages = wire.stage_names(config)
    sound = all(each.stage in stages and each.link in LINKS and each.fate in _FATES for each in records)
    return control_defect(reply, config) or (None if sound else "a record is damaged")


@lru_cache(maxsize=4)
def _seats(rrus: int, users: int) -> frozenset[str]:
    return frozenset(leaves(rrus, users))


def refusal(packet: Packet, config: CellConfig, role: str) -> Packet | None:
    """The Silence with which an RRU or a user answers Silence or a malformed packet; None for a sound one."""
    if packet.HasField("silence"):
        return wire.follow(packet, silence=Silence())
    reason = defect(packet, config, role)
    return wire.follow(packet, silence=Silence(rejected=reason)) if reason else None


def config_defect(config: CellConfig, node: str) -> str | None:
    """Why an RRU or a user cannot work under settings that a caller made up, or None."""
    seats = config.rrus if role_of(node) == RRU else config.users
    defects = [
        _number("the number of stages", len(config.stages), 0, 64),
        _number("the node's index", index_of(node), 0, seats - 1),
        _number("rrus", config.rrus, 1, 128),
        _number("antennas", config.antennas, 2, 1024),
        _number("pilot_length", config.pilot_length, config.rrus, 65_536),
    ]
    for stage in config.stages:
        fits = stage.report == Report.REPORT_FIT
        defects.append(_number("steps", stage.steps, 1, 4096))
        defects.append(_number("quality_bits", stage.quality_bits, 0, 16))
        defects.append(_number("fit_azimuths", stage.fit_azimuths, fits, 4096 * fits))
        defects.append(_number("fit_zeniths", stage.fit_zeniths, 0, 4096 // max(1, stage.fit_azimuths) * fits))
        top = stage.report == Report.REPORT_TOP
        defects.append(_number("top", stage.top, top, min(4, stage.steps) * top))
        if book := stage.codebook:
            rows = max(stage.steps, len(book) // (wire.IQ.itemsize * config.antennas or 1))
            defects.append(_iq("codebook", book, rows, config.antennas, _SLACK))
        if fits or stage.report in CODED or (stage.quality_bits and stage.report == Report.REPORT_PEAK):
            defects.append(_number("noise_mw", config.noise_mw, 1e-20, 1e6))
    return next(filter(None, defects), None) or _array_defect(config.array, config.antennas)


def _array_defect(array: ArrayConfig, antennas: int) -> str | None:
    if array.kind and array.kind not in KINDS:
        return f"array.kind is none of {', '.join(KINDS)}"
    if array.kind == "upa" and (not array.rows or antennas % array.rows):
        return "array.rows does not divide the antennas"
    if array.kind != "table":
        return None
    azimuths, zeniths = np.array(array.azimuth_rad[:]), np.array(array.zenith_rad[:])
    for name, angles, fewest in (("azimuth_rad", azimuths, 2), ("zenith_rad", zeniths, 1)):
        if len(angles) < fewest or not ((np.abs(angles) < 13).all() and (np.diff(angles) > 1e-9).all()):
            return f"array.{name} needs {fewest} or more rising angles"
    return _iq("array.response", array.response, 1, len(azimuths) * len(zeniths) * antennas, _MAX_ENERGY)
