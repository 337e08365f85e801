"""The metrics of availability, against plain loops over a run's frames."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tssa
from tests.support.plain_crowd import HALL
from tssa.results.interruptions import share_that_lasts

CELL = HALL | {"rrus": 2, "cell_radius_m": 10, "crowd_per_m2": 0.4, "pilot_length": 16, "coverage_rate": 3}
CELL |= {"scheme": "compressive", "beam_steps": 4, "frame_ms": 100, "dwell_frames": 20, "frames": 130}


def visits_of(run, dwell_frames):
    """Each user's rates, cut where an episode ends or the user is off its track. They are None while it waits."""
    frames = list(run.frames())
    for start, user in itertools.product(range(0, len(frames), dwell_frames), range(len(frames[0]["rate"]))):
        episode = frames[start : start + dwell_frames]
        for away, visit in itertools.groupby(episode, lambda frame, user=user: user in frame.get("off_track", ())):
            if not away:
                yield [None if user in frame.get("waiting", ()) else frame["rate"][user] for frame in visit]


def in_real_time(visit):
    """From its first turn on, a user who waits is as it was at its last one."""
    held = itertools.accumulate(visit, lambda last, rate: last if rate is None else rate)
    return [rate for rate in held if rate is not None]


@pytest.mark.parametrize("settings", [{}, {"users": 3, "turns": True}, {"tracks": "users.csv", "dwell_frames": 41}])
def test_runs_and_studies_count_the_falls_and_the_time_under_the_rate(settings):
    rows = ["0,a,-7,-7", "4,a,7,5", "0.5,b,3,3", "1.5,b,4,3", "1.7,b,,", "2,b,-4,0", "3.5,b,-4,2"]
    Path("users.csv").write_text("\n".join(["time_s,user,x_m,y_m", *rows]))
    cell = CELL | settings
    run, study = tssa.run(embedded=True, **cell), tssa.study(iq=True, workers=1, **cell)
    visits = list(visits_of(run, cell["dwell_frames"]))
    rates = np.array([rate for visit in visits for rate in visit if rate is not None])
    visits = list(map(in_real_time, visits))
    steps = [(before < 3, now < 3) for visit in visits for before, now in itertools.pairwise(visit)]
    onsets, under = steps.count((False, True)), sum(now for _, now in steps)
    assert onsets > 10
    for found in (run.summary, study.rows[0]):
        assert found["interruptions"] == pytest.approx(onsets / len(steps) / 0.1)
        assert found["interruption_ms"] == pytest.approx(100 * under / onsets)
        assert found["rate_p5"] == pytest.approx(np.quantile(rates, 0.05, method="inverted_cdf"), rel=0.006, abs=1e-4)

    # Each spell under the rate that began with an interruption: its frames, and whether it was seen to end.
    spells = []
    for visit in visits:
        groups = [(is_under, len(list(group))) for is_under, group in itertools.groupby(np.less(visit, 3))]
        spells += [(size, at < len(groups) - 1) for at, (is_under, size) in enumerate(groups) if is_under and at]
    ended, cut = ([size for size, seen in spells if seen == wanted] for wanted in (True, False))
    survival = stats.ecdf(stats.CensoredData(ended, right=np.array(cut) - 0.5)).sf
    for table in (run.dataframe("interruption_lengths"), study.dataframe("interruption_lengths")):
        assert table["length_ms"].tolist() == list(range(100, 100 * max(ended + cut) + 1, 100))
        assert table["share"].tolist() == pytest.approx(survival.evaluate(table["length_ms"] / 100 - 1))
    tail = run.dataframe("rate_tail")
    assert tail["cdf"].tolist() == pytest.approx([np.mean(rates < rate) for rate in tail["rate"]])


def test_the_lengths_are_right_though_short_episodes_cut_most_long_ones():
    random = np.random.default_rng(0)
    length, watched = random.geometric(0.1, 200_000), random.integers(1, 20, 200_000)
    shares = share_that_lasts(np.bincount(length[length < watched]), np.bincount(watched[length >= watched]))
    assert shares == pytest.approx(0.9 ** np.arange(19), rel=0.04)


def test_single_frames_have_no_interruptions_and_a_quiet_episode_has_no_length():
    single = tssa.run(embedded=True, **CELL | {"dwell_frames": 1, "frames": 5}).summary
    quiet = tssa.run(embedded=True, **CELL | {"coverage_rate": 1e-12, "frames": 60}).summary
    assert (single["interruptions"], single["interruption_ms"], quiet["interruption_ms"]) == (None, None, None)
    assert quiet["interruptions"] == quiet["interruptions_ci95"][0] == 0 < quiet["interruptions_ci95"][1]


@pytest.mark.parametrize("handover_ms", [30, 99, 250])
def test_a_handover_costs_its_time_in_the_net_rate_and_nothing_else(handover_ms):
    cell = CELL | {"fading": "redrawn"}
    free, priced = (list(tssa.run(embedded=True, **cell, handover_ms=each).frames()) for each in (0, handover_ms))
    assert [frame | {"net_rate": 0} for frame in free] == [frame | {"net_rate": 0} for frame in priced]
    # In steps of 10 µs.
    time_ms = (np.arange(10_000) + 0.5) / 100
    for number, frame in enumerate(priced):
        if number % 20 == 0:
            last_rru, silent_until_ms = [None, None], np.zeros(2)
        aligned_ms = 100 * (number + frame["overhead"])
        for user, rru in enumerate(frame["rru"]):
            if last_rru[user] not in (None, rru):
                silent_until_ms[user] = aligned_ms + handover_ms
        last_rru = frame["rru"]
        receives = 100 * number + time_ms > np.maximum(silent_until_ms, aligned_ms)[:, None]
        assert frame["net_rate"] == pytest.approx(np.mean(frame["rate"] * receives.mean(axis=1)), abs=2e-3)
    assert sum(frame["net_rate"] for frame in priced) < 0.98 * sum(frame["net_rate"] for frame in free)


@pytest.mark.plots
def test_the_two_distributions_have_logarithmic_axes():
    run = tssa.run(embedded=True, **CELL)
    for name in ("rate_tail", "interruption_lengths"):
        (axes,) = run.plot(name).axes
        assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
        assert axes.lines[0].get_xydata().tolist() == run.dataframe(name).to_numpy().tolist()
