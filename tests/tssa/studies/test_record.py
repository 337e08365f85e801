"""A study's folder holds all that it takes to read it and to run it again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import tssa
from tests.support import ROOT, SMALL, cli, sets, write_array


@pytest.fixture
def stored():
    """A study whose own files are gone, in a folder that has moved since."""
    Path("mine").mkdir()
    write_array("mine/array.csv")
    shutil.copy(ROOT / "examples/own_scheme/zoom.py", "mine")
    shutil.copy(ROOT / "examples/hall/people.csv", "mine")
    shutil.copy(ROOT / "examples/crowd/walkers.csv", "mine")
    Path("mine/cell.toml").write_text(
        'array = "array.csv"\ntracks = "people.csv"\ncrowd_tracks = "walkers.csv"\nrrus = 2\nframes = 40\n'
        'path_loss = "inh"\n'
    )
    flags = ["--scheme", "mine/zoom.py:Zoom,genie", "--against", "tssa", "--sweep", "beam_steps=8,16", "--seeds", 2]
    simulated = cli("study", "mine/cell.toml", *flags, "--workers", 1, "--out", "first", "--json")
    assert simulated.status == 0, simulated.err
    shutil.rmtree("mine")
    Path("first").rename("stored")
    return json.loads(simulated.out)


def test_it_repeats_to_the_last_digit_without_its_files_and_names_the_code_that_it_runs(stored):
    again = cli("study", "stored", "--workers", 2, "--out", "again", "--json")
    assert "this runs the Python code in stored/points/0/scheme.py" in again.err
    assert json.loads(again.out) == stored and "to the last digit" in again.err
    assert Path("again/results.csv").read_bytes() == Path("stored/results.csv").read_bytes()
    # The repetition is a record as well.
    shutil.rmtree("stored")
    assert tssa.study("again", workers=1).rows == stored


def test_it_opens_without_running_its_code_and_names_its_command_and_libraries(stored):
    for file in Path("stored").rglob("*.py"):
        file.write_text("raise SystemExit(9)")
    study = tssa.load("stored")
    assert study.rows == stored == json.loads(cli("summary", "stored", "--json").out)
    assert study.about["libraries"]["numpy"] == np.__version__
    assert "tssa study mine/cell.toml --scheme mine/zoom.py:Zoom,genie" in cli("summary", "stored").out


def test_a_repetition_that_differs_says_so(stored):
    for file in Path("stored").rglob("*.py"):
        file.write_text(file.read_text().replace("1.5 * np.pi", "1.1 * np.pi"))
    said = " ".join(cli("study", "stored", "--yes", "--workers", 1).out.split())
    assert "metrics differ from those in stored" in said and "copy of a scheme or of its data has changed" in said


def test_an_unfinished_study_says_how_to_finish_it():
    path = tssa.study(**SMALL, frames=5, out="my study").folder / "study.json"
    path.write_text(path.read_text().replace('"done"', '"running"').replace('"frames": 5', '"frames": 9', 1))
    command = "tssa study './my study' --out './my study'"
    assert command in cli("summary", "my study").out
    with pytest.warns(UserWarning, match=f"starts over.*\n  {command}"):
        tssa.study("my study")


def test_the_modules_beside_a_scheme_are_named_before_they_run():
    Path("helper.py").write_text("import tssa\nBase = tssa.BeamTracking\n")
    Path("mine.py").write_text("import helper\nclass Mine(helper.Base):\n    pass\n")
    tssa.study(**SMALL, schemes=["mine.py:Mine"], frames=2, out="study")
    assert "study/points/0/scheme.py, study/points/0/neighbours" in cli("study", "study").err


@pytest.mark.parametrize("flags", [["--seed", 0], ["--frames", 5], sets(rrus=3), ["--cost"]])
def test_a_stored_study_takes_no_changes(flags):
    tssa.study(**SMALL, frames=5, out="study")
    refused = cli("study", "study", *flags)
    assert refused.status == 2 and f"takes no {flags[0]}" in refused.err


def test_a_file_that_a_parameter_names_is_kept_too():
    shutil.copytree(ROOT / "examples/recording", "mine")
    rows = tssa.study("mine/scenario.toml", frames=50, workers=1, out="study").rows
    shutil.rmtree("mine")
    assert rows[0]["scheme"] == "tssa-learn" and tssa.study("study", workers=1).rows == rows


def test_seeds_pool_the_frames_of_each():
    each = [tssa.study(**SMALL, frames=30, seed=seed).rows[0]["mean_rate"] for seed in (4, 5, 6)]
    (pooled,) = tssa.study(**SMALL, frames=30, seed=4, seeds=3).rows
    assert pooled["frames"] == 90 and pooled["mean_rate"] == pytest.approx(np.mean(each))
