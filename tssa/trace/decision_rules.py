"""The rules on what the home BS decides: the power budget, the pairing, and a built-in scheme's own."""

import json
from functools import lru_cache

import numpy as np

from home_bs.schemes.interface import Scheme
from home_bs.schemes.registry import BUILT_IN, built_in
from home_bs.schemes.rules import equal
from tssa.scenarios.schemes.parameters import configured
from tssa_core import nodes
from tssa_core.links.view import Breach, Breaches, FrameView, body_of
from tssa_core.wire import Record


def decision_breaches(view: FrameView) -> Breaches:
    yield from _power(view)
    # A scheme's rules need a pairing to work from.
    broken = list(_one_to_one(view))
    yield from broken
    if not broken and not view.request.failure and view.scenario.scheme in BUILT_IN:
        yield from _scheme(view.scenario.scheme, json.dumps(view.scenario.parameters)).breaches(view)


@lru_cache(maxsize=1)
def _scheme(name: str, parameters_json: str) -> Scheme:
    return configured(name, built_in(name), json.loads(parameters_json))[0]


def _power(view: FrameView) -> Breaches:
    budget_mw = view.config.power_mw * (1 + 1e-6)
    for stage in view.stages[:-1]:
        command, signal = ("uplink_grant", "uplink_pilot") if stage == "uplink" else ("scan_command", "sweep")
        commands = view.sent(stage, command)
        spent_mw = 0.0
        for record in commands.values():
            spent_mw += body_of(record).power_mw
            if not spent_mw <= budget_mw:
                yield Breach("power budget", record, f"it brings the stage to {spent_mw:g} of {budget_mw:.4g} mW")
        for leaf, record in view.sent(stage, signal).items():
            if leaf in commands:
                yield from equal("power", record, "power_mw", body_of(commands[leaf]).power_mw)
    spent_mw = float(np.linalg.norm(np.frombuffer(view.request.precoder, "<c16"))) ** 2 * view.request.stream_power_mw
    if not spent_mw <= budget_mw:
        yield Breach("power budget", _score_request(view), f"the data phase spends {spent_mw:g} of {budget_mw:.4g} mW")


def _score_request(view: FrameView) -> Record:
    """A frame ends with that, and with the score."""
    return view.records[-2]


def _one_to_one(view: FrameView) -> Breaches:
    taken: dict[int, str] = {}
    for user, record in view.sent("uplink", "uplink_grant").items():
        rru = record.packet.uplink_grant.rru
        if taken.setdefault(rru, user) != user:
            yield Breach("one-to-one pairing", record, f"rru-{rru} already serves {taken[rru]}")
        if nodes.rru_name(rru) not in view.copies("uplink", "beam_command"):
            yield Breach("one-to-one pairing", record, f"rru-{rru} was given no beam")
        if view.scans and not any(user in view.delivered(stage, "beam_report") for stage in view.scans):
            yield Breach("one-to-one pairing", record, "no report of that user reached the home BS")
    damaged = view.copies("uplink", "uplink_grant").keys() - taken.values()
    served = [(rru, nodes.user_name(user)) for rru, user in enumerate(view.request.served_user) if user >= 0]
    if len({user for _, user in served}) < len(served):
        yield Breach("one-to-one pairing", _score_request(view), "a user is served twice")
    for rru, user in served:
        if taken.get(rru) != user and user not in damaged:
            yield Breach("one-to-one pairing", _score_request(view), f"rru-{rru} serves {user}, who has no such grant")
