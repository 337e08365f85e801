"""Paired differences, the metrics of beam prediction, and results that show themselves."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy

import tssa
from channel_emulator.channel import Channel
from tests.support import SMALL, cli, sets, simulate

LOSSY = {"faults": [{"kind": "drop", "link": "feedback", "probability": 0.4}], "users": 3, **SMALL}


@pytest.mark.parametrize("dwell_frames", [1, 5])
def test_a_difference_is_the_paired_t_test_of_the_live_cells_episodes(dwell_frames):
    cell = {"frames": 60, "dwell_frames": dwell_frames, **SMALL}
    ours, theirs = (
        np.reshape([frame["mean_rate"] for frame in simulate(scheme=name, **cell)], (-1, dwell_frames)).mean(axis=1)
        for name in ("oses-scheduled", "tssa")
    )
    row, baseline = tssa.study(schemes=["oses-scheduled"], against="tssa", iq=True, workers=1, **cell).rows
    low, high = scipy.stats.ttest_rel(ours, theirs).confidence_interval()
    # With room for an unseen episode, in which one of the two users gains or loses a rate of 5.
    half = np.hypot((high - low) / 2, 3.689 * 2.5 / len(ours))
    assert row["mean_rate_difference_ci95"] == pytest.approx((low + high) / 2 + np.array([-half, half]), abs=1e-3)
    assert row["mean_rate_difference"] == pytest.approx(row["mean_rate"] - baseline["mean_rate"])
    assert (baseline["scheme"], baseline["mean_rate_difference_ci95"]) == ("tssa", [0, 0])


def test_schemes_share_a_chunks_channels_and_get_the_metrics_that_they_get_alone(monkeypatch):
    names, drawn = ["tssa", "oses-central", "tssa-track", "genie"], []
    cell = {"frames": 40, "speed_mps": 5, "dwell_frames": 4, "precoder": "rzf", "workers": 1, **SMALL}
    alone = [tssa.study(schemes=[name], **cell).rows[0] for name in names]

    def counted(site, draws):
        drawn.extend(draws.frames.tolist())
        return Channel(site, draws)

    monkeypatch.setattr("tssa.batches.channels.Channel", counted)
    monkeypatch.setattr("channel_emulator.radio.Channel", None)
    assert tssa.study(schemes=names, **cell).rows == alone
    # Each frame once for the ring, and once for the centre.
    assert sorted(drawn) == sorted(2 * [*range(40)])


@pytest.mark.plots
def test_the_differences_are_in_every_output_and_survive_the_checkpoint():
    flags = ["study", "--scheme=oses,TSSA", "--against=tssa", "--sweep=rrus=1,2", "--frames=50", "--out=study"]
    text = cli(*flags).out
    rows = json.loads(cli(*flags, "--json", "--no-pictures").out)
    assert len(rows) == 4 and f"{rows[1]['mean_rate_difference']:.3f} [" in text and "from tssa" in text
    with Path("study/results.csv").open() as file:
        lines = [line for line in csv.DictReader(file) if line["figure"] == "coverage_difference"]
    assert [[float(line["low"]), float(line["high"])] for line in lines] == [
        r["coverage_difference_ci95"] for r in rows
    ]
    assert Path("study/mean_rate_difference.pdf").is_file() and Path("study/beam_loss_cdf.png").is_file()
    assert "--against differs" in cli(*flags, "--against=oses").err


def test_top1_and_the_loss_are_over_the_users_who_are_served():
    cell = {"scheme": "oses-scheduled", "frames": 80, "tie_db": 0.5, **LOSSY}
    run = tssa.run(embedded=True, **cell)
    study = tssa.study(iq=True, workers=1, **cell)
    losses = np.array([loss for frame in run.frames() for loss in frame["beam_loss_db"] if loss is not None])
    assert 80 < len(losses) < 160
    for metrics in (run.summary, study.rows[0]):
        assert (metrics["top1"], metrics["mean_beam_loss_db"]) == pytest.approx(
            (np.mean(losses <= 0.5), losses.mean()), abs=1e-4
        )
    for table in (run.dataframe("beam_loss_cdf"), study.dataframe("beam_loss_cdf")):
        expected = [np.mean(losses <= loss + 1e-3) for loss in table["beam_loss_db"]]
        assert list(table["cdf"]) == pytest.approx(expected, abs=0.01)


def test_a_sweep_of_its_whole_codebook_is_always_top1_among_it_but_not_among_directions():
    cell = {"scheme": "nr-sweep", "parameters": {"p2_steps": 0}, "noise_dbm": -180, "rrus": 1, "frames": 30}
    among_codebook, among_directions = (simulate(best_among=among, **cell) for among in ("codebook", "directions"))
    assert [frame["rate"] for frame in among_codebook] == [frame["rate"] for frame in among_directions]
    assert all(frame["top1"] == 1 and abs(frame["mean_beam_loss_db"]) < 1e-3 for frame in among_codebook)
    assert np.mean([frame["top1"] for frame in among_directions]) < 0.5
    assert "has no codebook" in cli("run", *sets(best_among="codebook")).err


@pytest.mark.plots
def test_a_run_and_a_study_show_themselves_and_keep_users_text_as_text(monkeypatch):
    hostile = "<script>$x$"
    run = tssa.run(embedded=True, frames=5, name=hostile, **SMALL)
    monkeypatch.setattr("tssa.studies.presenting.plots.write_plots", lambda *_: None)
    study = tssa.study(sweep={"name": [hostile, "b"]}, frames=5, workers=1, **SMALL)
    for shown, rate in ((run, run.summary["mean_rate"]), (study, study.rows[0]["mean_rate"])):
        page = shown._repr_html_()
        assert f"{rate:.3f}" in page and "&lt;script&gt;" in page and "$x$" not in page
        assert shown.plot("beam_loss_cdf")._repr_png_().startswith(b"\x89PNG")
        with pytest.raises(tssa.InputError, match="did you mean 'mean_rate'"):
            shown.plot("mean_rat")
    assert list(run.plot().axes[0].lines[0].get_ydata()) == list(run.dataframe()["mean_rate"])
    assert list(study.dataframe()["name"]) == [hostile, "b"]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(tssa.InputError, match="pip install pandas"):
        run.dataframe()
