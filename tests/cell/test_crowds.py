"""Whole cells in a crowd: the same frames everywhere, blockers on tracks, and what the explanation says of them."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import yaml

import tssa
from tests.support import cell_of, cli, sets, stored_frames
from tests.support.plain_crowd import HALL, TWO_LINES
from tests.support.studies import assert_a_study_gives_the_runs_frames
from tests.support.tracks import FILES

CROWDED = HALL | {"rrus": 3, "cell_radius_m": 10, "crowd_per_m2": 0.5, "pilot_length": 16, "power_dbm": 10}
CROWDED |= {"frames": 12, "dwell_frames": 6, "frame_ms": 100}
# One person walks through the line from rru-0 to the user, and is in its middle in frame 10.
CROSSING = TWO_LINES | {"crowd_tracks": "crowd.csv", "frame_ms": 100, "frames": 21}


@pytest.fixture(autouse=True)
def files():
    Path("crowd.csv").write_text("time_s,user,x_m,y_m\n0,ann,0.7,-1\n2,ann,0.7,1\n")
    for name, text in FILES.items():
        Path(name).write_text(text)


def test_processes_give_a_studys_frames_with_walkers_tracks_and_bodies(embedded):
    settings = CROWDED | {"crowd_tracks": "fcd.xml", "body": "portrait", "scheme": "tssa-track", "beam_steps": 4}
    run = assert_a_study_gives_the_runs_frames(embedded, **settings, handover_ms=130)
    assert cli("trace", "replay", run.folder, "--node", "channel").status == 0
    empty = settings | {"crowd_per_m2": 0, "crowd_tracks": None, "body": "none"}
    assert abs(run.summary["mean_rate"] - tssa.run(embedded=True, **empty).summary["mean_rate"]) > 0.1


@pytest.mark.parametrize(
    "settings",
    [
        {"multipath": "clusters", "speed_mps": 1, "sounding_ms": 25, "precoder": "predictive"},
        {"user_array": "phone", "body": "landscape", "user_turn_dps": 90, "user_steps": 2, "scheme": "compressive"},
        {"rf_chains": 2, "users": 8, "turns": True, "scheme": "nr-sweep", "parameters": {"period_frames": 3}},
        {"scheme": "oses-central", "faults": [{"kind": "blockage", "probability": 0.3, "between_stages": True}]},
    ],
    ids=["clusters", "phones", "turns", "central"],
)
def test_a_crowd_goes_with_the_other_features(settings):
    assert_a_study_gives_the_runs_frames(**CROWDED | settings)


def test_the_explanation_says_who_was_in_the_way_and_how_the_cell_got_round():
    def explanation(frame, **settings):
        run = tssa.run(embedded=True, **CROSSING | settings)
        return cli("trace", "show", run.folder, "--frame", frame, "--user", 0).out, [f["rru"][0] for f in run.frames()]

    text, rrus = explanation(10)
    assert (rrus[0], rrus[10], rrus[20]) == (0, 1, 0)
    loss_db = tssa.sample(**CROSSING).los_loss_db[10, 0, 0]
    assert f"cost it {loss_db:.0f} dB towards rru-0 (person 0, 0.7 m away)" in text and loss_db > 10
    assert "served by rru-1, whose line of sight lost 0.0 dB" in text
    assert "Blockers cost it" in text and "Blockers cost it" not in explanation(0)[0]
    assert (
        "through the blocked line, and no RRU had a clear one"
        in explanation(10, rru_positions_m=[[4, 0]], rru_rotations_deg=[170])[0]
    )
    assert "through the blocked line, though rru-1 had" in explanation(10, parameters={"hysteresis_db": 60})[0]


def test_the_explanation_tells_a_beam_that_left_the_blocked_line():
    Path("site").mkdir()
    header = "rru,user,gain_db,phase_deg,azimuth_deg,zenith_deg,los,arrival_azimuth_deg,arrival_zenith_deg"
    Path("site/paths.csv").write_text(f"{header}\n0,0,-70,0,180,116.6,1,0,63.4\n0,0,-76,0,140,100,0,120,80\n")
    Path("site/nodes.csv").write_text("kind,index,x_m,y_m,z_m\nrru,0,4,0,3\nuser,0,0,0,1\n")
    cell = {"channels": "site/paths.csv", "crowd_tracks": "crowd.csv", "array": "ula", "scheme": "nr-sweep"}
    run = tssa.run(embedded=True, **cell, frame_ms=100, frames=11)
    assert "left the blocked line for another path" in cli("trace", "show", run.folder, "--frame", 10, "--user", 0).out


def test_the_explanation_says_that_a_bad_beam_is_an_old_one_and_finds_no_other_path_for_it():
    # The user walks out of a beam that is never swept again, and into the shadow of someone who stands still.
    Path("user.csv").write_text("time_s,x_m,y_m\n0,0,0\n1,0,2\n2,0,2\n")
    Path("still.csv").write_text("time_s,x_m,y_m\n0,0.6,1.7\n2,0.6,1.7\n")
    cell = {key: value for key, value in TWO_LINES.items() if key != "user_positions_m"}
    cell |= {"tracks": "user.csv", "crowd_tracks": "still.csv", "rru_positions_m": [[4, 0]], "rru_rotations_deg": [170]}
    cell |= {"scheme": "nr-sweep", "parameters": {"period_frames": 99, "failure_frames": 99}}
    run = tssa.run(embedded=True, **cell, frame_ms=100, frames=13)
    text = cli("trace", "show", run.folder, "--frame", 12, "--user", 0).out
    assert "This frame had no sweep" in text and "misses the blocked line" in text and "another path" not in text


@pytest.mark.parametrize("name", FILES)
def test_blockers_come_in_every_format_of_tracks_and_sumo_says_which_are_vehicles(name):
    cell = HALL | {"frame_ms": 500, "frames": 13}
    truth, users = tssa.sample(**cell, crowd_tracks=name), tssa.sample(**cell, tracks=name)
    assert np.array_equal(truth.blocker_xy_m, np.where(users.on_track[..., None], users.user_xy_m, np.nan), True)
    assert truth.blocker_is_vehicle.tolist() == [name.startswith("fcd"), False]
    for kind in ("person", "vehicle"):
        assert (
            tssa.sample(**cell, crowd_tracks=name, crowd_kind=kind).blocker_is_vehicle.tolist()
            == [kind == "vehicle"] * 2
        )


def test_in_sumos_own_csv_a_person_has_an_edge_and_no_lane():
    rows = (f"{t};car;{t};0;e_0;\n{t};ann;{t};3;;e\n" for t in range(3))
    Path("own.csv").write_text(
        "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_lane;vehicle_edge\n" + "".join(rows)
    )
    assert tssa.sample(**HALL, crowd_tracks="own.csv").blocker_is_vehicle.tolist() == [True, False]


def test_a_table_without_a_header_names_the_crowds_own_keys_and_then_reads():
    Path("bare.txt").write_text("0 7 0.7 -1\n50 7 0.7 1\n")
    with pytest.raises(tssa.InputError, match=r"crowd_tracks_columns = .*crowd_tracks_time_unit_s"):
        cell_of(**CROSSING | {"crowd_tracks": "bare.txt"})
    given = {"crowd_tracks": "bare.txt", "crowd_tracks_columns": "time,user,x,y", "crowd_tracks_time_unit_s": 0.04}
    assert np.array_equal(tssa.sample(**CROSSING | given).los_loss_db, tssa.sample(**CROSSING).los_loss_db)


def test_users_and_blockers_on_tracks_share_one_clock_and_one_origin():
    for name, start_s, longitude in (("users.csv", 1000, 11.5), ("others.csv", 1001, 11.5001)):
        rows = (f"{start_s + time},48.1,{longitude}\n" for time in (0, 3))
        Path(name).write_text("time_s,latitude,longitude\n" + "".join(rows))
    cell = HALL | {"tracks": "users.csv", "crowd_tracks": "others.csv", "frame_ms": 1000, "frames": 8}
    with pytest.raises(tssa.InputError, match="need one origin"):
        cell_of(**cell)
    with pytest.raises(tssa.InputError, match="need one clock"):
        cell_of(**cell, origin_deg=[48.1, 11.5])
    east_m = tssa.sample(**cell, origin_deg=[48.1, 11.5], tracks_start_s=1000).blocker_xy_m[:, 0, 0]
    # The blockers start over with the users.
    assert east_m == pytest.approx([np.nan, 7.45, 7.45, 7.45] * 2, abs=0.01, nan_ok=True)


def test_a_blocker_may_come_late_and_comes_once_in_each_pass_of_the_users():
    Path("late.csv").write_text("time_s,x_m,y_m\n2,0,0\n3,1,0\n")
    truth = tssa.sample(**HALL, tracks="a.csv", crowd_tracks="late.csv", frame_ms=1000, frames=14)
    assert np.flatnonzero(truth.blocker_xy_m[:, 0, 0] >= 0).tolist() == [2, 3, 9, 10]


@pytest.mark.filterwarnings("ignore:.*so the run's copy")
def test_a_run_repeats_from_its_folder_when_the_crowds_file_has_changed_or_gone():
    run = tssa.run(embedded=True, out="run", **CROWDED | {"crowd_tracks": "fcd.xml", "tracks": "a.csv"})
    for change in (lambda: Path("fcd.xml").write_text(FILES["a.csv"]), Path("fcd.xml").unlink):
        change()
        assert stored_frames(tssa.run("run/scenario.toml", embedded=True)) == stored_frames(run)


def test_workers_get_the_crowds_tracks_and_a_changed_file_is_another_study():
    cell = CROSSING | {"frames": 2000, "dwell_frames": 2}
    assert tssa.study(**cell, workers=2, out="study").rows == tssa.study(**cell, workers=1).rows
    Path("crowd.csv").write_text(FILES["a.csv"])
    with pytest.raises(tssa.InputError, match="holds another study"):
        tssa.study(**cell, out="study")


def test_a_dataframe_serves_as_the_crowd():
    frame = pytest.importorskip("pandas").read_csv("crowd.csv")
    frames = stored_frames(tssa.run(embedded=True, out="run", **CROSSING | {"crowd_tracks": frame}))
    assert frames == stored_frames(tssa.run(embedded=True, **CROSSING))
    assert frames == stored_frames(tssa.run("run/scenario.toml", embedded=True))


def test_compose_mounts_the_crowds_file():
    home = yaml.safe_load(cli("compose", *sets(**HALL, crowd_tracks="crowd.csv")).out)["services"]["home-bs"]
    inside = tomllib.loads(home["environment"]["DEFAULT_SCENARIO"])["crowd_tracks"]
    assert {"source": "./crowd.csv", "target": inside}.items() <= home["volumes"][-1].items()


@pytest.mark.xdist_group("browser")
def test_the_map_draws_the_blockers_where_they_are_and_each_blocked_line_with_its_loss(browser):
    run = tssa.run(embedded=True, **CROSSING)
    seen = {}
    for frame in (0, 10):
        assert cli("report", run.folder, "--frame", frame).status == 0
        browser.get((run.folder / "report.html").as_uri())
        losses = [each.text for each in browser.find_elements("css selector", "#map .loss")]
        place = re.findall(r"[\d.]+", browser.find_element("css selector", "#map .person").get_attribute("d"))
        seen[frame] = losses, len(browser.find_elements("css selector", "#map .in-the-way")), float(place[1])
    loss_db = tssa.sample(**CROSSING).los_loss_db[10, 0, 0]
    assert (seen[0][:2], seen[10][:2]) == (([], 0), ([f"−{loss_db:.0f} dB"], 1))
    user = browser.find_element("css selector", "#map [data-node='user-0'] circle")
    assert seen[0][2] > seen[10][2] == pytest.approx(float(user.get_attribute("cy")), abs=0.1)
    assert browser.get_log("browser") == []


def test_a_trace_of_a_large_crowd_keeps_the_nearest_and_those_in_the_way():
    cell = HALL | {"cell_radius_m": 60, "crowd_per_m2": 0.3, "rrus": 2, "users": 1, "frames": 1}
    run, truth = tssa.run(embedded=True, **cell), tssa.sample(**cell)
    (line,) = cli("trace", "show", run.folder, "--type", "score", "--json").out.splitlines()
    shown = json.loads(re.search(r'"blocker": (\[.*?\])', line)[1])
    nearest = np.linalg.norm(truth.blocker_xy_m[0] - truth.user_xy_m[0], axis=-1).argsort()[:1000]
    assert set(nearest.tolist()) <= set(shown) and len(shown) <= 1002
