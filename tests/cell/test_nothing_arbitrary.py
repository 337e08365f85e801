"""Results do not follow the frame's length, the nodes' numbers, the map's north, or rounding."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import tssa
from home_bs.session import revisions
from tests.support import SMALL, cell_of, cli, sets, simulate, some_slow
from tssa_core.outcomes.metrics import METRICS

HALL = {"path_loss": "inh", "cell_radius_m": 8, "rrus": 2, "array": "ula", "antennas": 8, "power_dbm": -10}
CLEAR = {"los_range_m": 1e12, "nlos_paths": 0, "los_shadowing_db": 0, "antennas": 8, "pilot_length": 16}


def row_of(**settings):
    return tssa.study(workers=1, **settings).rows[0]


def random_cell(seed):
    """Users who stand at given places, with or without turns, clusters, a crowd and a cap on the rate."""
    random = np.random.default_rng(seed)
    rrus, turns = int(random.integers(2, 4)), seed % 2 == 1
    return {
        "path_loss": "inh",
        "multipath": "clusters" if seed % 4 == 2 else "simple",
        "rru_positions_m": random.uniform(-12, 12, (rrus, 2)),
        "rru_rotations_deg": random.uniform(0, 180, rrus),
        "user_positions_m": random.uniform(-12, 12, (rrus * (2 if turns else 1), 2)),
        "turns": turns,
        "array": str(random.choice(["uca", "ula"])),
        "antennas": 8,
        "precoder": str(random.choice(["rzf", "local"])),
        "scheme": "genie" if seed % 3 == 0 else str(random.choice(["nr-sweep", "compressive", "tssa-track"])),
        "power_dbm": float(random.uniform(-5, 10)),
        "coverage_rate": 3.0,
        "max_rate": 7.41 if seed % 3 == 1 else None,
        "fading": "held",
        "dwell_frames": 12,
        "frames": 12 * 400,
        "seed": seed,
    } | ({"crowd_tracks": walkers(random)} if seed % 4 == 3 else {})


def walkers(random):
    import pandas

    ends_m = random.uniform(-12, 12, (60, 2, 2))
    ends_m[:, 1] = ends_m[:, 0] + random.normal(0, 2, (60, 2))
    # They go to and fro, at about 1 m/s.
    rows = [(3.0 * leg, who, *ends_m[who, leg % 2]) for who in range(60) for leg in range(33)]
    return pandas.DataFrame(rows, columns=["time_s", "user", "x_m", "y_m"])


def with_half_the_frame(cell):
    return cell | {"frame_ms": 10, "dwell_frames": 2 * cell["dwell_frames"], "frames": 2 * cell["frames"]}


def renumbered(cell):
    users = cell["user_positions_m"]
    # By x, so that users who are near each other get their turns together if the numbers decide.
    changed = {key: cell[key][::-1] for key in ("rru_positions_m", "rru_rotations_deg")}
    return cell | changed | {"user_positions_m": users[users[:, 0].argsort()]}


def turned(cell):
    turn = np.array([[np.cos(1), np.sin(1)], [-np.sin(1), np.cos(1)]])
    changed = {key: cell[key] @ turn for key in ("rru_positions_m", "user_positions_m")}
    if "crowd_tracks" in cell:
        changed["crowd_tracks"] = cell["crowd_tracks"].copy()
        changed["crowd_tracks"][["x_m", "y_m"]] = cell["crowd_tracks"][["x_m", "y_m"]].to_numpy() @ turn
    return cell | changed | {"rru_rotations_deg": cell["rru_rotations_deg"] + np.degrees(1)}


def creeping(cell):
    return cell | {"speed_mps": 0.001}


def explained_by_the_docs(cell, change):
    """docs/reference/results.md gives the reasons."""
    if change is not with_half_the_frame:
        return set()
    # A scheme decides anew in every frame from noisy reports, and with turns each frame has other users.
    decides_anew = cell["scheme"] != "genie" or cell["turns"]
    return {"overhead", "net_rate", *(("handovers", "interruptions", "interruption_ms") if decides_anew else ())}


@pytest.mark.filterwarnings("ignore:most users are behind")
@pytest.mark.parametrize("seed", some_slow(range(24), usual=range(4)))
def test_no_metric_moves_beyond_its_interval_under_a_change_that_means_nothing(seed):
    cell = random_cell(seed)
    first = row_of(**cell)
    for change in (with_half_the_frame, renumbered, turned, creeping):
        if change is creeping and cell["precoder"] == "rzf":
            # Placed users who move have the same phases in every episode, as the docs say. So these are dropped.
            users = len(cell["user_positions_m"])
            cell |= {"user_positions_m": None, "users": users, "area_m": [[-12, -12], [12, 12]]}
            first = row_of(**cell)
        second, compared = row_of(**change(cell)), 0
        for name in METRICS.keys() - explained_by_the_docs(cell, change):
            intervals = first[f"{name}_ci95"], second[f"{name}_ci95"]
            if all(intervals):
                compared += 1
                lows, highs = zip(*intervals, strict=True)
                assert max(lows) <= min(highs) + 1e-9, (change.__name__, name, intervals)
        assert compared >= 7
    # Wide intervals would overlap anyway.
    assert np.ptp(first["mean_rate_ci95"]) < 0.25 * first["mean_rate"]


@pytest.mark.parametrize("multipath", ["simple", "clusters"])
def test_a_standing_user_in_a_crowd_keeps_its_fading_through_an_episode(multipath):
    cell = HALL | {"multipath": multipath, "crowd_per_m2": 0.1, "crowd_speed_mps": 0, "dwell_frames": 3, "frames": 4}
    held, redrawn = (tssa.sample(**cell, **fading).channel for fading in ({}, {"fading": "redrawn"}))
    assert np.allclose(held[0], held[2], rtol=1e-4, atol=0) and not np.allclose(held[2], held[3], rtol=0.1, atol=0)
    assert not np.allclose(redrawn[0], redrawn[2], rtol=0.1, atol=0)


@pytest.mark.parametrize("fading", ["held", "redrawn"])
def test_the_fading_of_a_crowds_cell_reaches_the_channel_emulator(fading):
    cell = HALL | {"crowd_per_m2": 0.1, "fading": fading, "frames": 3, "scheme": "oses-scheduled", "dwell_frames": 3}
    rate = np.mean([frame["mean_rate"] for frame in simulate(**cell)])
    assert rate == pytest.approx(row_of(iq=True, **cell)["mean_rate"], abs=1e-3)


def test_a_study_that_sweeps_the_crowd_from_nobody_keeps_the_fading_and_the_episodes():
    empty, _ = tssa.study(sweep={"crowd_per_m2": [0, 0.1]}, scheme="genie", frames=400, workers=1, **HALL).rows
    assert empty["handovers"] == empty["interruptions"] == 0


def test_metrics_that_count_in_time_say_so_where_the_fading_is_redrawn():
    for command in (["run", "--embedded", "--metrics", "handovers"], ["study", "--workers", 1]):
        for fading, says in (("redrawn", True), ("held", False)):
            printed = cli(*command, "--frames", 6, *sets(**SMALL, dwell_frames=3, fading=fading)).out
            assert ("follow frame_ms" in " ".join(printed.split())) == says


def test_an_emulator_of_0_4_0_is_refused_only_where_it_would_give_other_frames():
    def lack(**settings):
        cell = cell_of(**HALL, **settings)
        return revisions.lack("channel", 3, cell.scenario, cell.config)

    assert "fading" in lack(crowd_per_m2=0.1)
    assert "shuffles_turns" in lack(turns=True, user_positions_m=[[0, 1], [1, 0], [2, 2]])
    assert not (lack(crowd_per_m2=0.1, speed_mps=1) or lack(crowd_per_m2=0.1, fading="redrawn"))
    assert not lack(turns=True, users=5)


def test_a_crowds_run_of_0_4_0_is_repeated_with_its_fading_and_says_so():
    first = tssa.run(embedded=True, out="old", frames=3, crowd_per_m2=0.1, fading="redrawn", **HALL)
    scenario, summary = Path("old/scenario.toml"), Path("old/summary.json")
    scenario.write_text(scenario.read_text().replace('fading = "redrawn"\n', ""))
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"version": "0.4.0"}))
    with pytest.warns(UserWarning, match="0.4.0, which drew the fading"):
        assert list(tssa.run(scenario, embedded=True).frames()) == list(tssa.load("old").frames()) == [*first.frames()]


def test_a_crowds_study_of_0_4_0_is_finished_with_its_fading_by_its_own_command():
    cell = HALL | {"crowd_per_m2": 0.1, "dwell_frames": 4, "frames": 8, "workers": 1}
    whole = tssa.study(out="old", fading="redrawn", **cell).rows
    document = json.loads(Path("old/study.json").read_text()) | {"version": "0.4.0", "state": "running"}
    del document["points"][0]["scenario"]["fading"]
    document["points"][0]["sums"] = {"frames": 0, "tallies": {}, "rate_counts": []}
    Path("old/study.json").write_text(json.dumps(document))
    with warnings.catch_warnings(action="ignore"):
        assert tssa.study(out="old", **cell).rows == tssa.study(out="old", **cell).rows == whole


@pytest.mark.parametrize("places", ["user_positions_m", "tracks"])
def test_the_users_order_does_not_decide_who_shares_a_frame(places):
    def rate(order):
        xy_m = np.array([[5, 3], [6, -4], [55, 3], [54, -4]])[order]
        rows = [f"{time_s},{user},{x},{y}" for user, (x, y) in enumerate(xy_m) for time_s in (0, 0.03)]
        Path("users.csv").write_text("\n".join(["time_s,user,x_m,y_m", *rows]))
        where = {places: "users.csv" if places == "tracks" else xy_m, "rru_positions_m": [[0, 0], [60, 0]]}
        return row_of(scheme="nr-sweep", precoder="local", turns=True, dwell_frames=2, frames=6000, **where, **CLEAR)

    neighbours, far_apart = rate([0, 1, 2, 3]), rate([0, 2, 1, 3])
    assert neighbours["mean_rate"] == pytest.approx(far_apart["mean_rate"], abs=0.1)


@pytest.mark.parametrize("users", [1, 4])
def test_a_blockage_lasts_as_long_and_counts_as_often_with_turns_as_without(users):
    blocked = [{"kind": "blockage", "from_frame": 50, "to_frame": 99}]
    cell = {"rrus": 1, "users": users, "turns": True, "dwell_frames": 200, "frames": 200, "cell_radius_m": 30}
    row = row_of(scheme="genie", faults=blocked, **cell, **CLEAR)
    assert row["interruption_ms"] == pytest.approx(1000) and row["interruptions"] == pytest.approx(1 / 4, rel=0.02)


def test_a_killed_user_is_not_back_before_its_turn_has_come():
    killed = [{"kind": "kill", "node": "user-9", "frame": 0, "restart_after_frames": 30}]
    cell = {"rrus": 1, "users": 10, "turns": True, "frames": 60, "cell_radius_m": 30, "trace": "off"}
    # Its turns are the frames 9, 19, 29 and 39.
    assert row_of(faults=killed, **cell, **CLEAR)["recovery"]["kill#0"]["frames"] == 30


@pytest.mark.parametrize(
    "capped",
    [
        {"max_rate": 7.41, "coverage_rate": 7.41, "sounding_ms": 2, "speed_mps": 1},
        {"max_rate": 7.41, "coverage_rate": 7.41},
        {"fronthaul_gbps": 0.7, "coverage_rate": 7, "precoder": "local", "speed_mps": 1},
    ],
)
def test_a_rate_at_its_cap_is_covered_and_no_interval_passes_the_cap(capped):
    row = row_of(scheme="genie", rrus=1, cell_radius_m=20, dwell_frames=20, frames=400, **capped, **CLEAR)
    assert (row["coverage"], row["interruptions"]) == (1, 0)
    for name in ("mean_rate", "net_rate", "rate_p5"):
        assert row[name] <= row[f"{name}_ci95"][1] <= capped["coverage_rate"] + 1e-12


def test_a_beam_that_is_just_at_a_threshold_in_whole_db_lies_on_one_side_of_it():
    levels_dbm = np.random.default_rng(0).integers(-70, -40, (300, 1))
    # A scan of two steps tries the beams 0 and 2, which are 3 dB under the best.
    row = row_of(sweeps=levels_dbm + np.array([0, 3, 0, 3]), scheme="oses", beam_steps=2, tie_db=3, frames=1000)
    assert row["mean_beam_loss_db"] == pytest.approx(3, abs=1e-3) and (row["beam_outage"], row["top1"]) == (0, 1)


@pytest.mark.parametrize(
    ("settings", "warns"),
    [
        ({"rru_positions_m": [[0, 0], [40, 0], [40, 25], [0, 25]]}, True),
        ({"rru_positions_m": [[0, 0], [40, 0], [40, 25], [0, 25]], "cell_radius_m": 25}, True),
        ({"rru_positions_m": [[691_000, 5_334_000]], "cell_radius_m": 50}, True),
        ({"rru_positions_m": [[-20, -12], [20, -12], [20, 12], [-20, 12]], "cell_radius_m": 23}, False),
        ({"rru_positions_m": [[0, 0], [40, 0]], "user_positions_m": [[5, 5]]}, False),
        ({"rru_positions_m": [[-200, 0], [200, 0]]}, False),
        ({"rru_positions_m": [[0, 0]]}, False),
        ({"rru_positions_m": [[50, 0]], "cell_radius_m": 50}, False),
    ],
)
def test_users_who_would_land_outside_the_site_get_a_warning(settings, warns, recwarn):
    cell_of(**settings)
    assert any("users are dropped within" in str(each.message) for each in recwarn) == warns
