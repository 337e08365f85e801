"""What released versions wrote must open whole. The folders beside this file are never written again."""

import csv
import json
import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

import tssa
from tests.support import cli
from tssa.scenarios.schemes.pickling import pickled, unpickled

VERSIONS = sorted(folder.parent for folder in Path(__file__).parent.glob("*/run"))


@pytest.fixture(params=VERSIONS, ids=lambda folder: folder.name)
def stored(request):
    return Path(shutil.copytree(request.param, "stored"))


def test_a_run_opens_with_every_frame_and_metric(stored):
    run = tssa.load(stored / "run")
    written = json.loads((run.folder / "summary.json").read_text())
    # The intervals are computed from this key, which is no result.
    written.pop("scheme_repeats", None)
    assert written.items() <= run.summary.items()
    assert [frame["frame"] for frame in run.frames()] == list(range(written["frames"]))
    # Without its summary, the metrics have to come from the frames.
    (run.folder / "summary.json").unlink()
    assert tssa.load(run.folder).summary["mean_rate"] == pytest.approx(written["mean_rate"])


@pytest.mark.parametrize(
    ("command", "says"),
    [
        (["summary", "--cost"], "without faults"),
        (["trace", "show", "--fate", "dropped"], "drop#0"),
        (["trace", "check"], "4 frames"),
        (["trace", "replay", "--node", "channel"], "in 4 frames"),
        (["trace", "replay", "--node", "home-bs"], "in 4 frames"),
        (["report"], "report.html"),
    ],
)
def test_every_tool_reads_a_run(stored, command, says):
    result = cli(*command, stored / "run")
    assert result.status == 0 and says in result.out, result.out + result.err


@pytest.mark.parametrize("stored", [Path(__file__).with_name("release-0.2.0")], indirect=True, ids=["release-0.2.0"])
def test_a_run_cut_short_within_an_episode_resumes_to_the_frames_of_a_whole_one(stored, processes):
    scenario, folder = stored / "run/scenario.toml", stored / "run"
    home = processes.tssa("serve", "home-bs", scenario, "--resume", "--out", folder, "--listen", "127.0.0.1:0")
    for role in (["channel"], ["rru", "--index=0-1"], ["user", "--index=0-2"]):
        processes.tssa("serve", *role, "--home", home.address)
    assert home.wait() == 0, home.err
    resumed, whole = list(tssa.load(folder).frames()), list(tssa.run(scenario, embedded=True).frames())
    assert len(resumed) == 8
    for key in ("rru", "azimuth_deg", "zenith_deg"):
        assert [frame[key] for frame in resumed] == [pytest.approx(frame[key]) for frame in whole]


def frames_saved(stored):
    return [point["sums"]["frames"] for point in json.loads((stored / "study/study.json").read_text())["points"]]


def whole_study(stored):
    """Each point's metrics, as the release gave them when it was not cut short."""
    points = defaultdict(dict)
    with (stored / "whole-study.csv").open() as file:
        for line in csv.DictReader(file):
            points[line.get("variant")][line["figure"]] = (
                line["value"] if line["value"].isalpha() else float(line["value"])
            )
    return list(points.values())


def test_a_study_cut_short_resumes_to_the_table_of_a_whole_one(stored):
    assert 0 < frames_saved(stored)[-1] < 2000
    rows = tssa.study(stored / "study.toml", workers=1, out=stored / "study").rows
    for row, expected in zip(rows, whole_study(stored), strict=True):
        assert row["frames"] == 2000 and {name: row[name] for name in expected} == pytest.approx(expected, abs=2e-3)


def test_a_study_opens_as_far_as_it_came_and_repeats_from_its_folder(stored):
    rows = tssa.load(stored / "study").rows
    assert [row["frames"] for row in rows] == frames_saved(stored)
    for row, whole in zip(rows, whole_study(stored), strict=True):
        assert f"{row['mean_rate']:.3f} [" in cli("summary", stored / "study", "--metrics", "mean_rate").out
        assert row["mean_rate_ci95"][0] < whole["mean_rate"] < row["mean_rate_ci95"][1]
    # A repetition has today's corrections, as a new study of its scenario does.
    assert tssa.study(stored / "study", workers=1).rows == tssa.study(stored / "study.toml", workers=1).rows


def test_the_packets_the_map_and_the_link_of_0_5_0_open_whole():
    stored = Path(shutil.copytree(Path(__file__).with_name("release-0.5.0"), "stored"))
    with pytest.warns(UserWarning, match="is gone, so the run's copy"):
        again = tssa.run(stored / "run/scenario.toml", embedded=True)
    for frame, written in zip(again.frames(), tssa.load(stored / "run").frames(), strict=True):
        assert frame["delivery"] == written["delivery"]
        assert frame["rate"] == pytest.approx(written["rate"], abs=2e-3)
    assert "The slowest packets" in cli("trace", "show", stored / "run", "--worst").out
    squares = tssa.load(stored / "study").dataframe("map").groupby("variant").size()
    # The hall of 20 by 12 m has 4 by 3 squares.
    assert squares.to_dict() == {"apart": 12, "together": 12}
    written_bits = np.loadtxt(stored / "link.csv", delimiter=",", skiprows=1)[:, 1]
    np.testing.assert_array_equal(tssa.link_trace(stored / "link.csv"), written_bits)


def test_a_run_that_0_2_0_got_wrong_stays_as_it_is_opens_checks_and_says_so(monkeypatch):
    with monkeypatch.context() as release:
        release.setattr("tssa_core.radio.reports.coded.rsrp_offset_db", lambda bandwidth_mhz: 0)
        release.setattr("tssa.storage.summary.__version__", "0.2.0")
        with pytest.warns(UserWarning):
            tssa.run(embedded=True, out="old", scheme="nr-sweep", path_loss="inh", cell_radius_m=10, rrus=2, frames=3)
    files = {path: path.read_bytes() for path in Path("old").iterdir()}
    with pytest.warns(UserWarning, match="0.2.0, which took NR's range of reported powers for the whole band's"):
        assert tssa.load("old").summary["frames"] == 3
    for tool in (["check"], ["replay", "--node", "home-bs"], ["replay", "--node", "user-0"]):
        assert cli("trace", *tool, "old").status == 0
    assert files == {path: path.read_bytes() for path in Path("old").iterdir()}


@pytest.mark.parametrize(
    "file", sorted(Path(__file__).parent.glob("*/recording.npz")), ids=lambda file: file.parent.name
)
def test_a_recording_opens_whole_runs_and_teaches(file):
    recording = tssa.read_recording(file)
    with np.load(file) as written:
        for name in ("power_dbm", "codebook", "azimuth_deg", "zenith_deg"):
            np.testing.assert_array_equal(getattr(recording, name), written[name])
    assert tssa.study(sweeps=file, scheme="genie", frames=20, workers=1).rows[0]["top1"] == 1
    learning = {"scheme": "tssa-learn", "parameters": {"recording": file}, "seed": 1, "frames": 8}
    assert tssa.run(file.with_name("study.toml"), embedded=True, **learning).summary["frames_failed"] == 0


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("tssa.results.run", "Run"),
        ("tssa.sionna", "from_sionna"),
        ("tssa.studies.finished", "load"),
        ("tssa.studies.sample", "sample"),
        ("tssa.studies.scheme_check", "check_scheme"),
        ("tssa.studies.study", "study"),
        ("tssa.runs.play", "run"),
        ("tssa_core.recordings.reading", "read_recording"),
        ("tssa_core.recordings.recording", "Recording"),
        ("home_bs.schemes.interface", "Scheme"),
        ("home_bs.schemes.path_fit", "fit_paths"),
        ("home_bs.scheduler", "pair"),
    ],
)
def test_a_stored_scheme_finds_each_public_name_where_0_4_0_had_it(module, name):
    header = pickled(tssa.Scheme).partition(b"\n")[0]
    # This is how a pickle refers to a class or a function.
    assert unpickled(header + f"\nc{module}\n{name}\n.".encode()) is getattr(tssa, name)


def test_a_study_of_the_agents_scheme_from_0_4_0_resumes_although_that_schemes_file_has_changed():
    settings = {"scheme": "tssa:BeamTracking", "rrus": 2, "beam_steps": 4, "frames": 4, "workers": 1, "out": "study"}
    rows = tssa.study(**settings).rows
    document = json.loads(Path("study/study.json").read_text()) | {"version": "0.4.0", "state": "running"}
    document["points"][0]["fingerprint"] = "91deff52"
    Path("study/study.json").write_text(json.dumps(document))
    assert tssa.study(**settings).rows == rows
