"""Users on tracks: the formats, and what a user who is not there counts for."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

import tssa
from tests.support import ROOT, cell_of, cli, shared, simulate, stored_frames
from tests.support.tracks import FILES
from tssa.formats.tracks import read_tracks
from tssa.studies.planning.plan import Point
from tssa.studies.running.chunks import chunks_of
from tssa.studies.running.one_chunk import run_chunk

HALL = {"path_loss": "inh", "rru_positions_m": [[0, 0], [20, 0]], "antennas": 8, "pilot_length": 16, "frame_ms": 1000}


def write(name, text=None):
    Path(name).write_text(FILES[name] if text is None else text)
    return name


@pytest.mark.parametrize("saved", ["plain", "utf-16", "gzip"])
@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_places(name, saved):
    text = FILES[name].replace("\n", "\r\n")
    Path(name).write_bytes(
        {"plain": text.encode(), "utf-16": text.encode("utf-16"), "gzip": gzip.compress(text.encode())}[saved]
    )
    truth = tssa.sample(tracks=name, **HALL | {"frame_ms": 500}, frames=15)
    walker = [[1 + step, 2] for step in range(9)] + [[9, 2 + 1.5 * step] for step in range(1, 5)] + [[1, 2], [2, 2]]
    assert truth.user_xy_m[:, 0] == pytest.approx(np.array(walker)) and truth.settings.dwell_frames == 13
    assert truth.user_xy_m[4:7, 1].tolist() == [[9, 7], [9, 8], [9, 9]]
    there = np.flatnonzero(truth.on_track[:, 1]).tolist()
    assert there == ([4, 5, 6] if name.endswith(("csv", "xml")) else list(range(15)))
    assert (truth.channel.any(axis=(1, 3)) == truth.on_track).all()


def test_the_shared_files_give_the_same_places():
    folder = shared("cases/tracks")
    expected = json.loads((folder / "expected.json").read_text())
    right = tssa.sample(tracks=folder / "right.csv", **HALL | {"frame_ms": 20}, frames=501)
    assert right.on_track.sum(axis=0).tolist() == [
        50 * (user["to_s"] - user["from_s"]) + 1 for user in expected["users"]
    ]
    for name in expected["inputs"]:
        found = tssa.sample(tracks=folder / name, **HALL | {"frame_ms": 20}, frames=501)
        assert abs(found.user_xy_m - right.user_xy_m)[right.on_track].max() < expected["tolerance_m"]


def test_a_jump_in_ns2_is_no_journey():
    jump = '$ns_ at 2 "$node_(0) set X_ 50"\n$ns_ at 2 "$node_(0) set Y_ 60"\n$ns_ at 2 "$node_(0) setdest 50 70 5"\n'
    tracks = read_tracks(Path(write("a.tcl", f"$node_(0) set X_ 0\n$node_(0) set Y_ 0\n{jump}")))
    assert tracks.places(np.array([1, 3]), 1000)[0][:, 0] == pytest.approx(np.array([[0, 0], [50, 65]]), abs=1e-4)


@pytest.mark.parametrize("multipath", ["simple", "clusters"])
@pytest.mark.parametrize("scheme", ["tssa", "tssa-track"])
def test_a_user_off_its_track_counts_in_no_metric_in_any_mode(scheme, multipath):
    # Nobody is there at 5 s.
    tracks = write("gap.csv", "time_s,user,x_m,y_m\n0,0,1,2\n4,0,9,2\n2,1,9,7\n3,1,9,9\n6,2,3,3\n7,2,4,4\n")
    settings = HALL | {"tracks": tracks, "frames": 16, "scheme": scheme, "multipath": multipath, "precoder": "rzf"}
    run = tssa.run(embedded=True, **settings)
    frames = list(run.frames())
    assert [frame["off_track"] for frame in frames[:7]] == [[1, 2], [1, 2], [2], [2], [1, 2], [0, 1, 2], [0, 1]]
    assert {frame["status"] for frame in frames} == {"ok"} and frames[5]["mean_rate"] is None
    assert frames[2]["feedback_bits"] == 2 * frames[0]["feedback_bits"] and frames[5]["feedback_bits"] == 0
    rates = [rate for frame in frames for user, rate in enumerate(frame["rate"]) if user not in frame["off_track"]]
    assert run.summary["mean_rate"] == pytest.approx(np.mean(rates)) and run.summary["coverage"] == 1
    cell = cell_of(**settings)
    (sums,) = run_chunk(next(chunks_of([Point({}, cell)], 0, iq=True)), [cell.site_data])
    assert sums.counts["rate_counts"].sum() == len(rates) == run.dataframe("rate_cdf")["cdf"].iloc[-1] * len(rates)
    for name, tally in sums.tallies.items():
        assert tally.mean == pytest.approx(run.summary[name], abs=2e-3), name
    for tool in (["check"], ["replay", "--node", "channel"], ["replay", "--node", "home-bs"]):
        assert cli("trace", *tool, run.folder).status == 0
    assert "outside its track" in cli("trace", "show", run.folder, "--frame", 5, "--user", 0).out
    assert cli("report", run.folder).status == 0


def test_the_hall_runs_as_processes_and_its_folder_stands_alone():
    hall = ROOT / "examples/hall/scenario.toml"
    run = tssa.run(hall, frames=5, processes=4, out="run")
    assert stored_frames(run) == stored_frames(tssa.run(hall, frames=5, embedded=True))
    # Only an instant reaches max_rate, and no whole frame.
    assert run.summary["frames_degraded"] == 0 and 7 < max(max(frame["rate"]) for frame in run.frames()) <= 7.41
    text = Path("run/scenario.toml").read_text()
    Path("run/scenario.toml").write_text(text.replace("people.csv", "gone.csv"))
    with pytest.warns(UserWarning, match="the run's copy"):
        assert stored_frames(tssa.run("run/scenario.toml", embedded=True)) == stored_frames(run)
    assert "target: /tracks" in cli("compose", hall).out


def test_user_nodes_chooses_among_the_tracks():
    assert len(simulate(tracks=write("a.csv"), user_nodes="1", **HALL, frames=1)[0]["rate"]) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0,11.5755,48.1374\n9,0,11.5761,48.1379", "degrees of longitude"),
        ("0,0,691000,5334000\n9,0,691010,5334000", "from the nearest RRU"),
        ("1700000000,0,1,2\n1700000009,0,9,2", "so frame 0 is at that time"),
    ],
)
def test_tracks_that_mean_something_else_are_named(text, message):
    with pytest.warns(UserWarning, match=message):
        cell_of(tracks=write("odd.csv", f"time_s,user,x_m,y_m\n{text}"), **HALL)


BOMB = '<!DOCTYPE a [<!ENTITY b "xx"><!ENTITY c SYSTEM "a.csv">]><fcd-export>&b;&c;</fcd-export>'


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (BOMB, {}, "No entity is expanded"),
        (FILES["fcd.xml"][:-30], {}, "not whole, valid XML"),
        ("<routes/>", {}, "run SUMO with --fcd-output"),
        ('<fcd-export><timestep time="0"><vehicle id="a" x="1"/>', {}, "has no y"),
        ("time,user,lat,lon\n0,0,48,11", {}, '"latitude" and "longitude" for degrees'),
        ("time_s,user,x_m,y_m\n0,0,1,2\n0,0,3,4", {}, "user 0 is in two places at 0 s"),
        ("time_s,user,x_m,y_m\n0,0,1,2\n2e6,0,3,4", {}, "limit of 1,000,000 frames"),
        ("0 1 2\n" * 1025, {}, "limit of 1,024 users"),
        ("0 1 2 4 9", {"tracks_format": "bonnmotion"}, "5 numbers"),
        ('$ns_ at 1 "$node_(0) setdest 1 2 3"', {}, "never given its first place"),
        ("$node_(0) set X_ one", {}, "line 1"),
        (FILES["a.csv"], {"users": 5}, "tracks of 2 users"),
        (FILES["a.csv"], {"speed_mps": 1}, "speed_mps cannot go with tracks"),
        ("", {}, "tssa reads tracks from"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_tracks_are_refused_with_the_cause(text, settings, message):
    with pytest.raises(tssa.InputError, match=message):
        cell_of(tracks=write("bad", text), **HALL | settings)


def test_a_spreadsheets_error_in_the_first_column_is_no_comment():
    Path("a.csv").write_text("time_s,user,x_m,y_m\n# a comment\n0,0,1,1\n#DIV/0!,0,5,5\n9,0,2,2\n")
    with pytest.raises(tssa.InputError, match="line 4, column time_s: '#DIV/0!'"):
        read_tracks(Path("a.csv"))
