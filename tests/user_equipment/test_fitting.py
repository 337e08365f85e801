import numpy as np
import pytest

from tests.support import textbook_steering
from tssa_core.radio.arrays.uca import Uca
from tssa_core.radio.reports.fit import fit
from tssa_core.radio.reports.quality import quantise
from tssa_core.wire import StageConfig

RNG = np.random.default_rng(0)


def plan(steps, azimuths):
    return StageConfig(steps=steps, fit_azimuths=azimuths)


def swept(antennas, steps, azimuths):
    """[1, links, 1, C]: one path at each azimuth, through a sweep of the beams 2πc/C."""
    beams = textbook_steering(antennas, 2 * np.pi * np.arange(steps) / steps) / np.sqrt(antennas)
    return (textbook_steering(antennas, azimuths).conj() @ beams.T)[None, :, None].astype(np.complex64)


@pytest.mark.parametrize(("antennas", "steps"), [(32, 32), (32, 16), (15, 15), (64, 100)])
def test_one_path_is_found_between_the_beams(antennas, steps):
    index, _ = fit(
        swept(antennas, steps, 2 * np.pi * np.arange(512) / 512) * (0.3 - 2j), Uca(antennas), plan(steps, 512), 1e-9
    )
    assert index.ravel().tolist() == list(range(512))


def test_a_link_whose_phase_jumps_is_fitted_on_magnitudes_beside_stable_ones():
    truth = RNG.integers(0, 256, (200, 8))
    heard = swept(32, 32, 2 * np.pi * truth.ravel() / 256).reshape(200, 8, 1, 32)
    heard[:, 3] *= np.exp(2j * np.pi * RNG.random((200, 1, 32)))
    found = fit(heard, Uca(32), plan(32, 256), 1e-9)[0][..., 0] == truth
    assert np.delete(found, 3, axis=1).all() and found[:, 3].mean() > 0.8
    heard *= np.exp(2j * np.pi * RNG.random(heard.shape))
    assert (fit(heard, Uca(32), plan(32, 256), 1e-9)[0][..., 0] == truth).all()


def test_silence_promises_next_to_nothing():
    _, strength = fit(np.zeros((1, 2, 1, 8), np.complex64), Uca(8), plan(8, 64), 1e-9)
    assert strength.ravel().tolist() == [5e-10] * 2


def test_the_quantiser_returns_the_middle_of_equal_steps_in_db():
    values = np.array([0, 1, 9.9, 10.1, 999, 5000, np.inf])
    assert np.log10(quantise(values, 1, 1e4, 2)) == pytest.approx([0.5, 0.5, 0.5, 1.5, 2.5, 3.5, 3.5])
