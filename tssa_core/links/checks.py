"""What makes a protocol message well-formed. Every receiver asks here before it acts on one."""

import math
import sys
from functools import lru_cache
from typing import Any

import numpy as np

from tssa_core import wire
from tssa_core.bounds import MAX_ENERGY, SLACK, bad_iq, bad_list, bad_number
from tssa_core.links import slot_checks
from tssa_core.nodes import LINKS, MESSAGES, leaves
from tssa_core.radio.arrays import user_array_of
from tssa_core.radio.commands import of_each_chain
from tssa_core.radio.reports import report_of
from tssa_core.wire import (
    BeamCommand,
    CellConfig,
    Fate,
    Packet,
    Record,
    ScanCommand,
    Silence,
)

_FATES = set(Fate.values()) - {Fate.FATE_UNSPECIFIED}


def defect(packet: Packet, config: CellConfig, receiver: str, sender: str | None = None) -> str | None:
    """Why a node in the role `receiver` must refuse the packet, or None if it may act on it."""
    message = wire.type_of(packet)
    route = MESSAGES.get(message)
    if route is None or route[1] != receiver or sender not in (None, route[0]):
        return f"{message} does not belong on this link"
    if wire.kind_of_stage(config, packet.stage) not in route[2]:
        return f"{message} does not belong in stage {packet.stage}"
    return bad_number("delay_s", packet.delay_s, 0, 1e6) or _field_defect(packet, message, config)


def _field_defect(packet: Packet, message: str, config: CellConfig) -> str | None:
    body = getattr(packet, message)
    # The chains of one RRU, and of all.
    own = wire.rf_chains(config)
    chains = own * config.rrus
    match message:
        case "scan_command" | "beam_command" | "hold_command":
            commands = of_each_chain(body)
            reason = bad_number("the number of chains", len(commands), own, own)
            for command in commands:
                reason = reason or _command_defect(command, config, packet.stage)
            return reason
        case "sweep":
            return (
                _power(body.power_mw, config)
                or bad_list("other_powers_mw", body.other_powers_mw[:], own - 1, config.power_mw * SLACK)
                or _pilots(body.pilot, own, config)
                or _weights(body.weights, own * wire.steps_of(config, packet.stage), config)
            )
        case "downlink_samples":
            return bad_iq(
                "samples", body.samples, 1, wire.steps_of(config, packet.stage) * config.pilot_length, MAX_ENERGY
            )
        case "beam_report":
            return report_of(config.stages[packet.stage], config).defect(body)
        case "listen_command" if packet.stage == len(config.stages):
            return bad_number("rru", body.rru, 0, chains - 1) if body.HasField("rru") else "it names no rru"
        case "listen_command" | "listening_beams":
            return _user_weights(body.weights, wire.steps_of(config, packet.stage), config)
        case "serving_beam":
            return _weights(body.weights, own, config)
        case "uplink_grant":
            wrong_rru = bad_number("rru", body.rru, 0, chains - 1)
            return _power(body.power_mw, config) or wrong_rru or _held_by_a_user(body, config)
        case "uplink_pilot":
            return _power(body.power_mw, config) or _pilots(body.pilot, 1, config) or _held_by_a_user(body, config)
        case "uplink_samples":
            return bad_iq("samples", body.samples, 1, own * wire.soundings(config) * config.pilot_length, MAX_ENERGY)
        case _:
            return bad_iq("correlations", body.correlations, 1, own * wire.soundings(config) * chains, MAX_ENERGY)


def _command_defect(command: ScanCommand | BeamCommand, config: CellConfig, stage: int) -> str | None:
    """Of one chain's part."""
    if isinstance(command, BeamCommand):
        codewords = [command.codeword] if command.HasField("codeword") else []
        return (
            _power(command.power_mw, config)
            or bad_number("azimuth_rad", command.azimuth_rad, -1e3, 1e3)
            or _beams_defect(command, codewords, 1, config, stage=-1)
        )
    return (
        _power(command.power_mw, config)
        or bad_number("centre_rad", command.centre_rad, -1e3, 1e3)
        or bad_number("half_range_rad", command.half_range_rad, 0, math.pi * SLACK)
        or _beams_defect(command, command.codewords[:], config.stages[stage].steps, config, stage)
    )


def _power(power_mw: float, config: CellConfig) -> str | None:
    return bad_number("power_mw", power_mw, 0, config.power_mw * SLACK)


def _weights(weights: bytes, beams: int, config: CellConfig) -> str | None:
    reason = bad_iq("weights", weights, beams, config.antennas, SLACK)
    if reason or config.array.kind != "switched":
        return reason
    one_port_each = (np.count_nonzero(wire.unpack(weights, beams, -1), axis=1) <= 1).all()
    return None if one_port_each else "weights use several ports of a switched array at once"


def _user_weights(weights: bytes, beams: int, config: CellConfig) -> str | None:
    antennas = user_array_of(config).antennas
    return bad_iq("weights", weights, beams, antennas, SLACK) if antennas > 1 else "the users have no arrays"


def _held_by_a_user(body: Any, config: CellConfig) -> str | None:
    return _user_weights(body.weights, 1, config) if body.HasField("weights") else None


def _beams_defect(
    command: ScanCommand | BeamCommand, codewords: list[int], count: int, config: CellConfig, stage: int
) -> str | None:
    if command.HasField("weights"):
        return _weights(command.weights, count, config)
    if codewords:
        size = len(config.stages[stage].codebook) // (wire.IQ.itemsize * config.antennas) if config.stages else 0
        return bad_list("codewords", codewords, count, size - 1)
    return bad_number("zenith_rad", command.zenith_rad, 0, math.pi * SLACK)


def _pilots(pilot: bytes, count: int, config: CellConfig) -> str | None:
    return bad_iq("pilot", pilot, count, config.pilot_length, config.pilot_length * SLACK)


def control_defect(packet: Packet, config: CellConfig) -> str | None:
    """The same for the control link, where it ends the run: nothing there is meant to go wrong."""
    chains, users, request, score = wire.chains(config), config.users, packet.score_request, packet.score
    if unknown := {*packet.roster.nodes, *request.absent}.difference(_seats(config.rrus, users)):
        return f"there is no {min(unknown)[:40]!r}"
    if packet.HasField("score_request"):
        precoder = np.frombuffer(request.precoder, "<f8", len(request.precoder) // 8)
        # These two may be left empty.
        picks = chains * users if request.picks else 0
        memories = users if request.memory else 0
        return (
            bad_list("served_user", request.served_user[:], chains, users - 1, -1)
            or bad_list("picks", request.picks[:], picks, config.stages[-1].steps - 1, -1)
            or bad_list("memory", request.memory[:], memories, sys.float_info.max, -sys.float_info.max)
            or bad_number("the precoder's size", len(request.precoder), 16 * chains**2, 16 * chains**2)
            or bad_number("a weight of the precoder", np.abs(precoder).max(), 0, SLACK)
            or _power(request.stream_power_mw, config)
            or _precoders_defect(request.precoders, config)
            or (slot_checks.request_defect(request.slots, users) if request.HasField("slots") else None)
        )
    if packet.HasField("score"):
        return (
            bad_list("rate", score.rate[:], users, 1e3)
            or bad_list("beam_loss_db", score.beam_loss_db[:], users, math.inf, -math.inf)
            or bad_list("off_track", score.off_track[:], len(set(score.off_track)), users - 1)
            or bad_list("waiting", score.waiting[:], len(set(score.waiting)), users - 1)
            or (slot_checks.delivery_defect(score.delivery, users) if score.HasField("delivery") else None)
        )
    return None


def _precoders_defect(precoders: bytes, config: CellConfig) -> str | None:
    """They may be left out. How many each sounding may have depends on the scenario, which the emulator checks."""
    chains, soundings = wire.chains(config), wire.soundings(config)
    parts = len(precoders) // (soundings * chains**2 * wire.IQ.itemsize)
    return bad_iq("precoders", precoders, soundings * parts, chains**2, chains * SLACK) if precoders else None


def score_defect(reply: Packet, records: list[Record], config: CellConfig) -> str | None:
    """The same for the answer to a ScoreRequest, and the records beside it."""
    if not reply.HasField("score"):
        return "it is no score"
    stages = wire.stage_names(config)
    sound = all(record.stage in stages and record.link in LINKS and record.fate in _FATES for record in records)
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
