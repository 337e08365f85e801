from pathlib import Path

import pytest

from tests.support import ROOT, SMALL, cli, sets
from tssa_core.outcomes.metrics import METRICS

MOVING = sets(**SMALL, speed_mps=3, dwell_frames=5, user_positions_m=[[10, 0], [0, 20]])


def test_users_who_move_from_given_places_are_not_called_fixed():
    headline = cli("run", "--embedded", "--frames", 1, *MOVING).out.partition("\n\n")[0]
    assert "users moving at 3 m/s" in headline and "fixed" not in headline


def rows_of(printed):
    return [line.split("  ")[0] for line in printed.split("\n\n")[1].splitlines()[1:]]


@pytest.mark.parametrize(
    ("settings", "wanted"),
    [
        ([], "System misalignment"),
        ([ROOT / "examples/station.toml", *sets(dwell_frames=4)], "Interruptions"),
        (sets(users=5, turns=True, dwell_frames=3, **SMALL), "Fairness"),
        ([ROOT / "examples/recording/scenario.toml"], "Top-1 beam accuracy"),
        (sets(scheme="compressive", **SMALL), "Beam outage"),
    ],
)
def test_a_summary_has_five_or_six_metrics_that_fit_its_scenario_and_fits_the_screen(settings, wanted):
    printed = cli("run", *settings, "--embedded", "--frames", 12, "--out", "run").out
    assert 5 <= len(rows_of(printed)) <= 6 and {"Mean user rate", wanted} <= set(rows_of(printed))
    assert max(len(line) for line in printed.splitlines() if "examples/" not in line) <= 120
    assert "Mbit/s by Shannon's bound" in printed and "no value" not in printed
    everything = cli("summary", "run", "--metrics", "all").out
    assert len(rows_of(everything)) == len(METRICS) and all(name in everything for name in METRICS)


def test_a_run_shows_the_metrics_that_are_named_and_refuses_others_before_it_starts():
    run = ["run", "--embedded", "--frames", 2, *sets(**SMALL)]
    assert rows_of(cli(*run, "--metrics", "top1,feedback-bits").out) == ["Top-1 beam accuracy", "Feedback"]
    refused = cli(*run, "--metrics", "coverge", "--out", "never")
    assert refused.status == 2 and "'coverage'" in refused.err and not Path("never").exists()


@pytest.mark.parametrize(("frames", "dwell_frames", "is_said"), [(8, 2, True), (20, 2, False), (4, 1, False)])
def test_a_summary_says_when_its_intervals_rest_on_few_episodes(frames, dwell_frames, is_said):
    flags = "--embedded", "--frames", frames, "--metrics", "mean_rate"
    printed = cli("run", *flags, *sets(**SMALL, dwell_frames=dwell_frames)).out
    assert (f"only {frames // dwell_frames} episodes" in printed) == is_said
