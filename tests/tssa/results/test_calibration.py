"""Every interval that is given holds the truth for at least 90% of the seeds.

Episodes are independent, so a long run, cut into pieces, stands for as many seeds. Its own mean is the truth.
"""

import numpy as np
import pytest

import tssa
from tests.support import SLOW, SMALL, STREET, some_slow
from tssa.batches.engine import Engine
from tssa.results.intervals import Intervals
from tssa.results.tail import Tail, counted
from tssa.results.tally import Tally
from tssa.studies.planning.plan import plan
from tssa.studies.running.one_chunk import run_episodes
from tssa.studies.sharing import channel_key
from tssa_core.outcomes.metrics import METRICS, PERCENTILES

SEEDS = 300
RARE_LOSS = {"faults": [{"kind": "drop", "link": "feedback", "probability": 0.004}], "feedback_retransmissions": 1}
QUICK = {"precoder": "rzf", "beam_steps": 8}
HALL = {"path_loss": "inh", "cell_radius_m": 10, "rrus": 2, "array": "ula", "antennas": 8, "power_dbm": -10}
LAYOUTS = {"one": {"rrus": 1, "rf_chains": 2, "max_rate": 3}, "two": {"scheme": "compressive"}}
CELLS = {
    "skewed episodes": (["tssa", "oses"], SMALL | {"speed_mps": 10, "dwell_frames": 10, "pilot_length": 8}),
    "rare outage": (["compressive", "genie"], STREET | QUICK | {"rrus": 3}),
    "rare lost reports": (["tssa", "oses-scheduled"], SMALL | RARE_LOSS | {"cell_radius_m": 50}),
    "rare rate": (["tssa", "tssa-plus"], SMALL | {"rrus": 1, "power_dbm": 0}),
    "rare handovers": (["compressive", "genie"], SMALL | QUICK | {"dwell_frames": 6, "cell_radius_m": 60}),
    "capped rate": (["compressive", "nr-sweep"], SMALL | QUICK | {"cell_radius_m": 40, "max_rate": 7.41}),
    "crowd": (
        ["compressive", "genie"],
        HALL | {"beam_steps": 4, "crowd_per_m2": 0.2, "dwell_frames": 12, "frame_ms": 100},
    ),
    "packets": (["tssa", "compressive"], SMALL | QUICK | {"cell_radius_m": 100, "traffic": "xr", "dwell_frames": 5}),
    # Without schemes, the two cells are variants. The second is the baseline, and may have far higher rates.
    "layouts": (None, SMALL | QUICK | {"cell_radius_m": 50, "dwell_frames": 3, "traffic": "xr", "variants": LAYOUTS}),
    "unequal episodes": (["tssa-track", "tssa-plus"], SMALL | QUICK | {"users": 5, "speed_mps": 3, "dwell_frames": 6}),
}


def episodes_of(cells, episodes, frames_each):
    """[episodes, metrics, 4]: the totals and lengths of both cells' episodes, which end after so many frames."""
    dwell = cells[0].scenario.dwell_frames
    engines = [Engine(cell, iq=False) for cell in cells]
    batches = (np.arange(start, start + 256) * dwell for start in range(0, episodes, 256))
    # Variants may have channels of their own.
    groups = [engines] if len({channel_key(cell.scenario) for cell in cells}) == 1 else [[each] for each in engines]
    simulated = (
        [
            sums
            for group in groups
            for sums in run_episodes(group, firsts, firsts + frames_each, firsts // frames_each, 256)
        ]
        for firsts in batches
    )

    def ratios_of(sums):
        return np.stack([sums.totals_and_lengths()[name] for name in ratios_in(cells[0])], axis=1)

    return np.concatenate([np.dstack([ratios_of(sums) for sums in pair]) for pair in simulated])


def ratios_in(cell):
    return [name for name, metric in METRICS.items() if name not in PERCENTILES and metric.applies(cell.scenario)]


@pytest.mark.parametrize("name", some_slow(CELLS, usual=["rare outage", "layouts"]))
def test_of_every_metric_and_difference_with_whole_and_broken_episodes(name, record_property):
    schemes, settings = CELLS[name]
    cells = [point.cell for point in plan(settings, schemes, {})]
    dwell = cells[0].scenario.dwell_frames
    whole = episodes_of(cells, 8192 if dwell == 1 else 2048, dwell)
    stubs = episodes_of(cells, 512, 1)[-SEEDS:] if dwell > 1 else None
    intervals = Intervals(cells[0].scenario, None, cells[0].scheme_repeats, baseline=cells[1].scenario)
    random = np.random.default_rng(0)
    held = {}
    for count in (1, 2, 5, 30, 200):
        drawn = whole[random.integers(len(whole), size=(SEEDS, count))]
        runs = {"whole": drawn} | ({"broken": np.concatenate([drawn, stubs[:, None]], axis=1)} if dwell > 1 else {})
        for kind, seeds in runs.items():
            for position, metric in enumerate(ratios_in(cells[0])):
                for part, columns in (("", slice(2)), (" difference", slice(4))):
                    truth = Tally.of(whole[:, position, columns]).mean
                    given = list(
                        filter(None, (intervals.of(metric, Tally.of(run[:, position, columns])) for run in seeds))
                    )
                    if given:
                        hits = [low - 1e-9 <= truth <= high + 1e-9 for low, high in given]
                        held[count, kind, metric + part] = np.mean(hits)
    record_property("least", float(min(held.values())))
    assert {key: share for key, share in held.items() if share < 0.9} == {}
    # A stub may well have as many blocks as a whole episode, if that has a stronger link.
    assert {count for count, _, metric in held if not metric.startswith("bler")} == {2, 5, 30, 200}
    # An interval without bounds would hold too.
    assert name in ("rare rate", "capped rate", "layouts") or held[200, "whole", "mean_rate"] < 0.995


def rates_of(cell, episodes):
    """[episodes, frames of an episode, K]."""
    engine, dwell, episode, rates = Engine(cell, iq=False), cell.scenario.dwell_frames, None, []
    for turn in range(dwell):
        batch = engine.simulate(np.arange(episodes) * dwell + turn, episode)
        episode = batch.episode
        rates.append(batch.scores.rate)
    return np.stack(rates, axis=1)


def tail_of(*runs):
    episode = np.indices(runs[0].shape)[0].ravel()
    return Tail.of(
        "rate_p5", len(runs[0]), np.stack([counted(PERCENTILES["rate_p5"], rates.ravel(), episode) for rates in runs])
    )


@pytest.mark.parametrize(
    "name",
    some_slow(
        ["skewed episodes", "rare outage", "capped rate", "crowd", "unequal episodes"],
        usual=["skewed episodes", "capped rate"],
    ),
)
def test_of_the_fifth_percentile_and_its_difference(name):
    schemes, settings = CELLS[name]
    cells = [point.cell for point in plan(settings, schemes, {})]
    ours, others = (rates_of(cell, 8192 if cell.scenario.dwell_frames == 1 else 2048) for cell in cells)
    intervals, random = Intervals(cells[0].scenario, None, cells[0].scheme_repeats), np.random.default_rng(0)
    # To within a bin, which is 0.5% wide.
    assert tail_of(ours).mean == pytest.approx(np.quantile(ours, 0.05), rel=0.005, abs=1e-4)
    for runs in ([ours], [ours, others]):
        truth = tail_of(*runs).mean
        for count in (5, 40, 400):
            drawn = random.integers(len(ours), size=(100, count))
            found = np.array(
                [intervals.of("rate_p5", tail_of(*(each[episodes] for each in runs))) for episodes in drawn]
            )
            slack = 0.005 * tail_of(ours).mean
            assert np.mean((found[:, 0] - slack <= truth) & (truth <= found[:, 1] + slack)) >= 0.9, (len(runs), count)
        # An interval without bounds would hold too.
        spread = np.std([tail_of(*(each[episodes] for each in runs)).mean for episodes in drawn])
        assert np.median(np.diff(found)) <= 8 * spread + slack


def latencies_of(cell, episodes):
    """[episodes, n]. It is infinite for a packet that was not delivered, and NaN after each episode's last."""
    engine, dwell, episode, found = Engine(cell, iq=False), cell.scenario.dwell_frames, None, []
    for turn in range(dwell):
        outcome = engine.simulate(np.arange(episodes) * dwell + turn, episode)
        episode = outcome.episode
        found.append(np.where(outcome.delivery.packets, outcome.delivery.latencies_ms, np.nan))
    overdue = outcome.delivery.users["overdue"].sum(axis=1, keepdims=True)
    return np.hstack([*found, np.where(np.arange(overdue.max()) < overdue, np.inf, np.nan)])


@pytest.mark.parametrize("name", some_slow(["latency_p50_ms", "latency_p99_ms"], usual=["latency_p99_ms"]))
def test_of_a_latency_and_its_difference(name):
    # Users so near that 99% of the packets are delivered.
    cells = [point.cell for point in plan(CELLS["packets"][1] | {"cell_radius_m": 10}, ["compressive", "nr-sweep"], {})]
    ours, others = (latencies_of(cell, 2048) for cell in cells)
    intervals, random, percentile = Intervals(cells[0].scenario), np.random.default_rng(0), PERCENTILES[name]

    def latency_of(*runs):
        counts = [counted(percentile, run[~np.isnan(run)], np.nonzero(~np.isnan(run))[0]) for run in runs]
        return Tail.of(name, len(runs[0]), np.stack(counts))

    assert latency_of(ours).mean == pytest.approx(np.nanquantile(ours, percentile.share, method="lower"), rel=0.005)
    for runs in ([ours], [ours, others]):
        truth, slack = latency_of(*runs).mean, 0.005 * latency_of(ours).mean
        for count in (5, 40, 1000):
            drawn = random.integers(len(ours), size=(60, count))
            found = (intervals.of(name, latency_of(*(each[episodes] for each in runs))) for episodes in drawn)
            low, high = np.array(list(filter(None, found))).T
            assert np.mean((low - slack <= truth) & (truth <= high + slack)) >= 0.9, (len(runs), count)
        # An interval without bounds would hold too.
        spread = np.std([latency_of(*(each[episodes] for each in runs)).mean for episodes in drawn])
        assert np.median(high - low) <= 8 * spread + slack


def test_of_a_recording_whose_rows_are_a_sample_of_many():
    def study(rows, seed):
        np.save("sweeps.npy", rows)
        return tssa.study(sweeps="sweeps.npy", scheme="oses", beam_steps=3, frames=1000, seed=seed, workers=1).rows[0]

    random = np.random.default_rng(0)
    many = random.normal(-80, 5, (20_000, 8))
    truth = np.mean([study(many, seed)["mean_rate"] for seed in range(10)])
    found = [study(random.choice(many, 20), seed)["mean_rate_ci95"] for seed in range(60)]
    assert np.mean([low <= truth <= high for low, high in found]) >= 0.9


@pytest.mark.parametrize("frames", some_slow([10, 40, 150], usual=[10, 40]))
@SLOW
def test_of_a_scheme_that_serves_nobody_in_a_few_frames_against_its_twin_that_never_fails(frames):
    (point,) = plan({"antennas": 8, "cell_radius_m": 40, "precoder": "rzf"}, ["genie"], {})
    random, twin = np.random.default_rng(0), rates_of(point.cell, 8192)
    failing = twin * (random.random(len(twin)) >= 0.03)[:, None, None]
    intervals = Intervals(point.cell.scenario)

    def mean_of(*runs):
        return Tally.of(np.column_stack([part for run in runs for part in (run.mean(axis=(1, 2)), np.ones(len(run)))]))

    drawn = random.integers(len(twin), size=(SEEDS, frames))
    for name, tally_of in (("mean_rate", mean_of), ("rate_p5", tail_of)):
        for runs in ([failing], [failing, twin], [twin, failing]):
            truth = tally_of(*runs).mean
            found = np.array([intervals.of(name, tally_of(*(run[some] for run in runs))) for some in drawn])
            assert np.mean((found[:, 0] <= truth) & (truth <= found[:, 1])) >= 0.9, (name, len(runs))
