"""What a study shows: its table, its plots and its progress."""

import signal
from pathlib import Path

import pytest

import tssa
from tests.support import ROOT, SMALL, cli, sets, wait_for
from tssa.studies.planning.plan import plan
from tssa.studies.running.chunks import chunks_of
from tssa.studies.running.one_chunk import run_chunk

QUICK = ["--frames", 50, "--workers", 1, *sets(**SMALL)]


@pytest.mark.parametrize("width", [80, 120, 200])
@pytest.mark.parametrize("metrics", [[], ["--figures", "all"], ["--metrics", "all"]])
def test_the_table_fits_the_screen_and_has_no_differences_for_the_baseline(monkeypatch, width, metrics):
    monkeypatch.setenv("COLUMNS", str(width))
    out = cli("study", *QUICK, "--scheme", "tssa", "--against", "oses", "--sweep", "beam_steps=8,16", *metrics).out
    assert max(map(len, out.splitlines())) <= width and out.split()[:3] == ["scheme", "beam_steps", "mean_rate"]
    differences = out[out.index("mean_rate_difference") : out.index("Each point")]
    assert "tssa" in differences and "oses" not in differences
    assert not metrics or "fronthaul_bits" in out


@pytest.mark.plots
def test_only_the_plots_that_are_asked_for_are_drawn():
    cli("study", *QUICK, "--no-pictures", "--out", "none")
    cli("study", *QUICK, "--figures", "coverage,rate_cdf", "--out", "two")
    assert not [*Path("none").glob("*.p??")] and Path("none/results.csv").exists()
    assert sorted(file.name for file in Path("two").glob("*.png")) == ["coverage.png", "rate_cdf.png"]


@pytest.mark.plots
def test_a_plot_has_words_and_units_or_else_the_users_own():
    faults = [{"kind": "phase_error", "deviation_deg": 5}]
    sweep = {"faults.0.deviation_deg": [5, 20], "power_dbm": [10, 30]}
    tssa.study(**SMALL, faults=faults, frames=20, sweep=sweep, workers=1, pictures=False, out="study")

    def texts(**look):
        metric = tssa.load("study").plot(**look)
        (axes,) = metric.axes
        return axes.get_xlabel(), axes.get_legend_handles_labels()[1][0], bool(metric.get_supxlabel())

    assert texts() == ("Deviation of the phase error fault (°)", "tssa, total power = 10 dBm", True)
    labels = {"tssa": "Ours", "faults.0.deviation_deg": "Error", "10": "weak"}
    assert texts(labels=labels, footer=False) == ("Error", "Ours, weak", False)


def test_the_halls_long_episodes_are_shared_out_and_tell_their_progress_as_they_run():
    hall = {"tracks": str(ROOT / "examples/hall/people.csv"), "rrus": 4, "multipath": "clusters", "path_loss": "inh"}
    assert len(list(chunks_of(plan(hall | {"frames": 64032}, None, {}), 0, iq=False))) >= 2
    (point,) = plan(SMALL | {"frames": 30, "dwell_frames": 15}, None, {})
    told = []
    run_chunk(next(chunks_of([point], 0, iq=False)), [point.cell.site_data], told.append)
    assert told == [2] * 15


def test_an_interrupted_study_says_when_nothing_is_saved(processes):
    study = processes.tssa("study", "--frames", 10**6, *sets(dwell_frames=10**6), "--workers", 1, "--out", "study")
    wait_for(lambda: "frames/s" in study.err, "the bar")
    study.process.send_signal(signal.SIGINT)
    assert study.wait() == 130 and "No frame is saved" in study.err
    assert "unfinished: it has 0 of" in cli("summary", "study").out


@pytest.mark.plots
def test_a_label_may_name_a_number_and_a_distribution_says_its_swept_value_without_the_footer():
    study = tssa.study(**SMALL, frames=20, sweep={"pilot_length": [16, 64]}, workers=1, pictures=False)
    (axes,) = study.plot("rate_cdf", labels={64: "long"}, footer=False).axes
    assert axes.get_title() == "long"


def test_a_study_says_when_its_folder_has_frames_already():
    assert "already" not in cli("study", *QUICK, "--out", "study").err
    again = cli("study", "study/study.json", "--out", "study", "--figures", "rate_cdf")
    assert "has 50 of its 50 frames already" in again.err and "mean_rate" in again.out


def test_a_repetition_from_python_says_whether_it_agrees():
    tssa.study(**SMALL, frames=20, workers=1, out="first")
    assert "Every metric equals that in first" in tssa.study("first").notes[-1]


def test_bits_that_a_beam_failure_could_raise_get_room_for_one():
    cell = SMALL | {"scheme": "nr-sweep", "frames": 40, "dwell_frames": 2, "workers": 1}
    sweep = {"parameters.period_frames": [1, 2]}
    always, periodic = (row["feedback_bits_ci95"] for row in tssa.study(**cell, sweep=sweep).rows)
    assert always[0] == always[1] and periodic[0] < periodic[1]


@pytest.mark.filterwarnings("error")
def test_with_turns_no_scheme_idles_so_none_is_warned_of():
    tssa.study(**SMALL, users=4, turns=True, schemes=["tssa", "tssa-plus"], frames=4, workers=1)


@pytest.mark.plots
def test_a_scheme_keeps_its_colour_in_every_plot_and_a_difference_names_its_baseline():
    cell = {"frames": 20, "sweep": {"pilot_length": [16, 32]}, "pictures": False, "rrus": 2}
    study = tssa.study(schemes=["tssa", "compressive", "oses"], against="tssa", **cell)

    def colours(name):
        (axes,) = study.plot(name).axes
        return {curve.get_label(): curve.lines[0].get_color() for curve in axes.containers if curve.lines[0]}

    # The first has no tssa, and the second no compressive.
    for name in ("mean_rate_difference", "misalignment"):
        assert colours(name)["oses"] == colours("mean_rate")["oses"]
    (axes,) = study.plot("mean_rate_difference", labels={"tssa": "The paper"}, footer=False).axes
    assert axes.get_title() == "Against The paper"


def test_the_note_names_the_length_of_interruptions_if_only_that_lacks_an_interval():
    study = tssa.study(**SMALL, frames=60, dwell_frames=20, coverage_rate=2, workers=1)
    assert study.rows[0]["interruption_ms"] and not study.rows[0]["interruption_ms_ci95"]
    assert "(interruption_ms) has no interval, since fewer than 4 episodes had an interruption" in study.notes[-1]


def test_the_notes_are_about_the_metrics_that_were_asked_for():
    flags = (
        "study",
        "--set=rrus=1",
        "--set=traffic=xr",
        "--set=traffic_mbps=5000",
        "--set=dwell_frames=2",
        "--frames=40",
    )
    assert "undelivered_share says" in " ".join(cli(*flags, "--workers=1").out.split())
    assert "undelivered" not in cli(*flags, "--workers=1", "--metrics=on_time").out
