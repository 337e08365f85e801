"""Random mixes of all features. Each is refused clearly, or else runs, checks, repeats and equals a study."""

import math
import os
import random
from pathlib import Path

import pytest

import tssa
from tests.support import MUNICH, ROOT, SCHEMES, cli, stored_frames, write_array
from tssa_core.outcomes.metrics import METRICS

MIXES = int(os.environ.get("TSSA_MIXES", "16"))
WITH_A_TIE = (281,)
TIE = pytest.mark.xfail(reason="tssa-plus cannot tell two mirrored zeniths apart, so rounding chooses between them")
EXAMPLES = ROOT / "examples"
TRACKS = {"tracks": EXAMPLES / "hall/people.csv", "cell_radius_m": 30}
OF_TRAFFIC = "goodput_mbps", "on_time", "satisfied", "bler", "undelivered_share"
MONDAY = EXAMPLES / "recording/monday.csv"
SITES = [
    {},
    {"path_loss": "umi", "cell_radius_m": 60},
    {"path_loss": "inh", "cell_radius_m": 15},
    {"path_loss": "inh", "cell_radius_m": 15, "multipath": "clusters"},
    {"path_loss": "uma", "cell_radius_m": 80, "multipath": "clusters"},
    {"path_loss": "inh", **TRACKS},
]
# Each feature is the chance that a mix has it, and its variants.
OF_ANY_SITE = [
    (0.9, [{"precoder": name} for name in ("zf", "rzf", "local", "predictive")]),
    (0.7, [{"dwell_frames": frames} for frames in (1, 3, 4, 50)]),
    (0.2, [{"turns": True}]),
    (0.2, [{"sync_error_deg": 15}]),
    (0.2, [{"fronthaul_gbps": 0.3}]),
    (0.3, [{"max_rate": 7.41}]),
    (0.2, [{"handover_ms": 30}]),
    (0.1, [{"pbr_bits": 5}, {"best_among": "codebook"}, {"feedback_retransmissions": 2}]),
    (0.15, [{"trace": "full"}]),
]
OF_RAYS = [
    (0.6, [{"array": "ula"}, {"array": "upa"}, {"array": "upa", "element": "3gpp", "rru_downtilt_deg": 10}]),
    (0.1, [{"array": "table", "antennas": 8, "element": "isotropic"}]),
    (0.4, [{"rf_chains": 2}, {"rf_chains": 3}]),
    (0.2, [{"phase_bits": 2}, {"phase_bits": 4}]),
    (
        0.4,
        [{"user_array": "phone"}, {"user_array": "ula", "user_turn_dps": 90}, {"user_array": "phone", "user_steps": 0}],
    ),
    (0.2, [{"body": "portrait"}, {"body": "landscape"}]),
    (0.4, [{"crowd_per_m2": 0.1}, {"crowd_per_m2": 0.05, "crowd_speed_mps": 0}, {"crowd_tracks": TRACKS["tracks"]}]),
]
OF_THE_MODEL = [
    (0.4, [{"speed_mps": 1.5}, {"speed_mps": 20}]),
    (0.4, [{"sounding_ms": 5}, {"sounding_ms": 2, "precoder_delay_ms": 1}]),
]
OF_PACKETS = [
    (0.5, [{"traffic": "xr"}, {"traffic": "poisson", "link_loss_db": 2.5}, {"traffic": "ftp"}, {"traffic": "full"}]),
    (0.3, [{"users_per_chain": 2}, {"users_per_chain": 3}]),
    (0.1, [{"traffic": "packets.csv"}]),
    (0.2, [{"slot_ms": 0.5}, {"delay_budget_ms": 3}, {"traffic_mbps": 400, "traffic_fps": 120}]),
    (0.3, [{"fading": "held"}, {"fading": "redrawn"}]),
    (0.2, [{"area_m": [[-10, -5], [30, 20]]}]),
    (0.1, [{"crowd_sizes_m": {"person": [0.5, 1.9]}}]),
    (0.3, [{"map_cell_m": 10, "map_fewest_users": 1}]),
]
FAULTS = [
    {"kind": "drop", "link": "feedback", "probability": 0.3},
    {"kind": "drop", "link": "fronthaul", "probability": 0.1},
    {"kind": "delay", "link": "fronthaul", "delay_ms": 30, "probability": 0.1},
    {"kind": "phase_error", "deviation_deg": 20},
    {"kind": "corrupt", "link": "fronthaul", "probability": 0.05},
    {"kind": "carrier_phase"},
    {"kind": "dead_elements", "node": "rru-0", "elements": [0, 1]},
    {"kind": "blockage", "probability": 0.3},
    {"kind": "blockage", "probability": 0.3, "between_stages": True},
    {"kind": "kill", "node": "rru-0", "frame": 1, "restart_after_frames": 2},
    {"kind": "freeze", "node": "user-0", "frame": 2},
    {"kind": "restart", "node": "home-bs", "frame": 2},
]
ANY_SCHEME = [
    *({"scheme": name} for name in (*SCHEMES, "tssa:BeamTracking", f"{EXAMPLES}/own_scheme/zoom.py:Zoom")),
    {"scheme": "nr-sweep", "parameters": {"period_frames": 3, "hysteresis_db": 2}},
    {"scheme": "tssa-track", "parameters": {"hysteresis_db": 2}},
]


def mix(number):
    rng = random.Random(number)
    settings = {"seed": number, "frames": 6, "pilot_length": 32, "beam_steps": rng.choice([4, 8, 13])}
    settings |= {"rrus": rng.randint(1, 3), "users": rng.randint(1, 6), **rng.choice(ANY_SCHEME)}
    source = rng.choices(["model", "paths", "recording"], [7, 2, 1])[0]
    if source == "recording":
        features = OF_ANY_SITE
        learning = {"scheme": "tssa-learn", "parameters": {"recording": MONDAY}}
        settings |= {"sweeps": MONDAY.with_name("tuesday.csv"), **(learning if rng.random() < 0.4 else {})}
    elif source == "paths":
        features = OF_ANY_SITE + OF_RAYS
        settings |= {"channels": MUNICH, "rru_nodes": list(range(settings.pop("rrus"))), "antennas": 8}
    else:
        features = OF_ANY_SITE + OF_RAYS + OF_THE_MODEL
        settings |= {"antennas": rng.choice([4, 8, 12]), **rng.choice(SITES)}
    for chance, variants in features:
        if rng.random() < chance:
            settings |= rng.choice(variants)
    if "tracks" in settings:
        # The tracks decide both.
        settings = {key: value for key, value in settings.items() if key not in ("users", "speed_mps")}
    if settings.get("array") == "table":
        settings["array"] = write_array(zeniths=(70, 90, 110), rows=2, columns=4)
    settings["faults"] = rng.sample(FAULTS, rng.choice([0, 0, 1, 2]))
    # The last draws, so that the mixes without these stay as they were.
    for chance, variants in OF_PACKETS:
        if rng.random() < chance:
            settings |= rng.choice(variants)
    if settings.get("traffic") == "packets.csv":
        Path("packets.csv").write_text("time_s,bytes\n0,60000\n0.004,1500\n0.011,9000\n")
    if settings["scheme"] == "tssa-track" and rng.random() < 0.5:
        settings["parameters"] = settings.get("parameters", {}) | {"nulling": 0.15}
    return settings


def as_a_variant(settings):
    """The same cell, as a study's variant of a plainer one."""
    own = {key: settings[key] for key in ("scheme", "parameters", "beam_steps", "precoder", "rrus") if key in settings}
    return {key: value for key, value in settings.items() if key not in own} | {"variants": {"mix": own}}


def row_of_a_study(settings):
    try:
        (row,) = tssa.study(**settings, iq=True, workers=1, out="study").rows
    except tssa.InputError as error:
        # Campaigns and recordings have no map, which is all that a study may refuse and a run accept.
        assert "map_cell_m" in str(error) and (settings["faults"] or "sweeps" in settings)
        return row_of_a_study({key: value for key, value in settings.items() if key != "map_cell_m"})
    return row


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(
    "number", [pytest.param(number, marks=TIE if number in WITH_A_TIE else ()) for number in range(MIXES)]
)
def test_a_mix(number, record_property):
    settings = mix(number)
    try:
        run = tssa.run(**settings, embedded=True, out="run")
    except tssa.InputError as error:
        record_property("refused", str(error))
        words = [*settings, *(fault["kind"] for fault in settings["faults"]), "blockers"]
        assert any(word in str(error) for word in words), "the message names nothing that the user gave"
        with pytest.raises(tssa.InputError):
            tssa.study(**settings, workers=1)
        return
    frames = stored_frames(run)
    assert len(frames) == 6 and all(0 <= rate < 100 for frame in frames for rate in frame["rate"])
    assert all(run.summary[name] in (None, "undelivered") or math.isfinite(run.summary[name]) for name in METRICS)

    checked = cli("trace", "check", "run")
    assert checked.status == 0, checked.out + checked.err
    assert stored_frames(tssa.run("run/scenario.toml", embedded=True)) == frames

    row = row_of_a_study(as_a_variant(settings) if number % 2 else settings)
    assert tssa.study("study", workers=1).rows == [row]
    for name in (
        "mean_rate",
        "net_rate",
        "coverage",
        "overhead",
        "handovers",
        "feedback_bits",
        "fronthaul_bits",
        *OF_TRAFFIC,
    ):
        expected = run.summary[name]
        assert row[name] == (None if expected is None else pytest.approx(expected, rel=2e-3, abs=1e-3)), name
