"""The form that a recorded frame must have before anything can be read from it."""

import numpy as np
from google.protobuf.message import Message

from channel_emulator.propagation.cluster_rays import SHOWN_CLUSTERS
from tssa_core import nodes, wire
from tssa_core.bounds import SLACK, bad_iq
from tssa_core.links import checks
from tssa_core.links.records import BULK_FIELDS
from tssa_core.links.view import FATES, Breach, Breaches, FrameView, is_intact
from tssa_core.radio.arrays import user_array_of
from tssa_core.wire import Fate, Record, Truth

_CONTROL = {"score_request": (nodes.HOME, nodes.CHANNEL), "score": (nodes.CHANNEL, nodes.HOME)}


def form_breaches(view: FrameView) -> Breaches:
    known = {*nodes.HUBS, *view.scenario.leaves}
    for record in view.records:
        route = _CONTROL.get(record.type) or nodes.MESSAGES.get(record.type, ())[:2]
        if not known.issuperset((record.sender, record.receiver)):
            yield Breach("route", record, "the cell has no such node")
        elif record.stage not in view.stages or record.fate not in FATES:
            yield Breach("form", record, "it has no stage or fate of this cell")
        elif record.HasField("packet") and wire.type_of(record.packet) != record.type:
            yield Breach("form", record, f"it holds a {wire.type_of(record.packet)}")
        # What was rejected may be anything.
        elif record.fate == Fate.FATE_REJECTED:
            continue
        elif route != (nodes.role_of(record.sender), nodes.role_of(record.receiver)) or not record.HasField("packet"):
            yield Breach("route", record, "that message does not pass between those nodes")
        elif is_intact(record) or record.fate == wire.DELIVERED:
            reason = _defect(view, record)
            if reason:
                yield Breach("form", record, reason)


def _defect(view: FrameView, record: Record) -> str | None:
    packet, config = record.packet, view.config
    if packet.stage != view.stages.index(record.stage):
        return f"it is numbered for stage {packet.stage}"
    if record.type in _CONTROL:
        truth = _truth_defect(view, packet.score.truth) if record.type == "score" else None
        return checks.control_defect(packet, config) or truth
    if record.type in BULK_FIELDS and len(record.fingerprint) != 3 * len(BULK_FIELDS[record.type]):
        return "it lacks its fingerprints"
    whole = record.type not in BULK_FIELDS or view.scenario.trace == "full"
    return checks.defect(packet, config, nodes.role_of(record.receiver)) if whole else None


def _truth_defect(view: FrameView, truth: Truth) -> str | None:
    rrus, users = view.config.rrus, view.config.users
    links = rrus * users
    # The positions, the zeniths and the scans' picks are each either whole or left out.
    coordinates = 2 if truth.rru_xy_m else 0
    # A scan leaves no record if no RRU is given any power, and no user is on its track.
    unseen_scans = bool(view.score.off_track and truth.noiseless_index)
    scans = len(view.scans) if unseen_scans or any(map(view.has_run, view.scans)) else 0
    has_arrays = view.config.HasField("user_array")
    lengths = {
        **dict.fromkeys(("los", "blocked", "best_azimuth_rad", "best_gain"), links),
        "rru_xy_m": coordinates * rrus,
        "user_xy_m": coordinates * users,
        "rotation_rad": rrus,
        "best_zenith_rad": links if truth.best_zenith_rad else 0,
        "clusters": 3 * SHOWN_CLUSTERS * links if truth.clusters else 0,
        "user_heading_rad": users if has_arrays or view.scenario.has_body else 0,
        "received_mw": 3 * users if truth.rate_steps else 0,
        "rate_steps": 4 * users if truth.rate_steps else 0,
        "noiseless_index": scans * view.scenario.chains * users,
    }
    if reason := _wrong_length("truth", truth, lengths) or _obstruction_defect(truth, links):
        return reason
    weights = users * user_array_of(view.config).antennas if has_arrays else 0
    if reason := bad_iq("truth.user_beams", truth.user_beams, 1, weights, users * SLACK):
        return reason
    picks = view.truth("noiseless_index") if scans else ()
    if any(each.max() >= plan.steps for each, plan in zip(picks, view.config.stages, strict=False)):
        return "truth.noiseless_index is past a scan's steps"
    return None


def _obstruction_defect(truth: Truth, links: int) -> str | None:
    if not truth.HasField("obstruction"):
        return None
    obstruction, blockers = truth.obstruction, len(truth.obstruction.blocker)
    if not all(-1 <= position < blockers for position in obstruction.worst) or (blockers and not truth.rru_xy_m):
        return "truth.obstruction names a blocker who has no place"
    lengths = {
        **dict.fromkeys(("crowd_loss_db", "worst", "behind_the_body"), links),
        "xy_m": 2 * blockers,
        "is_vehicle": blockers,
        "width_m": blockers if obstruction.width_m else 0,
        "rise_m": links if truth.rru_xy_m else 0,
    }
    return _wrong_length("truth.obstruction", obstruction, lengths)


def _wrong_length(where: str, message: Message, lengths: dict[str, int]) -> str | None:
    for name, length in lengths.items():
        values = getattr(message, name)[:]
        if len(values) != length or not np.isfinite(values).all():
            return f"{where}.{name} is not {length} numbers"
    return None
