"""Studies with the faults that only embedded cells can run."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import tssa
from tests.support import SMALL, cli, simulate

DELAY = {"kind": "delay", "link": "fronthaul", "delay_ms": 30, "probability": 0.1}
KILL = {"kind": "kill", "node": "rru-1", "frame": 60, "restart_after_frames": 9}
CELL = {**SMALL, "rrus": 3, "frames": 80, "faults": [DELAY, KILL]}


def rates(**settings):
    return np.array([frame["mean_rate"] or 0 for frame in simulate(**settings)])


@pytest.mark.parametrize("more", [{}, {"scheme": "tssa-track", "dwell_frames": 25, "speed_mps": 3}], ids=str)
def test_a_campaign_gives_the_metrics_of_a_run_on_any_number_of_workers(more):
    (row,) = tssa.study(**CELL, **more, workers=1).rows
    assert tssa.study(**CELL, **more, workers=2).rows == [row]
    run = tssa.run(**CELL, **more, embedded=True)
    sound = tssa.run(**CELL | {"faults": []}, **more, embedded=True).summary
    for name in ("mean_rate", "net_rate", "coverage", "beam_outage", "rate_p5"):
        assert row[name] == pytest.approx(run.summary[name])
        assert row[f"{name}_ci95"] == pytest.approx(run.summary[f"{name}_ci95"])
        assert row[f"{name}_change"] == pytest.approx(run.summary[name] - sound[name], abs=1e-9)
    for name in ("frames_degraded", "frames_failed", "injected"):
        assert row[name] == run.summary[name]
    assert row["mean_rate_change"] < 0 < row["frames_degraded"]


def test_the_cost_over_seeds_is_the_paired_difference_and_the_worst_frame_replays():
    cell = CELL | {"frames": 40, "faults": [DELAY]}
    study = tssa.study(**cell, seed=3, seeds=3, workers=1, out="my study")
    change = np.array([rates(**cell, seed=seed) - rates(**cell | {"faults": []}, seed=seed) for seed in (3, 4, 5)])
    (row,) = study.rows
    low, high = row["mean_rate_change_ci95"]
    assert row["mean_rate_change"] == pytest.approx(change.mean())
    assert (high - low) / 2 == pytest.approx(1.98 * change.std(ddof=1) / np.sqrt(change.size), rel=0.25)

    later_seed, frame = np.unravel_index(change.argmin(), change.shape)
    assert (row["worst_frame"]["seed"], row["worst_frame"]["frame"]) == (3 + later_seed, frame)
    replay, show = (cli(*shlex.split(each)[1:]) for each in study.notes[-1].splitlines()[-1].split("&&"))
    assert replay.status == show.status == 0 and "delay#0" in show.out
    *_, last = tssa.load(f"seed-{3 + later_seed}-frame-{frame}").frames()
    assert last["mean_rate"] == row["worst_frame"]["mean_rate"]


def test_the_rates_are_back_when_the_only_rru_is_and_never_if_it_stays_away():
    kill = {"kind": "kill", "node": "rru-0", "frame": 5}
    sweep = {"faults": [[kill | {"restart_after_frames": 7}], [kill]]}
    back, gone = tssa.study(**SMALL | {"rrus": 1}, frames=20, seeds=2, sweep=sweep, workers=1).rows
    assert (back["recovery"]["kill#0"]["frames"], back["recovery"]["kill#0"]["seeds_not_back"]) == (7, 0)
    assert (gone["recovery"]["kill#0"]["frames"], gone["recovery"]["kill#0"]["seeds_not_back"]) == (None, 2)


def test_it_says_that_cells_run_it_and_its_folder_gives_the_same_rows():
    Path("cell.toml").write_text('rrus = 2\nframes = 12\n[[faults]]\nkind = "restart"\nnode = "home-bs"\nframe = 3\n')
    simulated = cli("study", "cell.toml", "--out", "study", "--json")
    assert "Embedded cells run this study" in simulated.err
    assert json.loads(simulated.out) == tssa.load("study").rows == tssa.study("study").rows


def test_a_cell_that_has_no_rate_either_way_is_not_said_to_recover():
    faults = [{"kind": "kill", "node": "rru-0", "frame": 0}, KILL | {"node": "user-0", "frame": 3}]
    (row,) = tssa.study(**SMALL | {"rrus": 1}, frames=20, faults=faults, workers=1).rows
    assert row["recovery"]["kill#1"]["frames"] is None


def test_a_run_too_short_to_see_a_recovery_is_warned_of():
    with pytest.warns(UserWarning, match="Run at least 17 frames"):
        tssa.study(**SMALL, frames=14, faults=[KILL | {"frame": 3}], workers=1)
