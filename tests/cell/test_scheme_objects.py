"""Schemes that are Python objects, schemes with neighbours, and what is said when one fails."""

import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import tssa
from tests.support import SCHEMES, SMALL, cli, sets, simulate, some_slow, stored_frames
from tests.support.studies import start_cluster

PROGRAM = """
import functools, json, sys, tssa, tssa.studies.presenting.plots, nearby
tssa.studies.presenting.plots.write_plots = lambda *_: None

@functools.cache
def turn():
    return nearby.TURN

class Mine(tssa.Scheme):
    scale: float = 1
    def stages(self, steps):
        return [tssa.Stage("scan", steps, "peak")]
    def align(self, frames):
        reports = yield tssa.Scan(frames.equal_power_mw())
        user = tssa.pair(reports.log_quality)
        return tssa.Choice(user, tssa.of_user(reports.azimuth_rad, user) + self.scale * turn())

cell = {"rrus": 2, "antennas": 8, "pilot_length": 16}
schemes = ["__main__:Mine", Mine(scale=0), "oses-scheduled"]
for where in ({"workers": 1}, {"workers": 2}, {"cluster": sys.argv[1]}):
    rows = tssa.study(schemes=schemes, frames=2100, pictures=False, **where, **cell).rows
    print(json.dumps([row["mean_rate"] for row in rows]))
tssa.run(scheme=Mine(scale=0), processes=4, frames=3, out="run", **cell)
"""


def test_a_scheme_from_standard_input_runs_on_workers_a_cluster_and_processes_and_its_run_repeats(processes):
    address, _, _ = start_cluster(processes, 1)
    # The cluster's worker was started elsewhere, and cannot import this.
    Path("mine").mkdir()
    Path("mine/nearby.py").write_text("TURN = 0.3")
    done = subprocess.run([sys.executable, "-", address], input=PROGRAM, cwd="mine", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    alone, workers, cluster = map(json.loads, done.stdout.splitlines())
    assert alone == workers == cluster and alone[0] < alone[1] == alone[2]
    os.remove("mine/nearby.py")
    rates = [frame["rate"] for frame in simulate(scheme="oses-scheduled", frames=3, **SMALL)]
    for run in (tssa.load("mine/run"), tssa.run("mine/run/scenario.toml", embedded=True)):
        assert [frame["rate"] for frame in run.frames()] == rates
    assert "same version of Python" in Path("mine/run/scheme.txt").read_text()
    replayed = cli("trace", "replay", "mine/run", "--node", "home-bs")
    assert replayed.status == 0 and "scheme.pickle" in replayed.err

    stored = Path("mine/run/scheme.pickle")
    stored.write_bytes(stored.read_bytes().replace(b"Python 3.", b"Python 2.", 1))
    assert "Python 2." in cli("run", "mine/run/scenario.toml").err


class Sweep(tssa.Scheme):
    def stages(self, steps):
        return [tssa.Stage("scan", steps, "powers")]

    def align(self, frames):
        reports = yield tssa.Scan(frames.equal_power_mw())
        user = tssa.pair(reports.log_quality)
        return tssa.Choice(user, self.aim(frames, reports, user))

    def aim(self, frames, reports, user):
        return tssa.of_user(reports.azimuth_rad, user)


def test_a_scheme_that_cannot_be_pickled_runs_here_and_its_folder_says_so():
    scheme = Sweep()
    scheme.lock = threading.Lock()
    folder = tssa.run(scheme=scheme, embedded=True, frames=2, **SMALL).folder
    assert "cannot be repeated" in (folder / "scheme.txt").read_text() and cli("report", folder).status == 0
    assert "was not stored" in cli("run", folder / "scenario.toml").err
    with pytest.warns(UserWarning, match="uses one core"):
        assert tssa.study(schemes=[scheme], frames=1100, **SMALL).rows[0]["mean_rate"] > 0
    for call, advice in ((tssa.run, "embedded=True"), (lambda **given: tssa.study(workers=2, **given), "workers=1")):
        with pytest.raises(tssa.InputError, match=f"cannot pickle.*{advice}"):
            call(scheme=scheme)


def write_scheme(folder, turn_deg):
    Path(folder, "maths").mkdir(parents=True, exist_ok=True)
    Path(folder, "random.py").write_text("raise SystemExit(9)")
    Path(folder, "maths/turns.py").write_text(f"DEGREES = {turn_deg}")
    Path(folder, "helpers.py").write_text("def aim():\n    import maths.turns\n    return maths.turns.DEGREES")
    Path(folder, "mine.py").write_text(
        "import random, numpy as np, tssa\nfrom helpers import aim\nclass Mine(tssa.Scheme):\n"
        "    def stages(self, steps): return [tssa.Stage('a', steps)]\n    def align(self, frames):\n"
        "        reports = yield tssa.Scan(1.0)\n"
        "        return tssa.Choice(tssa.pair(reports.quality), np.radians(aim()))"
    )
    return f"{folder}/mine.py:Mine"


def test_each_file_has_its_own_neighbours_and_they_travel_with_it():
    names = [write_scheme("a", 10), write_scheme("b", 50)]
    first, second = tssa.study(schemes=names, frames=1100, workers=2, out="study", **SMALL).rows
    assert first["mean_rate"] != second["mean_rate"]
    assert "/schemes/neighbours/maths/turns.py" in cli("compose", *sets(scheme=names[0])).out
    write_scheme("a", 20)
    with pytest.raises(tssa.InputError, match="the scheme has changed"):
        tssa.study(schemes=names, frames=1100, out="study", **SMALL)
    frames = stored_frames(tssa.run(scheme=names[0], processes=4, frames=2, out="run", **SMALL))
    assert frames[0]["azimuth_deg"] == pytest.approx([20, 20])
    shutil.rmtree("a")
    with pytest.warns(UserWarning, match="is gone"):
        assert stored_frames(tssa.run("run/scenario.toml", embedded=True)) == frames


FAILING = """
import os, numpy as np, tssa
class Late(tssa.Scheme):
    def stages(self, steps):
        return [tssa.Stage("first", 4), tssa.Stage("second", 4)]
    def align(self, frames):
        reports = yield tssa.Scan(1.0)
        due = (frames.memory[:, :1] == 2) & (np.arange(2) == 1) & (not os.path.exists("mended"))
        yield tssa.Scan(1.0, np.where(due, np.nan, 0), 1.0)
        return tssa.Choice(tssa.pair(reports.quality), 0.0, memory=frames.memory + 1)
"""


def test_an_error_names_its_place_and_the_frame_is_in_the_trace_up_to_there(embedded):
    Path("late.py").write_text(FAILING)
    cell = sets(scheme="late.py:Late", dwell_frames=5, frames=5, **SMALL)
    place = f"in frame 2, stage 'second', rru-1, at the yield in {Path('late.py').absolute()}, line 9"
    assert place in cli("study", *cell).err
    result = cli("run", *cell, "--out=run", *(["--embedded"] if embedded else ["--processes=4"]))
    assert result.status == 1 and place in result.err and tssa.load("run").summary["frames"] == 2
    shown = cli("trace", "show", "run", "--frame=2").out
    assert shown.count("beam_report") == shown.count("downlink_samples") == 2 and place in shown
    assert "The scheme failed" in cli("trace", "show", "run", "--frame=2", "--user=0").out
    for command in (["trace", "check"], ["trace", "replay", "--node=channel"], ["report"]):
        assert cli(*command, "run").status == 0


def test_a_run_that_resumes_after_its_scheme_failed_has_that_frame_once(processes):
    Path("late.py").write_text(FAILING)
    cell = sets(scheme="late.py:Late", dwell_frames=5, frames=5, **SMALL)
    assert cli("run", *cell, "--embedded", "--out=run").status == 1
    Path("mended").touch()
    home = processes.tssa("serve", "home-bs", *cell, "--resume", "--out=run", "--listen=127.0.0.1:0")
    for role in (["channel"], ["rru", "--index=0-1"], ["user", "--index=0-1"]):
        processes.tssa("serve", *role, "--home", home.address)
    assert home.wait() == 0, home.err
    assert "in 5 frames keep every rule" in cli("trace", "check", "run").out


class IndexesWithFloats(Sweep):
    def aim(self, frames, reports, user):
        return np.linspace(0, 6, 8)[tssa.of_user(reports.step, user).astype(int)]


class LooksAcrossTheBatch(Sweep):
    def aim(self, frames, reports, user):
        return np.where(np.nanmax(reports.quality) > 1e-6, super().aim(frames, reports, user), 0)


class DrawsByItself(Sweep):
    def aim(self, frames, reports, user):
        return np.random.default_rng().random(user.shape)


class CountsOnAsManyUsers(Sweep):
    def aim(self, frames, reports, user):
        return super().aim(frames, reports, user) + 0 * frames.memory


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("scheme", "trial", "says", "passes"),
    [
        (IndexesWithFloats, "some reports are lost", "missing=0", "more users than RRUs"),
        (IndexesWithFloats, "an RRU and a user are absent", "after stage 'scan'", "one frame at a time"),
        (LooksAcrossTheBatch, "batches of several sizes", "spans the axis of frames", "the same frames twice"),
        (DrawsByItself, "the same frames twice", "frames.uniform", "batches of several sizes"),
        (CountsOnAsManyUsers, "more users than RRUs", "broadcast", "some reports are lost"),
    ],
)
def test_check_scheme_finds_each_kind_of_mistake_and_blames_no_other(scheme, trial, says, passes):
    check = tssa.check_scheme(scheme, **SMALL)
    assert not check.ok and says in check.problems[trial] and passes in set(check.trials) - set(check.problems)
    assert f"FAILED  {trial}" in repr(check)


@pytest.mark.parametrize("scheme", some_slow(SCHEMES, usual=["tssa", "nr-sweep", "tssa-track"]))
def test_check_scheme_passes_the_built_in_schemes(scheme):
    check = tssa.check_scheme(scheme, **SMALL)
    assert check.ok, check
