"""Input and surroundings that are unusual, and must end in a result or in a message that helps."""

import itertools
import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import tssa
from tests.support import MUNICH, ROOT, SMALL, cell_of, cli, free_address, sets


def test_clusters_are_finite_up_to_the_highest_mast_and_refused_above_it():
    cell = {"path_loss": "umi", "multipath": "clusters", "frames": 2}
    assert np.isfinite(tssa.sample(rru_height_m=1000, **cell).channel).all()
    with pytest.raises(tssa.InputError, match="limit is 1000 m"):
        tssa.sample(rru_height_m=4000, **cell)


@pytest.mark.parametrize("command", [["run", "--embedded"], ["study"], ["record", "--out", "out.npz"], ["compose"]])
def test_a_file_name_that_is_not_utf_8_is_refused_by_name(command):
    name = os.fsdecode(b"caf\xe9.csv")
    shutil.copy(ROOT / "examples/hall/people.csv", name)
    refused = cli(*command, "--frames", 2, *sets(tracks=name))
    assert refused.status == 2 and "tracks = " in refused.err and "not UTF-8" in refused.err
    assert not Path("results").exists()


def test_many_users_with_long_arrays_and_many_steps_episode_within_a_workers_memory():
    cell = {"rrus": 32, "users": 64, "user_array": "ula", "user_antennas": 64, "user_steps": 256, "antennas": 4}
    tracemalloc.start()
    tssa.study(frames=4, workers=1, **cell)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300e6


def test_a_samples_headings_are_guarded_as_its_channels_are():
    with pytest.raises(tssa.InputError, match="batches"):
        _ = tssa.sample(user_array="phone", users=1000, frames=10**9).heading_rad


def with_small_files(*arguments, most_bytes):
    """The command under a limit on a file's size, which fails a write as a full disk does."""
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({most_bytes}, {most_bytes}))"
    program = f"{limit}\nimport sys, tssa.cli; sys.exit(tssa.cli.main())"
    return subprocess.run([sys.executable, "-B", "-c", program, *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.parametrize("command", [["record", "--out", "out.npz"], ["run", "--embedded", "--out", "out"]])
def test_a_full_disk_fails_the_command_and_leaves_nothing_in_the_way_of_the_next_try(command):
    failed = with_small_files(*command, "--frames", 2, most_bytes=300)
    assert failed.returncode == 1 and "cannot write" in failed.stderr
    assert cli(*command, "--frames", 2).status == 0


@pytest.mark.parametrize("most_bytes", [20_000, 1150])
def test_a_full_disk_in_a_run_is_not_blamed_on_a_node(most_bytes):
    failed = with_small_files("run", "--frames", 500, *sets(**SMALL, trace="off"), most_bytes=most_bytes)
    assert failed.returncode == 1 and failed.stderr.splitlines()[-1].startswith("tssa: cannot write"), failed.stderr


def test_rru_nodes_takes_ranges():
    assert cell_of(channels=MUNICH, rru_nodes="5,0-4/2").scenario.rru_nodes == [5, 0, 2, 4]
    assert "RRUs        3" in cli("channels", MUNICH, "--rru-nodes", "1-3").out
    with pytest.raises(tssa.InputError, match="at most 128"):
        cell_of(channels=MUNICH, rru_nodes="0-999999999")


def test_a_name_in_chinese_gives_one_warning_at_most(processes):
    study = processes.tssa("study", "--frames", 5, "--figures", "mean_rate,rate_cdf", *sets(**SMALL, name="北京小区"))
    assert study.wait() == 0 and study.err.count("warning") <= 1, study.err


@pytest.mark.plots
@pytest.mark.parametrize("speeds", [[0, 3, 30, 1000], [1, 2, 3, 10], [0.5, 0.55, 0.6, 1000]])
def test_the_ticks_of_a_sweep_do_not_overlap(speeds, monkeypatch):
    monkeypatch.setattr("tssa.studies.presenting.plots.write_plots", lambda *_: None)
    metric = tssa.study(sweep={"speed_mps": speeds}, frames=2, workers=1, **SMALL).plot()
    metric.draw_without_rendering()
    boxes = [label.get_window_extent() for label in metric.axes[0].get_xticklabels()]
    assert len(boxes) == 4 and not any(one.overlaps(other) for one, other in itertools.pairwise(boxes))


def test_a_parameter_whose_default_is_a_relative_path_works_as_processes():
    source = (ROOT / "examples/own_scheme/zoom.py").read_text()
    Path("mine.py").write_text(
        f"{source}\nimport pathlib\nclass Mine(Zoom):\n    w: pathlib.Path = pathlib.Path('w.txt')"
    )
    Path("w.txt").write_text("1")
    run = tssa.run(scheme="mine.py:Mine", frames=2, **SMALL)
    assert run.summary["state"] == "done" and (run.folder / "parameters/w/0/w.txt").is_file()


@pytest.mark.parametrize("key", ["sweeps", "channels", "tracks"])
def test_an_archive_that_was_cut_short_is_called_damaged(key):
    np.savez("whole.npz", powers=np.random.default_rng(0).uniform(-90, -60, (50, 8)))
    Path("cut.npz").write_bytes(Path("whole.npz").read_bytes()[:1500])
    refused = cli("run", *sets(**{key: "cut.npz"}))
    assert refused.status == 2 and "cut.npz: damaged" in refused.err


def test_a_scheduler_of_another_version_is_not_said_to_be_silent(processes):
    address = free_address()
    # As in Dask 2025.1, whose identity() took no n_workers.
    processes.python(
        "-c",
        "import asyncio, distributed\n"
        "class Old(distributed.Scheduler):\n    def identity(self): return {}\n"
        f"async def main():\n    async with Old(host='127.0.0.1', port={address.split(':')[1]},\n"
        "        dashboard_address='127.0.0.1:0'): print('up', flush=True); await asyncio.sleep(120)\n"
        "asyncio.run(main())",
    )
    study = processes.tssa("study", "--cluster", address, "--frames", 2)
    assert study.wait() == 2 and "another version" in study.err and "Traceback" not in study.err


def test_a_short_study_takes_little_memory_for_each_point():
    cell = {"schemes": ["tssa", "oses"], "against": "oses", "frames": 2, "workers": 1, **SMALL}
    tssa.study(**cell)
    tracemalloc.start()
    study = tssa.study(sweep={"seed": list(range(10))}, **cell)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held / len(study.rows) < 200_000
