import numpy as np
import pytest

from channel_emulator.radio import Radio
from channel_emulator.radio_faults import impair
from tests.support import site_of
from tssa_core.randomness import Draws
from tssa_core.scenario import Scenario

DRAWS = Draws(0, np.arange(4))
WEIGHTS = (np.exp(2j * np.pi * np.random.default_rng(0).random((4, 8, 50, 32))) / 32**0.5).astype(np.complex64)


def response(fault, scan=0):
    """Each impaired beam against its ideal one."""
    return np.vecdot(WEIGHTS, impair(Scenario(faults=[fault]), Scenario().shape, DRAWS, WEIGHTS, scan))


def test_dead_elements_cost_their_share_of_the_amplitude():
    found = response({"kind": "dead_elements", "node": "rru-1", "elements": list(range(8)), "from_frame": 2})
    expected = np.ones(found.shape)
    expected[2:, 1] = 24 / 32
    assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_phase_rounding_loses_a_sinc(bits):
    assert abs(response({"kind": "phase_bits", "bits": bits})).mean() == pytest.approx(np.sinc(2.0**-bits), abs=0.02)


def test_the_carrier_phase_turns_each_step_of_a_scan_and_nothing_else():
    turned = response({"kind": "carrier_phase"})
    assert abs(turned) == pytest.approx(1, abs=1e-5)
    assert abs(np.mean(turned[..., 1:] * turned[..., :-1].conj())) < 0.1
    assert response({"kind": "carrier_phase"}, scan=None) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("between_stages", [False, True])
def test_blockage_takes_the_line_of_sight_of_its_node(between_stages):
    fault = {"kind": "blockage", "node": "user-3", "between_stages": between_stages, "from_frame": 1}
    radio = Radio(site_of(nlos_paths=0, los_range_m=1e12, faults=[fault]), DRAWS)
    first, second = (radio.scan(stage, WEIGHTS, np.ones((4, 8)), radio.wide_beams(1)).any(axis=-1) for stage in (0, 1))
    expected = np.ones((4, 8, 8), bool)
    expected[1:, :, 3] = False
    assert (second == expected).all()
    assert (first == (expected | between_stages)).all()
