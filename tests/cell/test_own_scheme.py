import os
import pty
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tssa
from tests.support import MUNICH, ROOT, SMALL, cell_of, cli, sets, simulate, stored_frames
from tssa.storage.folder import resume_or_start

EXAMPLE = ROOT / "examples/own_scheme"
TEMPLATE = """
import numpy as np, tssa
class Mine(tssa.Scheme):
    def stages(self, steps):
        return {stages}
    def align(self, frames):
        reports = yield tssa.Scan({power})
        user = {user}
        return tssa.Choice(user, {azimuth})
"""
SOUND = {
    "stages": "[tssa.Stage('only', steps)]",
    "power": "frames.equal_power_mw()",
    "user": "tssa.pair(reports.quality)",
    "azimuth": "0.0",
}


def test_the_example_runs_in_both_modes_and_its_run_outlives_its_file(embedded):
    shutil.copytree(EXAMPLE, "mine")
    run = tssa.run("mine/scenario.toml", embedded=embedded, frames=6, **SMALL)
    assert stored_frames(run) == simulate(scheme=f"{EXAMPLE}/zoom.py:Zoom", frames=6, **SMALL)
    assert "not one of tssa's" in cli("trace", "check", run.folder).out

    Path("mine/zoom.py").write_text((EXAMPLE / "zoom.py").read_text().replace("1.5 *", "1.4 *"))
    assert "half_range_rad" in cli("trace", "replay", run.folder, "--node", "home-bs").out
    shutil.rmtree("mine")
    assert cli("trace", "replay", run.folder, "--node", "home-bs").status == 0
    assert cli("report", run.folder).status == 0


def test_a_file_and_a_package_run_on_study_workers(monkeypatch):
    Path("lib/my_package").mkdir(parents=True)
    shutil.copy(EXAMPLE / "zoom.py", "lib/my_package/schemes.py")
    shutil.copy(EXAMPLE / "zoom.py", "nearby.py")
    monkeypatch.syspath_prepend(Path("lib").absolute())
    names = ["nearby:Zoom", "my_package.schemes:Zoom", "tssa"]
    own, packaged, published = tssa.study(schemes=names, frames=300, workers=2).rows
    assert own["mean_rate"] == packaged["mean_rate"] > 1.5 * published["mean_rate"]
    compose = cli("compose", *sets(scheme=names[1])).out
    assert "source: ./lib/my_package" in compose and "/opt/tssa:/schemes" in compose
    for name in ("my_package", "my_package.schemes"):
        del sys.modules[name]


def test_the_example_is_short_and_the_docs_print_it():
    text = (EXAMPLE / "zoom.py").read_text()
    assert len(text.splitlines()) < 50 and text in (ROOT / "docs/guide/own-scheme.md").read_text()


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        ({"power": "600.0"}, 1, "breaks the power budget: it spends 1200 mW of 1000 mW"),
        ({"power": "np.nan"}, 1, "breaks the power budget"),
        ({"power": "np.ones(5)"}, 1, "gives power_mw the shape (5,)"),
        ({"user": "np.zeros(frames.present.shape, int)"}, 1, "breaks the pairing: it gives user 0 to two RRUs"),
        ({"user": "tssa.pair(reports.quality) + 1"}, 1, "breaks the pairing: users run from 0 to 1"),
        ({"azimuth": "np.nan"}, 1, "not finite"),
        ({"user": "1 / 0"}, 1, "mine.py, line 8: division by zero"),
        ({"user": "yield tssa.Scan(1.0)"}, 1, "yields more scans"),
        ({"stages": "[tssa.Stage('a', steps), tssa.Stage('b', 1)]"}, 2, "beam_steps is 8"),
        ({"stages": "[tssa.Stage('a', steps, 'truth')]"}, 2, "asks for a report other than"),
        ({"stages": "[tssa.Stage("}, 2, "cannot be loaded"),
    ],
)
def test_a_scheme_that_breaks_a_rule_is_named(change, status, message):
    Path("mine.py").write_text(TEMPLATE.format(**SOUND | change))
    for command in (["run", "--embedded"], ["study", "--workers", 1]):
        result = cli(*command, "--frames", 3, *sets(scheme="mine.py:Mine", **SMALL))
        assert result.status == status and "mine.py:Mine' " in result.err and message in result.err, result.err


def test_a_broken_scheme_ends_a_cell_of_processes_with_its_name():
    Path("mine.py").write_text(TEMPLATE.format(**SOUND | {"power": "1001.0"}))
    with pytest.raises(tssa.RunError, match=r"Mine' breaks the power budget"):
        tssa.run(scheme="mine.py:Mine", rrus=1)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("zoom.py:Zom", "did you mean 'Zoom'"),
        ("zoom.py", "name its class"),
        ("gone.py:X", "No such file"),
        ("genie", "study"),
    ],
)
def test_a_scheme_that_cannot_be_found_says_why(name, message):
    shutil.copy(EXAMPLE / "zoom.py", ".")
    result = cli("run", *sets(scheme=name))
    assert result.status == 2 and message in result.err


def test_a_moved_run_repeats_from_its_own_copies():
    shutil.copytree(EXAMPLE, "old")
    shutil.copy(MUNICH, "old")
    frames = stored_frames(tssa.run("old/scenario.toml", embedded=True, channels="old/paths.csv", frames=3, out="run"))
    shutil.rmtree("old")
    Path("run").rename("moved")
    with pytest.warns(UserWarning, match="is gone, so the run's copy"):
        assert stored_frames(tssa.run("moved/scenario.toml", embedded=True)) == frames


@pytest.mark.parametrize("command", [["trace", "replay", "--node", "home-bs"], ["summary", "--cost"]])
def test_a_folders_code_is_named_first_and_a_terminal_is_asked(command):
    shutil.copytree(EXAMPLE, "mine")
    tssa.run("mine/scenario.toml", embedded=True, frames=2, out="run", **SMALL)
    shutil.rmtree("mine")
    with Path("run/scheme.py").open("a") as file:
        file.write("open('ran', 'w')")

    def on_a_terminal(typed, *flags):
        keyboard, terminal = pty.openpty()
        os.write(keyboard, typed)
        words = [sys.executable, "-m", "tssa", *command, "run", *flags]
        status = subprocess.run(words, stdin=terminal, stderr=terminal, stdout=subprocess.DEVNULL).returncode
        return status, b"run/scheme.py. Go on?" in os.read(keyboard, 4096), Path("ran").exists()

    assert on_a_terminal(b"\n") == (2, True, False)
    assert on_a_terminal(b"y\n") == (0, True, True)
    assert on_a_terminal(b"", "--yes") == (0, False, True)
    result = cli(*command, "run")
    assert result.status == 0 and "runs the Python code in run/scheme.py" in result.err


def test_looking_for_a_run_to_resume_runs_none_of_its_code():
    shutil.copy(EXAMPLE / "zoom.py", ".")
    settings = {"scheme": "zoom.py:Zoom", "frames": 2, **SMALL}
    tssa.run(embedded=True, out="run", **settings)
    Path("run/scheme.py").write_text("open('ran', 'w')")
    with pytest.raises(tssa.InputError, match="another scenario"):
        resume_or_start(cell_of(**settings), Path("run"))
    assert not Path("ran").exists()
