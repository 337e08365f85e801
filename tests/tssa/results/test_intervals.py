"""The intervals against closed forms, and what is said where there is none."""

import re

import numpy as np
import pytest
from scipy import stats

import tssa
from tests.support import MUNICH, SCHEMES, SMALL, cli, sets
from tssa.results.intervals import Intervals
from tssa.results.sums import FramesInOrder
from tssa.results.tally import Tally
from tssa.storage.stored_frames import with_outcomes
from tssa_core.scenario import Scenario

INTERVALS = Intervals(Scenario())
MOVING = sets(**SMALL, speed_mps=3, dwell_frames=5)


def tally_of(samples):
    first, second, third = (
        Tally.of(np.column_stack([part, np.ones(len(part))])) for part in np.array_split(samples, 3)
    )
    return first.plus(second).plus(third)


def test_a_mean_of_many_episodes_has_students_interval():
    samples = np.random.default_rng(0).normal(5, 2, 1000)
    expected = stats.ttest_1samp(samples, 0).confidence_interval()
    assert INTERVALS.of("mean_rate", tally_of(samples)) == pytest.approx(list(expected), abs=2e-3)


@pytest.mark.parametrize("events", [0, 3, 40, 200])
def test_a_share_of_frames_has_about_wilsons_interval(events):
    expected = stats.binomtest(events, 200).proportion_ci(method="wilson")
    assert INTERVALS.of("misalignment", tally_of(np.arange(200) < events)) == pytest.approx(list(expected), abs=0.01)


def test_the_frames_of_an_episode_count_as_one_sample():
    episodes = np.random.default_rng(1).normal(5, 2, 300)
    scenario = Scenario(dwell_frames=4, users=1)
    running, unserved = FramesInOrder(scenario), {"rru": [None], "beam_loss_db": [None], "memory": []}
    results = ({"frame": f, "mean_rate": rate, "rate": [rate], **unserved} for f, rate in enumerate(episodes.repeat(4)))
    for _, outcome in with_outcomes(results, scenario):
        running.add(outcome)
    assert running.sums().tallies["mean_rate"].standard_error == pytest.approx(stats.sem(episodes))


def test_the_error_of_a_difference_of_ratios_is_the_jackknifes():
    random = np.random.default_rng(0)
    lengths = random.integers(1, 9, (400, 2))
    totals = lengths * (random.normal(3, 1, (400, 1)) + random.normal(0, 0.2, (400, 2)))
    left_out = (totals.sum(axis=0) - totals) / (lengths.sum(axis=0) - lengths) @ [1, -1]
    tally = Tally.of(np.stack([totals, lengths], axis=-1).reshape(400, 4))
    assert tally.standard_error == pytest.approx(left_out.std() * 399**0.5, rel=0.02)


@pytest.mark.parametrize("command", [["run", "--embedded"], ["study", "--workers", 1]])
@pytest.mark.parametrize("frames", [1, 5, 6])
def test_an_episode_and_a_stub_give_no_interval_and_advice_that_works(command, frames):
    printed = " ".join(cli(*command, "--frames", frames, *MOVING).out.split())
    advised = re.search(r"no interval.* run (\d+) frames or more", " ".join(printed.split()))[1]
    assert "no interval" not in cli(*command, "--frames", advised, *MOVING).out


def test_the_cost_of_faults_has_no_interval_from_an_episode_and_a_stub():
    faults = 'faults=[{kind="drop", probability=0.2}]'
    printed = cli("run", "--embedded", "--cost", "--frames", 6, "--set", faults, *MOVING).out
    assert " to " not in printed.partition("without faults")[2].partition("Frames:")[0]


def test_a_recording_of_three_rows_gives_no_interval_and_advice_that_works():
    rows = np.random.default_rng(0).uniform(-90, -60, (10, 8))
    np.save("three.npy", rows[:3, :3])
    few = tssa.study(sweeps="three.npy", frames=3000, workers=1)
    assert few.rows[0]["mean_rate_ci95"] is None and "only 3 sweeps" in str(few)
    assert "Record 10 or more" in tssa.run(sweeps="three.npy", frames=30, embedded=True).summary["interval_note"]
    np.save("more.npy", rows)
    assert "no interval" not in str(tssa.study(sweeps="more.npy", frames=10, workers=1))


def test_channel_data_says_which_places_its_intervals_hold_for():
    assert (
        "hold for the places in the channel data" in cli("run", "--embedded", "--frames", 4, *sets(channels=MUNICH)).out
    )


@pytest.mark.parametrize("precoder", ["zf", "local"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_cost_has_an_interval_without_width_just_where_it_is_known_to_be_fixed(scheme, precoder):
    # Many links are lost in the noise, so a scheme that may leave those idle does.
    run = tssa.run(embedded=True, trace="off", scheme=scheme, precoder=precoder, frames=30, **SMALL)
    for name in ("feedback_bits", "fronthaul_bits", "overhead"):
        varies = len({frame[name] for frame in run.frames()}) > 1
        may_idle = scheme == "tssa-plus" or (precoder == "zf" and scheme in ("compressive", "tssa-track"))
        has_width = np.ptp(run.summary[f"{name}_ci95"]) > 1e-9
        assert has_width == (may_idle and name != "feedback_bits") and has_width >= varies, name
