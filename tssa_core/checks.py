"""What makes a protocol message well-formed. Every receiver asks here before it acts on one."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tssa_core import wire
from tssa_core.bits import index_count
from tssa_core.nodes import MESSAGES, RRU, index_of, role_of
from tssa_core.wire import CellConfig, Packet, Report, Silence

# Room for float32 rounding in a sender's arithmetic.
_SLACK = 1.001
# Far above any real sample, and low enough that no power computed from it overflows float32.
_MAX_ENERGY = 1e30


def defect(packet: Packet, config: CellConfig, receiver: str, sender: str | None = None) -> str | None:
    """Why a node in the role `receiver` must refuse the packet, or None if it may act on it."""
    message = wire.type_of(packet)
    route = MESSAGES.get(message)
    if route is None or route[1] != receiver or sender not in (None, route[0]):
        return f"{message} does not belong on this link"
    scans = len(config.stages)
    if packet.stage > scans or route[2] != (packet.stage == scans):
        return f"{message} does not belong in stage {packet.stage}"
    return next(_field_defects(packet, message, config), None)


def _field_defects(packet: Packet, message: str, config: CellConfig) -> Iterator[str]:
    body = getattr(packet, message)
    steps = config.stages[packet.stage].steps if packet.stage < len(config.stages) else 1
    yield from _number("delay_s", packet.delay_s, 0, 1e6)
    if message in ("scan_command", "sweep", "uplink_grant", "uplink_pilot"):
        yield from _number("power_mw", body.power_mw, 0, config.power_mw * _SLACK)
    if message in ("sweep", "uplink_pilot"):
        yield from _iq("pilot", body.pilot, 1, config.pilot_length, config.pilot_length * _SLACK)
    match message:
        case "scan_command":
            yield from _number("centre_rad", body.centre_rad, -1e3, 1e3)
            yield from _number("half_range_rad", body.half_range_rad, 0, math.pi * _SLACK)
        case "beam_command":
            yield from _number("azimuth_rad", body.azimuth_rad, -1e3, 1e3)
        case "uplink_grant":
            yield from _number("rru", body.rru, 0, config.rrus - 1)
        case "sweep" | "serving_beam":
            yield from _iq("weights", body.weights, steps, config.antennas, _SLACK)
        case "downlink_samples" | "uplink_samples":
            yield from _iq("samples", body.samples, 1, steps * config.pilot_length, _MAX_ENERGY)
        case "uplink_report":
            yield from _iq("correlations", body.correlations, 1, config.rrus, _MAX_ENERGY)
        case "beam_report":
            report = config.stages[packet.stage].report
            yield from _list(
                "beam_index", body.beam_index, config.rrus, 0, index_count(config.stages[packet.stage]) - 1
            )
            if report == Report.REPORT_PBR:
                yield from _list("pbr", body.pbr, config.rrus, 0, math.inf)
            if report in (Report.REPORT_PEAK, Report.REPORT_FIT):
                yield from _list("peak_mw", body.peak_mw, config.rrus, 0, _MAX_ENERGY)


def _number(field: str, value: float, low: float, high: float) -> Iterator[str]:
    if not low <= value <= high:
        yield f"{field} is {value:g}, outside {low:g} to {high:.4g}"


def _list(field: str, values: Sequence[float], length: int, low: float, high: float) -> Iterator[str]:
    if len(values) != length:
        yield f"{field} has {len(values)} entries, not {length}"
    for value in values:
        if not low <= value <= high:
            yield from _number(field, value, low, high)


def _iq(field: str, data: bytes, rows: int, columns: int, row_energy: float) -> Iterator[str]:
    size = rows * columns * wire.IQ.itemsize
    if len(data) != size:
        yield f"{field} has {len(data)} bytes, not {size}"
        return
    parts = np.frombuffer(data, "<f4").reshape(rows, -1)
    with np.errstate(over="ignore", invalid="ignore"):
        energy = np.vecdot(parts, parts).max()
    if not energy <= row_energy:
        yield f"{field} is not finite" if not math.isfinite(energy) else f"{field} is too strong"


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
        *_number("the node's index", index_of(node), 0, seats - 1),
        *_number("rrus", config.rrus, 1, 128),
        *_number("antennas", config.antennas, 2, 1024),
        *_number("pilot_length", config.pilot_length, config.rrus, 65_536),
    ]
    for stage in config.stages:
        fits = stage.report == Report.REPORT_FIT
        defects += _number("steps", stage.steps, 1, 4096)
        defects += _number("quality_bits", stage.quality_bits, 0, 16)
        defects += _number("fit_azimuths", stage.fit_azimuths, fits, 4096 * fits)
        if fits or (stage.quality_bits and stage.report == Report.REPORT_PEAK):
            defects += _number("noise_mw", config.noise_mw, 1e-20, 1e6)
    return next(iter(defects), None)
