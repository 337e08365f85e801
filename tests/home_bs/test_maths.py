import numpy as np
import pytest

from home_bs import precoding
from home_bs.schemes.tssa import ftpa_power_mw, half_range_rad
from tssa_core.precoders.regularised import regularised
from tssa_core.precoders.zero_forcing import zero_forcing
from tssa_core.scenario import Scenario
from tssa_core.shape import Shape

RNG = np.random.default_rng(0)
CHANNEL = RNG.normal(size=(1, 4, 4)) + 1j * RNG.normal(size=(1, 4, 4))
ALL = np.ones((1, 4), bool)


def unit_columns(matrix):
    return matrix / np.linalg.norm(matrix, axis=0)


def test_power_and_range_match_the_worked_values():
    pbr = np.array([0.9, 1.8, 0.6])
    assert ftpa_power_mw(pbr, 1000, 0.5) == pytest.approx([341.0814, 241.1810, 417.7377], abs=1e-4)
    assert np.degrees(half_range_rad(pbr, 0.8, 0.2)) == pytest.approx([55.5368, 0.0001, 151.4421], abs=1e-4)


@pytest.mark.parametrize("pbr", [[0, 1, np.inf], [np.inf, np.inf], [0, 0], [np.nan, 2]])
@pytest.mark.parametrize("decay", [0, 0.5, 1])
def test_extreme_pbrs_still_spend_exactly_the_budget(pbr, decay):
    power = ftpa_power_mw(np.array(pbr), 1000, decay)
    assert power.sum() == pytest.approx(1000)
    assert ((power > 0) == ~np.isnan(pbr)).all()


def test_mmse_shrinks_each_users_row():
    observed = np.array([[[3, 1], [0.1, 0.1j]]])
    estimate = precoding.mmse_estimate(observed, np.ones((1, 2), bool), np.array(1.0))
    assert estimate[0] == pytest.approx(observed[0] * [[4 / 5], [0.01 / 1.01]])


def test_zf_removes_interference():
    (weights,) = zero_forcing(CHANNEL, ALL)
    assert (CHANNEL[0] @ weights)[~np.eye(4, dtype=bool)] == pytest.approx(0, abs=1e-12)
    assert np.linalg.norm(weights, axis=0) == pytest.approx(1)


def test_rzf_equals_the_other_form_of_the_regularised_inverse():
    adjoint = CHANNEL[0].conj().T
    expected = np.linalg.solve(adjoint @ CHANNEL[0] + 0.3 * np.eye(4), adjoint)
    assert regularised(CHANNEL, np.array(0.3))[0] == pytest.approx(unit_columns(expected))


def test_a_singular_estimate_gets_the_pseudo_inverse():
    weights = zero_forcing(np.array([np.ones((2, 2)), np.eye(2)], complex), np.ones((2, 2), bool))
    assert weights == pytest.approx(np.array([np.full((2, 2), 0.5**0.5), np.eye(2)]))


@pytest.mark.parametrize("name", ["zf", "rzf", "local"])
def test_an_inactive_rru_leaves_the_precoder_of_a_smaller_cell(name):
    scenario, kept, pilot_mw = Scenario(precoder=name, noise_dbm=20), [0, 1, 3], np.array([2.0])
    weights, _, power = precoding.precode(
        scenario, Shape(4, 1, 4), CHANNEL[:, None], pilot_mw, np.array([[True, True, False, True]])
    )
    smaller, _, _ = precoding.precode(scenario, Shape(3, 1, 3), CHANNEL[:, None, kept][..., kept], pilot_mw, ALL[:, :3])
    assert weights[0][np.ix_(kept, kept)] == pytest.approx(smaller[0])
    assert not weights[0, 2].any() and not weights[0, :, 2].any()
    assert power == pytest.approx(1000 / 3)
