"""Limits of real hardware that are no faults: phase_bits, noise_figure_db and max_rate."""

import numpy as np
import pytest

import tssa
from tests.support import SCHEMES, SLOW, SMALL, STREET, cell_of, simulate, stored_frames
from tests.support.studies import assert_a_study_gives_the_runs_frames, tallies

TWO_BITS = [{"kind": "phase_bits", "bits": 2}]


def test_known_phase_bits_radiate_as_the_fault_does_and_degrade_no_frame():
    known, faulty = simulate(**SMALL, frames=10, phase_bits=2), simulate(**SMALL, frames=10, faults=TWO_BITS)
    assert [frame["rate"] for frame in known] == [frame["rate"] for frame in faulty]
    assert {frame["status"] for frame in known} == {"ok"} and {frame["status"] for frame in faulty} == {"degraded"}


def test_two_bits_cost_the_textbooks_loss():
    found = tallies(scheme="genie", faults=TWO_BITS, nlos_paths=0, los_range_m=1e9, antennas=64, frames=100)
    assert found["mean_beam_loss_db"].mean == pytest.approx(-20 * np.log10(np.sinc(1 / 4)), abs=0.08)


@pytest.mark.parametrize(
    "site",
    [{}, {"array": "ula"}, STREET, pytest.param(STREET | {"antennas": 512}, marks=SLOW), {"user_array": "phone"}],
)
def test_the_best_beam_is_one_that_the_phase_shifters_can_make(site):
    assert tallies(scheme="genie", phase_bits=2, frames=10, **site)["top1"].mean == 1
    best = tssa.sample(phase_bits=2, frames=1, **site).best_beam
    assert np.abs(np.sin(2 * np.angle(best))).max() < 1e-4


def test_so_is_the_best_of_a_codebook():
    cell = {"scheme": "nr-sweep", "parameters": {"p2_steps": 0}, "noise_dbm": -180, "rrus": 1, "frames": 30}
    assert tallies(best_among="codebook", phase_bits=2, **cell)["top1"].mean == 1


@pytest.mark.parametrize("scheme", ["compressive", "tssa-plus"])
def test_a_fit_gains_from_knowing_them(scheme):
    settings = {"scheme": scheme, "beam_steps": 4, "precoder": "rzf", "frames": 200}
    known, unknown = tallies(**settings, phase_bits=2), tallies(**settings, faults=TWO_BITS)
    assert known["mean_rate"].mean > unknown["mean_rate"].mean + 0.1


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_keeps_its_rules_with_them_and_gives_a_studys_frames(scheme):
    settings = SMALL | {"scheme": scheme, "phase_bits": 3, "max_rate": 5, "frames": 10}
    assert_a_study_gives_the_runs_frames(**settings)


def test_max_rate_caps_each_user():
    free, capped = ([frame["rate"] for frame in simulate(**SMALL, frames=20, **cap)] for cap in ({}, {"max_rate": 3}))
    assert np.max(free) > 3 and capped == np.minimum(free, 3).tolist()


def test_the_noise_figure_sets_the_noise_and_a_run_of_it_repeats():
    run = tssa.run(**SMALL, frames=3, bandwidth_mhz=400, noise_figure_db=9, embedded=True)
    noise_dbm = -174 + 10 * np.log10(400e6) + 9
    assert stored_frames(run) == simulate(**SMALL, frames=3, bandwidth_mhz=400, noise_dbm=noise_dbm)
    assert stored_frames(tssa.run(run.folder / "scenario.toml", embedded=True)) == stored_frames(run)
    with pytest.raises(tssa.InputError, match="leave noise_dbm out"):
        cell_of(noise_figure_db=9, noise_dbm=-88)
    with pytest.warns(UserWarning, match="the noise stays at -88 dBm"):
        cell_of(bandwidth_mhz=400)
