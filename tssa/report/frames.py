"""What the pages show of one frame."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from tssa.results.documents import Json
from tssa.trace import describe
from tssa.trace.explanation import outcome
from tssa.trace.obstruction import lines_of
from tssa_core import nodes
from tssa_core.links.view import FATES, FrameView, leaf_of
from tssa_core.numeric import Complexes, to_db
from tssa_core.radio.arrays import user_array_of
from tssa_core.radio.arrays.base import Array, tilted


def moment(view: FrameView, result: Json) -> Json:
    """For each user: its place, its rate, its RRU, and the azimuths of its beam and of that link's best."""
    best_deg = np.degrees(view.truth("best_azimuth_rad")) % 360
    return {
        **{key: result[key] for key in ("frame", "rru")},
        **{key: _rounded(result[key]) for key in ("rate", "azimuth_deg")},
        "user_xy": _rounded(np.reshape(view.score.truth.user_xy_m[:], (-1, 2))),
        "off_track": view.score.off_track[:],
        "best_deg": _rounded([None if rru is None else best_deg[rru, user] for user, rru in enumerate(result["rru"])]),
        **(_packets(view) if view.scenario.traffic else {}),
    }


def _packets(view: FrameView) -> Json:
    """A packet that still waits counts with its age, so that a stall shows while it lasts."""
    delivery = view.score.delivery
    return {
        "goodput_mbps": _rounded(np.array(delivery.delivered_bits[:]) / (1e3 * view.scenario.frame_ms), 1),
        "mcs": _rounded(delivery.mcs[:], 1),
        "queued_kb": _rounded(np.array(delivery.queued_bits[:]) / 8000, 1),
        "latency_ms": _rounded(np.fmax(delivery.latency_ms[:], delivery.waiting_ms[:]), 1),
    }


def details(view: FrameView, result: Json, only_user: int | None = None) -> Json:
    """With `only_user`, it leaves out what the others heard and sent."""
    truth = view.score.truth
    start_ns = view.clock.start_ns(view.number, 0)
    users = range(view.config.users) if only_user is None else [only_user]
    records = view.records
    if only_user is not None:
        involved = {nodes.user_name(only_user), nodes.rru_name(_heard_from(view, result, only_user)), nodes.CHANNEL}
        records = [record for record in records if leaf_of(record) in involved]
    return {
        **moment(view, result),
        **{key: result[key] for key in ("status", "causes", "absent")},
        "mean_rate": result["mean_rate"] or 0,
        "beam_loss_db": _rounded(result["beam_loss_db"]),
        "rru_xy": _rounded(np.reshape(truth.rru_xy_m[:], (-1, 2))),
        "rotation_deg": _rounded(np.degrees(truth.rotation_rad[:])),
        **{key: np.argwhere(view.truth(key)).tolist() for key in ("los", "blocked")},
        **_obstruction(view),
        "beams": [_shape(view, result, user) for user in range(view.config.users)],
        "heading_deg": _rounded(np.degrees(truth.user_heading_rad[:])),
        "user_beams": [_user_shape(view, result, user) for user in range(len(truth.user_heading_rad))],
        "pairing": list(view.pairing().items()),
        "matrix": _matrix(view) if only_user is None else None,
        "users": {user: _user(view, result, user, every_rru=only_user is None) for user in users},
        "messages": [
            [
                record.sender,
                record.receiver,
                record.type if record.link == "control" else f"{record.stage} {record.type}",
                FATES.get(record.fate),
                f"{(record.emulated_time_ns - start_ns) / 1e6:.3f} ms: {describe.content(record, view.config)}",
                describe.trouble(record),
            ]
            for record in records
        ],
    }


def _obstruction(view: FrameView) -> Json:
    """The blockers' places, and for each blocked line [RRU, user, loss in dB, the position of its worst blocker]."""
    obstruction = view.score.truth.obstruction
    lines = (line for user in range(view.config.users) for line in lines_of(view, user))
    return {
        "blocker_xy": _rounded(np.reshape(obstruction.xy_m[:], (-1, 2))),
        "vehicles": np.flatnonzero(obstruction.is_vehicle[:]).tolist(),
        "blocker_width_m": _rounded(np.array(obstruction.width_m[:])),
        "obstructed": [
            [line.rru, line.user, round(line.loss_db), None if line.behind_the_body else line.worst]
            for line in lines
            if line.is_blocked
        ],
    }


def _chain_of(result: Json, user: int) -> int:
    """Of a user who is served."""
    return int(result["chain" if "chain" in result else "rru"][user])


def _heard_from(view: FrameView, result: Json, user: int) -> int:
    """The user's RRU, or else its strongest link's."""
    return int(view.truth("best_gain")[:, user].argmax() if result["rru"][user] is None else result["rru"][user])


def _user(view: FrameView, result: Json, user: int, every_rru: bool) -> Json:
    """What a user heard of every RRU or of its own, and how its frame ended."""
    gain = view.truth("best_gain")[:, user]
    best_rad = view.truth("best_azimuth_rad")[:, user]
    heard_from = _heard_from(view, result, user)
    heard_mw = {stage: view.pas_mw(stage, user) for stage in filter(view.has_run, view.scans)}

    def scans(rru: int) -> Iterator[list[Any]]:
        """Those of the chain that serves the user, or else of the RRU's first."""
        chain = _chain_of(result, user) if rru == result["rru"][user] else rru * view.scenario.chains_per_rru
        for stage, pas_mw in heard_mw.items():
            if pas_mw is not None and view.command(stage, chain):
                steps_rad = view.step_azimuths(stage, chain)
                steps_deg = None if steps_rad is None else _rounded(np.degrees(steps_rad), 1)
                yield [stage, steps_deg, _rounded(to_db(pas_mw[chain]), 1)]

    links = {
        rru: {
            "gain_db": _rounded(to_db(gain[rru])),
            "best_deg": _rounded(np.degrees(best_rad[rru])),
            "scans": [*scans(rru)],
            "clusters": [
                [round(math.degrees(azimuth), 1), round(share, 3)] for azimuth, _, share in view.clusters(rru, user)
            ],
        }
        for rru in (range(view.config.rrus) if every_rru else [heard_from])
    }
    return {"explanation": " ".join(outcome(view, user)), "heard_from": heard_from, "links": links}


def _shape(view: FrameView, result: Json, user: int) -> list[int] | None:
    """A serving beam's amplitude in percent, round the cone through its peak, from the array's facing on."""
    rru = result["rru"][user]
    weights = None if rru is None else view.serving_beam(_chain_of(result, user))
    if weights is None:
        return None
    tilts_deg = view.scenario.rru_downtilt_deg
    tilt_rad = np.radians(tilts_deg[rru % len(tilts_deg)])
    zenith_rad = np.radians(result["zenith_deg"][user]) if result.get("zenith_deg") else view.array.zenith_rad
    _, cone_rad = tilted(np.radians(result["azimuth_deg"][user]), np.asarray(zenith_rad), -tilt_rad)
    return _percent(_cone(view.array, round(float(cone_rad), 2), tilt_rad) @ weights)


def _user_shape(view: FrameView, result: Json, user: int) -> list[int] | None:
    """The same for a served user's own beam, round the horizon from its heading on. It is broad, so few points do."""
    array, weights = user_array_of(view.config), view.user_beam(user)
    if weights is None or result["rru"][user] is None:
        return None
    return _percent(_cone(array, np.pi / 2, 0.0)[:: 4 if array.columns <= 8 else 1] @ weights)


def _percent(response: Complexes) -> list[int]:
    amplitude = np.abs(response)
    return [*np.rint(100 * amplitude / max(amplitude.max(), 1e-9)).astype(int).tolist()]


@lru_cache(maxsize=64)
def _cone(array: Array, zenith_rad: float, downtilt_rad: float) -> Complexes:
    around = np.linspace(0, 2 * np.pi, 360 if array.resolution[0] < 50 else 1440, endpoint=False)
    return array.response(*tilted(around, np.asarray(zenith_rad), np.asarray(downtilt_rad))).conj()


def _matrix(view: FrameView) -> Json:
    """What the scheduler saw of the first scan."""
    measured = view.measured(view.pairing_scan)
    quality = view.report(view.pairing_scan).quality_name
    title, values = {
        None: ("Best step (no quality was reported)", measured.index),
        "power": ("Reported power (dBm)", to_db(measured.quality).round(1)),
    }.get(quality, (quality, measured.quality))
    names = [view.chain_name(chain) for chain in range(view.scenario.chains)]
    return {"title": title, "names": names, "values": _rounded(np.where(measured.index >= 0, values, np.nan)[0])}


def _rounded(values: Any, digits: int = 2) -> Any:
    """Nested lists for JSON, with null for whatever is not finite."""
    array = np.array(values, np.float64)
    return np.where(np.isfinite(array), array.round(digits), None).tolist()  # type: ignore[call-overload]
