"""How good the probing schemes are. With TSSA_FULL_REFERENCE=1, at the lengths that the docs quote."""

import json
import math
import warnings
from pathlib import Path

import numpy as np
import pytest

import tssa
from home_bs.schemes import hierarchical
from tests.support import MUNICH, SLOW, STREET, cell_of, cli, reference, sets, shared, simulate
from tests.support.studies import FULL, tallies
from tssa.batches.engine import Engine
from tssa.batches.transport import BatchTransport
from tssa.studies.planning.plan import plan

JUMPS = {"faults": [{"kind": "carrier_phase"}], "parameters": {"detect_phase_jumps": True}}
FEW_LINES_OF_SIGHT = {"precoder": "rzf", "cell_radius_m": 150, "los_range_m": 20, "frames": 1000}
SMALL_CELL, BIG_STREET = {"cell_radius_m": 100}, STREET | {"antennas": 64}


def shares(schemes, steps, record, **site):
    """Each scheme's share of the genie's rate, and the first one's tallies."""
    genie = tallies(scheme="genie", beam_steps=steps, precoder="rzf", **site | {"parameters": {}})
    found = [tallies(scheme=name, beam_steps=steps, precoder="rzf", **site) for name in schemes]
    ratios = [each["mean_rate"].mean / genie["mean_rate"].mean for each in found]
    record("shares", [*ratios, found[0]["beam_outage"].mean])
    return ratios, found[0]


@pytest.mark.parametrize(
    ("site", "steps", "share"),
    [
        ({}, 4, 0.98),
        ({}, 8, 0.995),
        (STREET, 8, 0.97),
        ("wall", 4, 0.98),
        (JUMPS, 8, 0.97),
        (STREET | JUMPS, 16, 0.92),
        # Arrays and cells that had no part in its tuning.
        ({"rrus": 5, "antennas": 21, "cell_radius_m": 200, "pilot_length": 100}, 8, 0.98),
        ({"array": "ula", "antennas": 48, "path_loss": "uma", "rrus": 6}, 12, 0.97),
        ({"array": "upa", "antennas": 36, "path_loss": "inh", "cell_radius_m": 25, "rrus": 4}, 12, 0.97),
    ],
)
def test_compressive_reaches_its_share_of_the_genie(site, steps, share, record_property):
    site = {"array": str(shared("arrays/qca6310_wall.csv")), **SMALL_CELL} if site == "wall" else site
    (found,), metrics = shares(["compressive"], steps, record_property, frames=20_000 if FULL else 500, **site)
    assert found >= share
    assert (site, steps) != ({}, 8) or metrics["beam_outage"].mean <= 0.12


@pytest.mark.parametrize(
    ("site", "speed", "steps", "share"),
    [
        ({}, 1.5, 2, 0.97),
        pytest.param({}, 30, 2, 0.93, marks=SLOW),
        (SMALL_CELL, 30, 2, 0.87),
        pytest.param(BIG_STREET, 1.5, 4, 0.97, marks=SLOW),
        (BIG_STREET, 15, 4, 0.945),
    ],
)
def test_the_tracker_reaches_its_share_of_the_genie(site, speed, steps, share, record_property):
    (found,), _ = shares(
        ["tssa-track"], steps, record_property, speed_mps=speed, frames=20_000 if FULL else 600, **site
    )
    assert found >= share


@pytest.mark.parametrize(
    ("site", "speed", "steps"),
    [({}, 30, 4), (SMALL_CELL, 300, 4)]
    + FULL
    * [(site, speed, steps) for site in (SMALL_CELL, STREET) for speed in (0, 30, 1000) for steps in (3, 4, 8, 32)],
)
def test_memory_never_hurts(site, speed, steps, record_property):
    episodes = {"speed_mps": speed, "dwell_frames": 50, "frames": 2000 if FULL else 400}
    (tracked, fresh), _ = shares(["tssa-track", "compressive"], steps, record_property, **episodes, **site)
    assert tracked >= fresh - 0.01


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "blockage", "from_frame": 10, "to_frame": 24},
        {"kind": "drop", "link": "feedback", "from_frame": 10, "to_frame": 24},
        {"kind": "kill", "node": "rru-0", "frame": 10, "restart_after_frames": 15},
    ],
    ids=lambda fault: fault["kind"],
)
def test_the_tracker_finds_its_user_again(fault):
    cell = {"scheme": "tssa-track", "beam_steps": 2, "rrus": 1, "speed_mps": 30, "los_range_m": 1e12, "frames": 40}
    frames = simulate(**cell, **SMALL_CELL, faults=[fault])
    assert all(frame["status"] != "ok" for frame in frames[10:25])
    assert np.median([frame["beam_loss_db"] for frame in frames[30:]]) < 1


@pytest.mark.parametrize("speed", [1.5, 30])
@pytest.mark.parametrize("scheme", ["tssa", "oses-scheduled"])
def test_a_scheme_without_memory_meets_the_reference_at_any_speed(scheme, speed):
    found = tallies(
        scheme=scheme, speed_mps=speed, **({"frames": 60_000} if FULL else {"frames": 1000, "dwell_frames": 5})
    )
    for metric in ("mean_rate", "coverage", "beam_outage"):
        value, error = reference("paper_cell")[scheme, 1024][metric]
        assert abs(found[metric].mean - value) <= 4 * math.hypot(error, found[metric].standard_error), metric


@pytest.mark.parametrize(
    "array", [{}, {"antennas": 21}, {"array": "ula"}, {"array": "upa", "rru_height_m": 60}], ids=str
)
@pytest.mark.parametrize("scheme", ["hierarchical", "nr-sweep"])
def test_without_noise_a_search_ends_on_the_best_of_its_own_beams(monkeypatch, scheme, array):
    cell = cell_of(scheme=scheme, rrus=1, nlos_paths=0, los_range_m=1e12, noise_dbm=-180, **array)
    sound, seen = BatchTransport.sound, []
    monkeypatch.setattr(BatchTransport, "sound", lambda *given: seen.extend(given) or sound(*given))
    Engine(cell, iq=False).simulate(np.arange(500))
    transport, serving, _ = seen
    gain = abs(transport._radio.channel.later[:, 0, 0, 0] @ transport.codebooks[-1].T)
    if scheme == "hierarchical":
        gain = gain[:, : math.prod(hierarchical.plan(transport._array, 32)[0][-1])]
    share = gain[np.arange(500), serving.codeword[:, 0]] / gain.max(axis=1)
    # Towards a panel's rim, tiles that are no neighbours have all but the same beam.
    assert np.mean(share > 0.9999) >= (0.995 if transport._array.two_axes else 1) and share.min() > 0.995


def test_compressive_gets_the_rate_of_the_sweep_from_an_eighth_of_its_steps():
    def rate(scheme, steps):
        return tallies(scheme=scheme, beam_steps=steps, precoder="rzf", frames=1000)["mean_rate"].mean

    assert rate("compressive", 32) == pytest.approx(rate("nr-sweep", 32), rel=0.01)
    assert rate("compressive", 4) > 0.98 * rate("nr-sweep", 32) > 1.5 * rate("nr-sweep", 4)


def test_a_comparison_that_idle_links_would_decide_is_named():
    with pytest.warns(UserWarning, match="raises the rate of compressive, but not that of nr-sweep, genie"):
        plan({}, ["compressive", "nr-sweep", "genie"], {})
    with pytest.warns(UserWarning, match="rate of tssa-plus, but not that of compressive. It does so under any"):
        plan({"precoder": "rzf", "channels": str(MUNICH)}, ["compressive", "tssa-plus"], {})
    with warnings.catch_warnings(action="error"):
        plan({"precoder": "rzf"}, ["compressive", "nr-sweep"], {})
        plan({}, ["tssa", "oses"], {})


def test_nr_sweep_tells_strong_links_apart():
    hall = {"path_loss": "inh", "cell_radius_m": 25, "array": "upa", "element": "3gpp", "power_dbm": 40, "frames": 300}
    ours, textbook = (tallies(scheme=name, **hall)["mean_rate"].mean for name in ("nr-sweep", "hierarchical"))
    assert ours > 0.98 * textbook


def test_tssa_plus_learns_the_zenith_on_a_panel():
    link = {"rru_positions_m": [[-30, 10]], "user_positions_m": [[0, 0]], "rru_height_m": 20, "nlos_paths": 0}
    (frame,) = simulate(scheme="tssa-plus", array="upa", los_range_m=1e12, frames=1, **link)
    assert frame["zenith_deg"][0] == pytest.approx(90 + np.degrees(np.arctan2(20, 1000**0.5)), abs=4)
    assert frame["beam_loss_db"][0] < 0.4


@pytest.mark.plots
def test_one_command_draws_the_tradeoff_and_a_sweep_of_speeds_the_best_net_rate():
    result = cli(
        "study",
        "--tradeoff",
        "--sweep",
        "beam_steps=2,8",
        "--frames",
        20,
        "--workers",
        1,
        "--out",
        "a",
        "--figures",
        "mean_rate",
        *sets(rrus=2),
    )
    assert all(name in result.out for name in ("compressive", "tssa-track", "genie"))
    assert {point["scenario"]["precoder"] for point in json.loads(Path("a/study.json").read_text())["points"]} == {
        "rzf"
    }
    sweep = {"speed_mps": [1, 9], "beam_steps": [2, 8]}
    folder = tssa.study(sweep=sweep, rrus=1, frames=8, dwell_frames=4, workers=1, pictures=False).folder
    cli("study", folder, "--out", folder, "--figures", "mean_rate")
    assert (folder / "best_net_rate.png").is_file() and Path("a/tradeoff.png").is_file()


@pytest.mark.parametrize("scheme", ["compressive", "tssa-track"])
def test_without_lines_of_sight_every_further_step_still_helps(scheme):
    rates = [tallies(scheme=scheme, beam_steps=steps, **FEW_LINES_OF_SIGHT)["mean_rate"].mean for steps in (3, 4, 5, 8)]
    assert rates == pytest.approx([3.05, 3.41, 3.64, 3.97], abs=0.08)


def test_a_carrier_that_jumps_is_warned_of_unless_the_scheme_looks_for_it():
    with pytest.warns(UserWarning, match="set parameters.detect_phase_jumps = true"):
        cell_of(scheme="compressive", faults=JUMPS["faults"])
    with warnings.catch_warnings(action="error"):
        cell_of(scheme="compressive", **JUMPS)


def test_the_users_of_tssa_plus_can_be_told_to_trust_the_phases():
    def rate(detect, **more):
        cell = FEW_LINES_OF_SIGHT | {"beam_steps": 3, "parameters": {"detect_phase_jumps": detect}} | more
        return tallies(scheme="tssa-plus", **cell)["mean_rate"].mean

    assert rate(False) > 1.1 * rate(True)
    with pytest.warns(UserWarning, match="carrier_phase"):
        assert rate(False, faults=JUMPS["faults"], beam_steps=8) < 0.8 * rate(
            True, faults=JUMPS["faults"], beam_steps=8
        )
