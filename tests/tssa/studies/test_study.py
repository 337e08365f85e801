import csv
import json
import os
import shutil
import signal
from pathlib import Path

import psutil
import pytest

import tssa
from tests.support import MUNICH, cli, running, sets, wait_for
from tests.support.studies import start_cluster
from tssa.studies.running import conductor

STUDY = ["--scheme", "tssa,genie", "--sweep", "pilot_length=16,64", "--frames", 2500, *sets(channels=MUNICH)]
STUDY += ["--json", "--no-pictures"]


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The study's folder from one worker."""
    folder = tmp_path_factory.mktemp("alone")
    assert cli("study", *STUDY, "--workers", 1, "--out", folder).status == 0
    return folder


def frames_saved(folder="study"):
    path = Path(folder, "study.json")
    return sum(point["sums"]["frames"] for point in json.loads(path.read_text())["points"]) if path.exists() else 0


def assert_same_tables(folder, alone):
    for name in ("results.csv", "rate_cdf.csv"):
        assert Path(folder, name).read_bytes() == (alone / name).read_bytes()


@pytest.mark.xdist_group("workers")
def test_two_workers_give_the_same_tables_though_one_is_killed_and_the_study_interrupted(processes, alone):
    first = processes.tssa("study", *STUDY, "--workers", 2)
    folder = wait_for(lambda: next(Path("results").glob("*"), None), "the folder")
    wait_for(lambda: frames_saved(folder), "a checkpoint")
    workers = [*psutil.Process(first.process.pid).children()]
    assert len(workers) == 2
    os.killpg(first.process.pid, signal.SIGINT)
    assert first.wait() == 130 and "Traceback" not in first.err
    assert 0 < frames_saved(folder) < 10_000 and not any(map(running, workers))

    second = processes.tssa("study", *STUDY, "--workers", 2)
    launcher = psutil.Process(second.process.pid)
    wait_for(launcher.children, "a worker")[0].kill()
    assert second.wait() == 0, second.err
    assert list(Path("results").iterdir()) == [folder]
    assert_same_tables(folder, alone)


def test_a_dead_scheduler_is_named_without_a_traceback(processes):
    address, scheduler, _ = start_cluster(processes, 1)
    study = processes.tssa("study", "--frames", 10**8, "--cluster", address, "--out", "study")
    wait_for(frames_saved, "a checkpoint")
    scheduler.process.kill()
    assert study.wait() == 1 and "scheduler has died" in study.err
    assert "Traceback" not in study.err and "ERROR" not in study.err and "this tssa" not in study.err


def test_files_in_the_working_folder_do_not_reach_a_study(processes):
    Path("matplotlibrc").write_text("savefig.format: nothing\nfont.serif: No Such Font\n")
    for name in ("random", "pickle", "numpy"):
        Path(f"{name}.py").write_text("open('ran', 'w'); raise SystemExit(9)")
    study = processes.tssa("study", "--frames", 1500, "--workers", 2, "--figures", "mean_rate", *sets(rrus=2))
    assert study.wait() == 0 and not Path("ran").exists() and "findfont" not in study.err, study.err


def test_a_study_runs_inside_a_pool_of_the_callers(processes):
    script = (
        "import multiprocessing, tssa\n"
        "def rate(n): return tssa.study(rrus=2, frames=1500, workers=n, pictures=False).rows[0]['mean_rate']\n"
        "print(*multiprocessing.get_context('fork').Pool(2).map(rate, [1, 2]))"
    )
    caller = processes.python("-c", script)
    assert caller.wait() == 0, caller.err
    alone, shared = caller.out.split()
    assert alone == shared


@pytest.mark.xdist_group("workers")
def test_a_dask_cluster_gives_the_same_tables_though_a_worker_is_killed(processes, alone):
    address, _, workers = start_cluster(processes, 2)
    # The workers cannot read this copy once it is gone, so the channel data must travel.
    shutil.copytree(MUNICH.parent, "data")
    study = processes.tssa("study", *STUDY, *sets(channels="data/paths.csv"), "--cluster", address, "--out", "study")
    wait_for(Path("study/study.json").exists, "the study to begin")
    shutil.rmtree("data")
    wait_for(frames_saved, "a checkpoint")
    workers[0].process.kill()
    assert frames_saved() < 10_000
    assert study.wait() == 0, study.err
    assert_same_tables("study", alone)


def test_workers_leave_with_a_killed_study(processes):
    study = processes.tssa("study", "--frames", 10**8, "--workers", 2, "--out", "study")
    wait_for(frames_saved, "a checkpoint")
    assert "another study is running" in cli("study", "--frames", 10**8, "--out", "study").err
    children = psutil.Process(study.process.pid).children()
    study.process.kill()
    wait_for(lambda: not any(map(running, children)), "the workers to exit", 30)
    assert len(children) >= 2


def test_a_changed_study_never_resumes_into_old_results(monkeypatch):
    shutil.copy(MUNICH, "paths.csv")
    settings = {"channels": "paths.csv", "frames": 2000, "workers": 1}
    original = conductor.run_here

    def interrupted(*given):
        yield next(original(*given))
        raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(conductor, "run_here", interrupted)
        tssa.study(**settings)
    (folder,) = Path("results").absolute().iterdir()
    before = (folder / "study.json").read_bytes()
    with pytest.raises(tssa.InputError, match="seed differs"):
        tssa.study(out=folder, seed=1, **settings)
    Path("paths.csv").write_text(MUNICH.read_text().replace("-90.317", "-91.317"))
    with pytest.raises(tssa.InputError, match="channel data"):
        tssa.study(out=folder, **settings)
    assert tssa.study(**settings).folder != folder
    assert (folder / "study.json").read_bytes() == before


@pytest.mark.plots
def test_every_output_holds_the_same_table():
    Path("lossy.toml").write_text('rrus = 2\nseed = 5\n[[faults]]\nkind = "drop"\nlink = "feedback"\n')
    sweep = {"faults.0.probability": [0, 0.5], "name": ["=1+1 $x$ _"]}
    flags = ["--sweep", "faults.0.probability=0,0.5", "--sweep", "name==1+1 $x$ _", "--scheme", "TSSA,genie"]
    study = tssa.study("lossy.toml", schemes=["tssa", "genie"], sweep=sweep, frames=300, workers=1, out="study")
    rows = study.rows
    assert [(row["scheme"], row["faults.0.probability"]) for row in rows] == [
        (s, p) for s in ("tssa", "genie") for p in (0, 0.5)
    ]
    assert rows[1]["mean_rate"] < rows[0]["mean_rate_ci95"][0] and rows[2]["misalignment"] is None
    flags.append("--no-pictures")
    assert json.loads(cli("study", "lossy.toml", *flags, "--frames", 300, "--out", "study", "--json").out) == rows
    assert f"{rows[0]['mean_rate']:.3f} [" in cli("study", "lossy.toml", *flags, "--frames", 300, "--out", "study").out

    with Path("study/results.csv").open() as file:
        first = next(csv.DictReader(file))
    assert [float(first[key]) for key in ("value", "low", "high")] == [rows[0]["mean_rate"], *rows[0]["mean_rate_ci95"]]
    assert (first["name"], first["seed"], first["version"]) == ("'=1+1 $x$ _", "5", tssa.__version__)
    for stem in ("misalignment", "mean_rate", "rate_cdf"):
        assert Path(f"study/{stem}.png").read_bytes().startswith(b"\x89PNG")
        assert b"seed 5" in Path(f"study/{stem}.pdf").read_bytes()


def test_the_papers_study_is_one_flag():
    rows = json.loads(cli("study", "--paper", "--frames", 20, "--workers", 1, "--json").out)
    assert len(rows) == 21 and (rows[-1]["scheme"], rows[-1]["pilot_length"]) == ("oses-central", 1024)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--sweep", "pilot_lenght=16"], "did you mean 'pilot_length'"),
        (["--sweep", "pilot_length=64,4"], "shorter than rrus"),
        (["--sweep", "pilot_length="], "one value or more"),
        (["--sweep", "rrus=2,2"], "has 2 twice"),
        (["--sweep", f"seed={','.join(map(str, range(1001)))}"], "limit is 1000"),
        (["--scheme", "tssa,oss"], "did you mean 'oses'"),
        (["--workers", 0], "room for 1 to"),
        (["--cost"], "this study has none"),
        (["--seeds", 0], "seeds = 0"),
        (["--figures", "mean_rat"], "did you mean 'mean_rate'"),
        (["--label", "tsa=Ours"], "did you mean 'tssa'"),
        (["--scheme", "genie", *sets(faults='[{kind="drop"}]')], "the genie has no place"),
        (sets(faults='[{kind="kill", node="channel", frame=1}]'), "away for good"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_input_is_refused_before_any_work(flags, message):
    result = cli("study", *flags)
    assert result.status == 2 and message in result.err
    assert not Path("results").exists()
