"""A stored folder may come from anybody, so every file of it that will run is named."""

import json
import warnings
from pathlib import Path

import pytest

import tssa
from tests.support import ROOT, SMALL, cli, sets


@pytest.fixture(autouse=True)
def scheme_with_a_neighbour():
    Path("helper.py").write_text("")
    Path("zoom.py").write_text((ROOT / "examples/own_scheme/zoom.py").read_text() + "\nimport helper\n")


def test_repeating_a_study_names_each_points_files():
    tssa.study(scheme="zoom.py:Zoom", sweep={"seed": [0, 1]}, frames=2, workers=1, out="first", **SMALL)
    files = [f"first/points/{point}/{file}" for point in "01" for file in ("scheme.py", "neighbours/helper.py")]
    with pytest.warns(UserWarning, match="runs the Python code") as caught:
        tssa.study("first", workers=1)
    for notice in (str(caught[0].message), cli("study", "first", "--workers", 1).err):
        assert [file for file in files if file not in notice] == []


def test_repeating_a_run_names_the_files_that_will_run(processes):
    tssa.run(scheme="zoom.py:Zoom", frames=1, embedded=True, out="first", **SMALL)
    repeated = processes.tssa("run", "first/scenario.toml", "--embedded")
    assert repeated.wait() == 0 and "code in zoom.py, helper.py" in repeated.err
    Path("zoom.py").unlink()
    with pytest.warns(UserWarning) as caught:
        tssa.run("first/scenario.toml", embedded=True)
    assert "code in first/scheme.py, first/neighbours/helper.py" in str(caught[-1].message)
    with warnings.catch_warnings(action="error"):
        tssa.run("first/scenario.toml", embedded=True, scheme="oses")


@pytest.mark.plots
def test_a_repeated_study_keeps_its_labels():
    flags = ["--workers", 1, "--no-pictures"]
    cli("study", *flags, "--frames", 4, *sets(**SMALL), "--label", "tssa=Proposed", "--no-footer", "--out", "first")
    assert cli("study", "first", *flags, "--out", "second").status == 0
    third = tssa.study("second", workers=1, pictures=False)
    assert [text.get_text() for text in third.plot().axes[0].get_xticklabels()] == ["Proposed"]
    assert json.loads((third.folder / "study.json").read_text())["plot_footer"] is False
