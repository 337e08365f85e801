"""The rules on what the home BS decides: the power budget, the pairing, and a built-in scheme's own."""

import json
from functools import lru_cache

import numpy as np

from home_bs.messenger import read_uplink
from home_bs.precoding import equal_share_mw, precode
from home_bs.schemes.interface import Scheme
from home_bs.schemes.registry import BUILT_IN, built_in
from home_bs.schemes.rules import equal
from tssa.scenarios.schemes.parameters import configured
from tssa_core import nodes, wire
from tssa_core.links.view import Breach, Breaches, FrameView, body_of
from tssa_core.radio.commands import Decision
from tssa_core.wire import BeamCommand, Record

# In each kind of stage: the command that hands out power, and the signal that spends it.
_POWERED: dict[str | None, tuple[str, str]] = {
    nodes.SCAN: ("scan_command", "sweep"),
    nodes.USER_SCAN: ("hold_command", "sweep"),
    nodes.UPLINK: ("uplink_grant", "uplink_pilot"),
}
# Of a weight in a column of unit norm. Another processor may round a prediction differently.
_PRECODER_TOLERANCE = 0.01


def decision_breaches(view: FrameView) -> Breaches:
    yield from _power(view)
    if view.config.HasField("user_array"):
        yield from _user_beams(view)
    # A scheme's rules need a pairing to work from.
    broken = list(_one_to_one(view))
    yield from broken
    if not broken and view.request.precoders:
        yield from _no_later_sounding(view)
    if not broken and not view.request.failure and view.scenario.scheme in BUILT_IN:
        yield from _scheme(view.scenario.scheme, json.dumps(view.scenario.parameters)).breaches(view)


@lru_cache(maxsize=1)
def _scheme(name: str, parameters_json: str) -> Scheme:
    return configured(name, built_in(name), json.loads(parameters_json))[0]


def _power(view: FrameView) -> Breaches:
    budget_mw = view.config.power_mw * (1 + 1e-6)
    for position, stage in enumerate(view.stages[:-1]):
        command, signal = _POWERED[wire.kind_of_stage(view.config, position)]
        commands = view.sent(stage, command)
        spent_mw = 0.0
        for record in commands.values():
            spent_mw += sum(_powers_mw(record))
            if not spent_mw <= budget_mw:
                yield Breach("power budget", record, f"it brings the stage to {spent_mw:g} of {budget_mw:.4g} mW")
        for leaf, record in view.sent(stage, signal).items():
            if leaf in commands:
                yield from equal("power", record, "power_mw", body_of(commands[leaf]).power_mw)
                if _powers_mw(record)[1:] != _powers_mw(commands[leaf])[1:]:
                    yield Breach("power", record, "its further chains do not send the powers that they were told to")
    spent_mw = float(np.linalg.norm(np.frombuffer(view.request.precoder, "<c16"))) ** 2 * view.request.stream_power_mw
    if not spent_mw <= budget_mw:
        yield Breach("power budget", _score_request(view), f"the data phase spends {spent_mw:g} of {budget_mw:.4g} mW")


def _powers_mw(record: Record) -> list[float]:
    """Of each chain, or of a user."""
    body = body_of(record)
    others = getattr(body, "other_powers_mw", None) or [each.power_mw for each in getattr(body, "other_chains", ())]
    return [body.power_mw, *others]


def _no_later_sounding(view: FrameView) -> Breaches:
    """Works the precoders out again, from the reports cut off after 1, 2, 4 … soundings."""
    config, decision = view.config, Decision.read(view.request, view.config)
    soundings = wire.soundings(config)
    reports = {rru: body_of(record) for rru, record in view.delivered("uplink", "uplink_report").items()}
    correlations, _ = read_uplink(reports, config)
    grants = np.array([len(view.copies("uplink", "uplink_grant"))])
    pilot_mw = equal_share_mw(view.scenario.power_mw, grants, view.scenario.shape)
    for heard in (2**doublings for doublings in range(soundings.bit_length() + 1)):
        _, expected, _ = precode(
            view.scenario, view.scenario.shape, correlations[:, :heard], pilot_mw, decision.served_user >= 0
        )
        found = decision.precoders[:, :heard]
        if found.shape != expected.shape:
            yield Breach("soundings", _score_request(view), f"it has {found.shape[2]} precoders for each sounding")
            return
        wrong = np.flatnonzero(np.abs(found - expected).max(axis=(0, 2, 3, 4)) > _PRECODER_TOLERANCE)
        if len(wrong):
            problem = f"the precoder of sounding {wrong[0]} does not follow from the soundings up to it"
            yield Breach("soundings", _score_request(view), problem)
            return


def _user_beams(view: FrameView) -> Breaches:
    """A user must set the beams that it is told, and its own scan must be of the very beam that will serve it."""
    told = [(stage, "listen_command", "listening_beams") for stage in view.scans]
    for stage, command, answer in [*told, ("uplink", "uplink_grant", "uplink_pilot")]:
        commands = view.sent(stage, command)
        for user, record in view.sent(stage, answer).items():
            weights = body_of(commands[user]).weights if user in commands else b""
            if weights and weights != body_of(record).weights:
                yield Breach("user's beam", record, f"these are not the weights of its {command}")
    grants, beams = view.sent("uplink", "uplink_grant"), view.by_chain("uplink", "beam_command")
    for user, record in view.sent(nodes.USER_SCAN, "listen_command").items():
        if user in grants and body_of(record).HasField("rru") and body_of(record).rru != body_of(grants[user]).rru:
            yield Breach(
                "user scan", record, f"the user is then served by {view.chain_name(body_of(grants[user]).rru)}"
            )
    for chain, record in view.by_chain(nodes.USER_SCAN, "hold_command").items():
        held = BeamCommand.FromString(body_of(record).SerializeToString())
        held.ClearField("power_mw")
        if chain in beams and held != body_of(beams[chain]):
            yield Breach("user scan", record, "the RRU then serves on another beam")


def _score_request(view: FrameView) -> Record:
    """A frame ends with that, and with the score."""
    return view.records[-2]


def _one_to_one(view: FrameView) -> Breaches:
    taken: dict[int, str] = {}
    for user, record in view.sent("uplink", "uplink_grant").items():
        chain = record.packet.uplink_grant.rru
        if taken.setdefault(chain, user) != user:
            yield Breach("one-to-one pairing", record, f"{view.chain_name(chain)} already serves {taken[chain]}")
        if nodes.rru_name(view.rru_of(chain)) not in view.copies("uplink", "beam_command"):
            yield Breach("one-to-one pairing", record, f"{view.chain_name(chain)} was given no beam")
        if view.scans and not any(user in view.delivered(stage, "beam_report") for stage in view.scans):
            yield Breach("one-to-one pairing", record, "no report of that user reached the home BS")
    damaged = view.copies("uplink", "uplink_grant").keys() - taken.values()
    served = [(chain, nodes.user_name(user)) for chain, user in enumerate(view.request.served_user) if user >= 0]
    if len({user for _, user in served}) < len(served):
        yield Breach("one-to-one pairing", _score_request(view), "a user is served twice")
    for chain, user in served:
        if taken.get(chain) != user and user not in damaged:
            yield Breach(
                "one-to-one pairing",
                _score_request(view),
                f"{view.chain_name(chain)} serves {user}, who has no such grant",
            )
