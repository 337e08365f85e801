"""Tracks as their producers write them: with gaps, in degrees, or without a header."""

import json
from pathlib import Path

import numpy as np
import pandas
import pytest

import tssa
from tests.support import SMALL, cell_of, cli, shared, stored_frames
from tests.support.tracks import GPX, STEPS, fcd, sumo_ns2

CELL = SMALL | {"rru_positions_m": [[0, 0], [50, 0]], "frame_ms": 1000}
PRESENT = [[0, 1, 2, 6, 7], [1, 2, 3]]


def write(text, name="tracks.txt"):
    Path(name).write_text(text)
    return name


def sumo_csv(steps):
    rows = [f"{time};{name};{x};3\n" for time, places in steps.items() for name, x in places.items()]
    return "timestep_time;vehicle_id;vehicle_x;vehicle_y\n" + "".join(rows)


def presence(tracks, frames=8, **settings):
    truth = tssa.sample(tracks=tracks, frames=frames, **CELL | settings)
    return [np.flatnonzero(user).tolist() for user in truth.on_track.T]


def distances_m(truth):
    steps_m = np.linalg.norm(np.diff(truth.user_xy_m, axis=0), axis=-1)
    return (steps_m * (truth.on_track[1:] & truth.on_track[:-1])).sum(axis=0)


@pytest.mark.parametrize("case", ["sumo-ns2", "sumo-gap", "sumo-csv", "sumo-geo", "gpx", "time-x-y", "eth-ucy"])
def test_the_shared_cases_give_their_right_values(case):
    folder = shared(f"files/tracks-{case}")
    expected = json.loads((folder / "expected.json").read_text())
    given, right = dict(word.split("=") for word in expected["command"] if "=" in word), expected["right"]
    settings = {"tracks": folder / given["tracks"], "frame_ms": given["frame_ms"], "frames": right["frames"], "rrus": 1}
    if case in ("time-x-y", "eth-ucy"):
        with pytest.raises(tssa.InputError, match=r"tracks_time_unit_s = 0\.04") as refused:
            tssa.sample(**settings)
        settings["tracks_columns"] = json.loads(
            str(refused.value).partition("tracks_columns = ")[2].partition("]")[0] + "]"
        )
        settings["tracks_time_unit_s"] = 0.04 if case == "eth-ucy" else None
    truth = tssa.sample(**settings)
    assert (truth.on_track.sum(), truth.settings.dwell_frames) == (right["user_frames_on_track"], right["frames"])
    assert case == "sumo-gap" or distances_m(truth) == pytest.approx(right["distance_m"], rel=0.01)


@pytest.mark.parametrize(
    "text",
    [
        fcd(STEPS, range(8)),
        fcd(STEPS, option="skip-empty"),
        sumo_csv(STEPS),
        sumo_ns2(STEPS),
        "time_s,user,x_m,y_m\n0,0,0,3\n2,0,20,3\n3,0,,\n6,0,90,3\n7,0,95,3\n1,1,5,3\n3,1,7,3\n",
    ],
    ids=["xml", "xml without empty steps", "SUMO's csv", "SUMO's ns-2", "csv"],
)
def test_users_who_are_absent_are_off_their_tracks(text):
    assert presence(write(text)) == PRESENT
    run = tssa.run(tracks="tracks.txt", frames=8, embedded=True, **CELL)
    assert [frame["off_track"] for frame in run.frames()] == [[1], [], [], [0], [0, 1], [0, 1], [1], [1]]
    assert presence(run.folder / "tracks.npz") == PRESENT and cli("report", run.folder).status == 0


def test_tracks_format_runs_a_file_like_sumos_as_ns_2_would():
    assert presence(write(sumo_ns2(STEPS)), tracks_format="ns2") == [list(range(8))] * 2


@pytest.mark.parametrize("writer", [lambda steps: fcd(steps, range(400)), sumo_csv, sumo_ns2])
def test_a_warm_up_is_passed_over(writer):
    late = {time: {"car": time} for time in range(100, 400)}
    with pytest.warns(UserWarning, match="begins at 100 s, so frame 0 is at that time"):
        assert presence(write(writer(late))) == [list(range(8))]
    assert presence("tracks.txt", tracks_start_s=95) == [[5, 6, 7]]


def test_a_run_without_anybody_is_refused_and_a_later_start_cuts_the_tracks():
    tracks = write("time_s,user,x_m,y_m\n20,0,0,3\n120,0,100,3\n20,1,5,5\n22,1,5,6\n")
    for simulate in (tssa.run, tssa.study):
        with pytest.raises(tssa.InputError, match=r"nobody is on a track in any of the 8 frames.*tracks_start_s"):
            simulate(tracks=tracks, frames=8, **CELL)
    with pytest.warns(UserWarning, match="nobody is there in 80%"):
        presence(tracks, frames=25)
    assert tssa.sample(tracks=tracks, tracks_start_s=30.5, frames=1, **CELL).user_xy_m.tolist() == [[[10.5, 3]]]


def test_gpx_is_projected_and_a_new_segment_follows_a_gap():
    truth = tssa.sample(tracks=write(GPX), origin_deg=[60, 180], frames=5, **CELL)
    assert truth.on_track[:, 0].tolist() == [True, True, False, False, True]
    assert truth.user_xy_m[[0, 1, 4], 0] == pytest.approx(np.array([[-27.9, 0], [27.9, 0], [0, 111.412]]), abs=0.01)
    with pytest.raises(tssa.InputError, match="with the latitude first"):
        presence("tracks.txt", origin_deg=[18, 60])


def test_other_tracks_in_degrees():
    steps = {0: {"car": 11}, 1: {"car": 11.001}}
    in_degrees = {"place": lambda x: f'x="{x}" y="60"'}
    with pytest.raises(tssa.InputError, match=r"set origin_deg = \[60.00000, 11.00050\]"):
        presence(write(fcd(steps, **in_degrees)))
    for text, settings in (
        (fcd(steps, **in_degrees), {"origin_deg": [60, 11.0005]}),
        (fcd(steps, option="geo", **in_degrees), {}),
        ("Time (s),Lat,Lon\n0,60,11\n1,60,11.001\n", {}),
        ("10:00:00 60 11\n10:00:01 60 11.001\n", {"tracks_columns": "time,lat,lon"}),
    ):
        found = tssa.sample(tracks=write(text), frames=2, **CELL | settings).user_xy_m[:, 0]
        assert found == pytest.approx(np.array([[-27.9, 0], [27.9, 0]]), abs=0.01)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("0 1 2\n25 3 2\n", "time,x,y"),
        ("0\t7.0\t1\t2\n25\t7.0\t3\t2\n", "time,user,x,y"),
        ("0 7 1 0 2 30\n25 7 3 0 2 30\n", "time,user,x,-,y,-"),
        ("A walk\nframe;id;east;north\n0;ann;1,0;2\n25;ann;3,0;2\n", "time,user,x,y"),
    ],
)
def test_columns_without_known_names_are_read_only_as_the_user_says(text, columns):
    with pytest.raises(tssa.InputError, match="tracks_columns = ") as refused:
        presence(write(text))
    assert text.splitlines()[0].expandtabs(4) in str(refused.value)
    truth = tssa.sample(tracks="tracks.txt", tracks_columns=columns, tracks_time_unit_s=0.04, frames=2, **CELL)
    assert truth.user_xy_m.tolist() == [[[1, 2]], [[3, 2]]]
    with pytest.raises(tssa.InputError, match="tracks_columns names 7 columns"):
        presence("tracks.txt", tracks_columns="time,user,x,y,-,-,-")


def test_bonnmotions_nodes_that_stand_still_are_no_table():
    assert len(presence(write("0.0 1 2\n0.0 3 4\n0.0 5 6\n"), frames=1)) == 3


def test_names_that_differ_only_in_case_or_spaces_are_warned_of():
    with pytest.warns(UserWarning, match="'Ann B' and 'annb' differ only"):
        presence(write("time_s,user,x_m,y_m\n0,Ann B,1,2\n1,annb,3,4\n"), frames=2)


def test_a_data_frame_runs_as_its_file_does_and_is_stored_with_the_run():
    frame = pandas.DataFrame({"time_s": [0, 4, 1, 3], "user": list("aabb"), "x_m": [1, 9, 5, 5.5], "y_m": 3})
    frame.to_csv("tracks.csv", index=False)
    cell = CELL | {"frames": 5, "embedded": True}
    frames = stored_frames(tssa.run(tracks="tracks.csv", **cell))
    assert stored_frames(tssa.run(tracks=frame.set_index(["user", "time_s"]), out="run", **cell)) == frames
    assert stored_frames(tssa.run("run/scenario.toml", embedded=True)) == frames


def test_the_advice_follows_the_header_and_columns_named_against_it_get_a_warning():
    file = write("id,time,x,y\n0,0,1,2\n0,1,3,4\n1,0,10,2\n1,1,13,4\n")
    with pytest.raises(tssa.InputError, match=r'\["user", "time", "x", "y"\]'):
        cell_of(tracks=file)
    with pytest.warns(UserWarning, match="takes its column id for the time"):
        cell_of(tracks=file, tracks_columns=["time", "user", "x", "y"])


def test_no_row_vanishes_without_a_word():
    with pytest.warns(UserWarning, match="is a comment, even '#1,0,0,0'"):
        cell_of(tracks=write("user,time_s,x_m,y_m\n#1,0,0,0\nbus,0,5,5\nbus,1,6,6\n"))
    file = write("10:00:00,ann,1,2,ok,\n10:00:01,ann,3,4,ok,1.4\n10:00:02,ann,5,4,ok,1.4\n")
    assert cell_of(tracks=file, tracks_columns=["time", "user", "x", "y", "-", "-"]).source.tracks.xy_m[0].tolist() == [
        1,
        2,
    ]


def test_a_lost_gps_fix_is_named():
    with pytest.raises(tssa.InputError, match=r"\[48.10000, 11.50000\].* at 0.00000, 0.00000"):
        cell_of(tracks=write("time_s,lat,lon\n0,48.1,11.5\n1,0,0\n2,48.1001,11.5001\n"))
