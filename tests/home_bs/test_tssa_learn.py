"""tssa-learn."""

import numpy as np
import pytest
from scipy import stats

import tssa
from home_bs.schemes import beam_choice
from home_bs.schemes.hypotheses import Hypotheses, usable_sweeps
from tests.support import STREET, cell_of, cli, sets, shared
from tests.support.recordings import MONDAY, RECORDED, TUESDAY
from tests.support.studies import tallies

LEARN = {"scheme": "tssa-learn", "beam_steps": 8, "tie_db": 1}


def test_the_weights_are_students_t_with_a_common_shift():
    hypotheses = Hypotheses.of(usable_sweeps(RECORDED, 32), 32).thinned(20)
    beams, heard_dbm = [2, 11, 30], np.full((1, 32), np.nan)
    heard_dbm[0, beams] = -70, -81, -77
    means = hypotheses.shape_db[:, beams] + hypotheses.peak_dbm[:, None]
    density = [
        stats.multivariate_t(mean, np.diag(variance[beams]) + shift, df=4).pdf(heard_dbm[0, beams])
        for mean, variance, shift in zip(means, hypotheses.variance, hypotheses.shift_variance, strict=True)
    ]
    assert hypotheses.belief(heard_dbm).weight[0] == pytest.approx(density / np.sum(density), rel=1e-6)


def halves(name):
    """The files to learn from, those to run, and their unit."""
    if name in ("los", "nlos"):
        stems = {
            "los": ("results_awv0_20-04-15", "results_awv0_20-04-20"),
            "nlos": ("NLOS6/results_awv0", "NLOS7/results_awv0"),
        }
        return *(
            [str(shared(f"recordings/{name}/{stem}_ext_{kind}.csv")) for kind in ("dft", "pn")] for stem in stems[name]
        ), None
    file, first = {"1": ("scenario1_unit1_pwr_60ghz_1-2422", 1351), "3": ("scenario3_unit1_pwr_60ghz_1-1487", 789)}[
        name
    ]
    for half, rows in zip(
        ("learn.npy", "play.npy"), np.split(np.load(shared(f"recordings/street/{file}.npy")), [first]), strict=True
    ):
        np.save(half, rows)
    return "learn.npy", "play.npy", "linear"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "steps", "least"), [("los", 8, 0.95), ("los", 6, 0.9), ("nlos", 8, 0.76), ("1", 8, 0.94), ("3", 8, 0.9)]
)
def test_real_radios_are_served_within_one_db(name, steps, least):
    learned, simulated, unit = halves(name)
    settings = LEARN | {"beam_steps": steps, "parameters": {"recording": learned, "unit": unit}}
    assert tallies(sweeps=simulated, sweeps_unit=unit, **settings, frames=2000)["top1"].mean >= least


def test_with_many_steps_the_reports_overrule_a_recording_that_misleads():
    """Indoors, the other room's sweeps often favour another beam than the strongest one that was heard."""
    learned, simulated, _ = halves("nlos")
    settings = LEARN | {"beam_steps": 32, "parameters": {"recording": learned}}
    assert tallies(sweeps=simulated, **settings, frames=1000)["top1"].mean >= 0.98


@pytest.mark.parametrize(("name", "share"), [("1", 0.87), ("3", 0.91)])
def test_a_plain_search_with_exact_powers_comes_near_on_the_streets(name, share):
    """The rival that docs/findings/real-radios.md names: six even beams, and then one to either side of the best."""
    _, simulated, unit = halves(name)
    power_dbm = tssa.read_recording(simulated, unit).power_dbm
    even = (np.arange(6) * 2 + 1) * 64 // 12
    tried = even[power_dbm[:, even].argmax(axis=1)][:, None] + [-4, 0, 4]
    found_dbm = np.take_along_axis(power_dbm, tried, axis=1).max(axis=1)
    assert np.mean(found_dbm >= power_dbm.max(axis=1) - 1) == pytest.approx(share, abs=0.005)


def test_a_change_of_power_between_the_days_costs_little():
    np.save("weak.npy", RECORDED - 10)
    same, weak = (
        tallies(sweeps=file, **LEARN, parameters={"recording": MONDAY}, frames=600)["top1"].mean
        for file in (TUESDAY, "weak.npy")
    )
    assert same > 0.9 and weak > same - 0.05


def test_on_a_real_array_it_beats_a_sweep_and_knows_the_channels_that_it_learned_from():
    site = STREET | {"rrus": 2, "precoder": "rzf"}
    assert cli("record", *sets(**site), "--frames", 400, "--seed", 1, "--out", "street.npz").status == 0
    learner = LEARN | {"parameters": {"recording": "street.npz"}}
    learned, swept = (tallies(**site | each, frames=300) for each in (learner, LEARN | {"scheme": "nr-sweep"}))
    assert learned["mean_beam_loss_db"].mean < swept["mean_beam_loss_db"].mean - 1
    with pytest.warns(UserWarning, match="100% of the very sweeps"):
        cell_of(**site | learner, seed=1)
    with pytest.raises(tssa.InputError, match="made on another array"):
        cell_of(**site | learner, array_rows=2)


def test_it_warns_of_the_very_sweeps_at_any_level():
    np.save("half.npy", RECORDED[:150] + 70)
    with pytest.warns(UserWarning, match=r"learned from [45]\d% of the very sweeps"):
        cell_of(sweeps=TUESDAY, **LEARN, parameters={"recording": "half.npy", "unit": "db"})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sweeps": TUESDAY}, "name one with parameters.recording"),
        ({"parameters": {"recording": MONDAY}}, "has no codebook"),
        ({"sweeps": [TUESDAY, TUESDAY], "parameters": {"recording": MONDAY}}, "but sweeps has 64, of which 32"),
        ({"sweeps": TUESDAY, "parameters": {"recording": "gone.csv"}}, "gone.csv: No such file"),
    ],
)
def test_a_recording_that_does_not_fit_is_refused(settings, message):
    with pytest.raises(tssa.InputError, match=message):
        cell_of(**LEARN | settings)


@pytest.mark.parametrize(("steps", "scans", "sweeps"), [(2, 3, 300), (32, 1, 300), (32, 32, 300), (8, 2, 1)])
@pytest.mark.filterwarnings("ignore:.*transpose")
def test_it_runs_at_the_ends_of_its_ranges(steps, scans, sweeps):
    np.save("few.npy", tssa.read_recording(MONDAY).power_dbm[:sweeps])
    settings = LEARN | {"beam_steps": steps, "parameters": {"recording": "few.npy", "scans": scans}}
    assert tallies(sweeps=TUESDAY, **settings, frames=40)["top1"].mean > (0.9 if steps == 32 else 0.05)


def test_a_study_learns_once_and_its_workers_give_the_same_rows():
    beam_choice.learn.cache_clear()
    settings = {"sweeps": TUESDAY, **LEARN, "parameters": {"recording": MONDAY}, "sweep": {"seed": [0, 1]}}
    alone, shared_out = (tssa.study(**settings, frames=300, workers=count).rows for count in (1, 2))
    assert alone == shared_out and beam_choice.learn.cache_info().misses == 1
