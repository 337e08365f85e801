"""One suite for the whole cell, as processes and embedded."""

import asyncio
import json
import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import tssa
from tests.support import MUNICH, SLOW, SMALL, cli, reference, sets, simulate, stored_frames
from tssa_core.outcomes.metrics import METRICS
from tssa_core.outcomes.packet_metrics import PACKET_METRICS

CELLS = {
    "tssa on odd sizes": {"rrus": 3, "antennas": 7, "pilot_length": 11},
    "oses with one RRU": {"scheme": "oses", "rrus": 1, "antennas": 5, "pilot_length": 1},
    "oses-central with more users": {**SMALL, "scheme": "oses-central", "users": 3, "precoder": "rzf"},
    "oses-scheduled with fewer users": {**SMALL, "scheme": "oses-scheduled", "users": 1},
    "tssa-plus taking turns": {**SMALL, "scheme": "tssa-plus", "users": 3, "dwell_frames": 5},
    "sweeps over 4 MiB": {"rrus": 1, "antennas": 600, "beam_steps": 1800, "pilot_length": 600, "frames": 2},
}


@pytest.mark.parametrize("name", CELLS)
def test_a_cell_runs_and_both_modes_give_the_same_frames(embedded, name):
    settings = {"frames": 12, "seed": 3, **CELLS[name]}
    run = tssa.run(embedded=embedded, **settings)
    frames = stored_frames(run)
    assert frames == simulate(**settings)
    assert [(frame["frame"], frame["status"]) for frame in frames] == [(n, "ok") for n in range(settings["frames"])]
    for frame in frames:
        served = [rru for rru in frame["rru"] if rru is not None]
        assert len(served) == len(set(served)) == min(settings["rrus"], len(frame["rate"]))
        assert [rate > 0 for rate in frame["rate"]] == [rru is not None for rru in frame["rru"]]
    assert run.summary["mean_rate"] == pytest.approx(np.mean([frame["rate"] for frame in frames]))


def test_one_clear_path_gives_the_link_budget(embedded):
    Path("one.csv").write_text("rru,user,gain_db,phase_deg,azimuth_deg,zenith_deg\n0,0,-90,10,112.5,90\n")
    (frame,) = tssa.run(embedded=embedded, channels="one.csv", frames=1, range_mean=0, range_spread=0.01).frames()
    assert frame["azimuth_deg"] == pytest.approx([112.5])
    assert frame["rate"] == pytest.approx([math.log2(1 + 32 * 10 ** ((30 - 90 + 88) / 10))], abs=1e-4)


def test_the_json_summary_stands_alone_and_the_stored_scenario_repeats_the_run(embedded):
    result = cli("run", "--frames", 5, "--seed", 9, "--json", *sets(**SMALL), *["--embedded"] * embedded)
    summary = json.loads(result.out)
    assert (result.status, summary["frames"], summary["frames_degraded"], summary["frames_failed"]) == (0, 5, 0, 0)
    assert summary["frames_per_s"] > 0 and "5/5" in result.err
    assert summary["handovers"] is summary["handovers_ci95"] is None
    of_traffic = {metric.name for metric in PACKET_METRICS}
    assert {summary[name] for name in of_traffic} == {None}
    for name in set(METRICS) - {"handovers", "interruptions", "interruption_ms", *of_traffic}:
        assert summary[f"{name}_ci95"][0] <= summary[name] <= summary[f"{name}_ci95"][1]
    again = tssa.run(Path(summary["folder"]) / "scenario.toml", embedded=True)
    assert again.folder != Path(summary["folder"])
    assert list(again.frames()) == list(tssa.load(summary["folder"]).frames())


def test_two_cells_run_at_once_even_inside_an_event_loop(embedded, monkeypatch):
    monkeypatch.setenv("http_proxy", "http://127.0.0.1:9")

    def in_a_notebook(seed):
        async def cell():
            return tssa.run(embedded=embedded, rrus=1, antennas=8, frames=30, seed=seed)

        return asyncio.run(cell())

    with ThreadPoolExecutor(2) as pool:
        runs = [stored_frames(run) for run in pool.map(in_a_notebook, (1, 2))]
    assert runs == [simulate(rrus=1, antennas=8, frames=30, seed=seed) for seed in (1, 2)]
    assert runs[0] != runs[1]


def test_an_earlier_run_is_never_overwritten():
    first = cli("run", "--embedded", "--frames", 2, "--out", "mine", *sets(**SMALL))
    assert "95% interval" in first.out and "Results:  mine" in first.out
    before = {path: path.read_bytes() for path in Path("mine").iterdir()}
    second = cli("run", "--embedded", "--out", "mine")
    assert second.status == 2 and "not empty" in second.err
    assert {path: path.read_bytes() for path in Path("mine").iterdir()} == before
    assert cli("summary", "mine").out == first.out


@SLOW
def test_munich_runs_as_18_processes(processes):
    launcher = processes.tssa("run", "--frames", 5, "--out", "run", *sets(channels=MUNICH))
    assert launcher.wait() == 0, launcher.err
    assert len(list(Path("run/logs").iterdir())) == 18
    assert stored_frames(tssa.load("run")) == simulate(channels=MUNICH, frames=5)


@pytest.mark.parametrize(
    ("scheme", "pilot_length"),
    [
        ("tssa", 1024),
        ("oses", 16),
        pytest.param("oses-central", 256, marks=SLOW),
        pytest.param("oses-scheduled", 64, marks=SLOW),
    ],
)
def test_the_embedded_cell_agrees_with_the_reference(scheme, pilot_length):
    frames = simulate(scheme=scheme, pilot_length=pilot_length, frames=300)
    for metric, (value, error) in reference("paper_cell")[scheme, pilot_length].items():
        samples = np.array([frame[metric] for frame in frames])
        variance = value * (1 - value) if metric.startswith("mis") else samples.var(ddof=1)
        assert abs(samples.mean() - value) < 4 * math.sqrt(error**2 + variance / len(samples)), metric
