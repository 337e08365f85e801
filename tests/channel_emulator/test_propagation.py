import numpy as np
import pytest
from scipy import stats

from channel_emulator import scoring
from channel_emulator.radio import Radio
from channel_emulator.rates import rates, received_with_all_effects
from tests.support import MUNICH, channel_vectors, paths_of, simple_paths, site_of, textbook_steering
from tssa.formats.channels import read_channels
from tssa_core.radio.arrays.uca import Uca
from tssa_core.radio.commands import Decision
from tssa_core.randomness import Draws
from tssa_core.scenario import Scenario

DRAWS = Draws(0, np.arange(1500))


@pytest.fixture(scope="module")
def paths():
    return simple_paths(Scenario(), DRAWS)


def offsets(paths):
    return (paths.user_xy_m[:, None] - paths.rru_xy_m[:, :, None]) @ [1, 1j]


def test_users_are_uniform_over_the_disc_and_rrus_stand_on_the_ring(paths):
    assert stats.kstest((paths.user_xy_m**2).sum(axis=-1).ravel() / 400**2, "uniform").pvalue > 0.001
    assert paths.rru_xy_m[0] @ [1, 1j] == pytest.approx(200 * np.exp(2j * np.pi * np.arange(8) / 8))


def test_lines_of_sight_follow_the_geometry_and_the_path_loss(paths):
    offset, los = offsets(paths), paths.los[..., 0]
    assert los.mean() == pytest.approx(np.exp(-abs(offset) / 200).mean(), abs=0.005)
    assert paths.azimuth_rad[..., 0] == pytest.approx(np.angle(offset), abs=1e-6)
    assert not paths.gain[..., 0][~los].any()
    shadowing = -20 * np.log10(abs(paths.gain[..., 0][los])) - 61.4 - 20 * np.log10(abs(offset[los]))
    assert stats.kstest(shadowing, "norm", (0, 5.8)).pvalue > 0.001


def test_scattered_paths_share_the_links_nlos_loss():
    paths = simple_paths(Scenario(nlos_shadowing_db=0), DRAWS)
    loss = 10 ** (7.2 + 2.92 * np.log10(np.maximum(abs(offsets(paths)), 1)))
    assert stats.kstest((abs(paths.gain[..., 1:]) ** 2 * loss[..., None] * 3).ravel(), "expon").pvalue > 0.001


def test_central_arrays_share_one_channel():
    vectors = channel_vectors(simple_paths(Scenario(), Draws(0, np.arange(3)), central=True), Uca(32))
    assert vectors.any() and (vectors == vectors[:, :1]).all()


def test_a_tables_channel_is_the_sum_of_its_rows():
    table, rows = read_channels(MUNICH), np.genfromtxt(MUNICH, delimiter=",", names=True)
    expected = np.zeros((8, 200, 9), complex)
    for row in rows:
        response = textbook_steering(9, np.radians(row["azimuth_deg"]), np.radians(row["zenith_deg"]))
        gain = 10 ** (row["gain_db"] / 20) * np.exp(1j * np.radians(row["phase_deg"]))
        expected[int(row["rru"]), int(row["user"])] += gain * response
    found = channel_vectors(paths_of(table.scene(195, Draws(0, np.arange(1)))), Uca(9))[0]
    np.testing.assert_allclose(found, expected[:, expected.any(axis=(0, 2))], atol=2e-9)


def test_each_frame_draws_distinct_reachable_users_evenly():
    table = read_channels(MUNICH)
    paths = paths_of(table.scene(8, DRAWS))
    places = paths.user_xy_m @ [1, 1j]
    assert all(len(set(frame)) == 8 for frame in places)
    assert paths.gain.any(axis=(1, 3)).all()
    for chosen in (places, places[:, -1]):
        counts = np.unique(chosen, return_counts=True)[1]
        assert stats.chisquare(np.pad(counts, (0, 195 - len(counts)))).pvalue > 0.001


def test_the_rate_counts_interference_and_gives_the_unserved_nothing():
    effective = np.array([[[1, 0, 2], [3, 0, 1]]], complex)
    radio = Radio(site_of(rrus=2, users=3, noise_dbm=0), Draws(0, np.arange(1)))
    radio.effective, precoder = effective, np.eye(2)[None] + 0j
    decision = Decision(np.array([[2, 0]]), precoder, precoder[:, None, None], np.array([2.0]))
    rate = rates(radio, decision, received_with_all_effects(radio, decision))
    assert rate[0] == pytest.approx([np.log2(1 + 18 / 3), 0, np.log2(1 + 8 / 3)])


@pytest.mark.parametrize(
    ("picks", "near", "strict"),
    [([0, 0], False, False), ([1, 0], False, True), ([2, 0], True, True), ([-1, 0], True, True)],
)
def test_misalignment_needs_every_rru_and_a_dead_link_is_never_aligned(picks, near, strict):
    amplitude = np.array([[[[1, 10 ** (-0.09 / 20), 10 ** (-0.11 / 20)]], [[0, 0, 0]]]], complex)
    assert scoring.misalignment(amplitude, np.reshape(picks, (1, 2, 1)), 0.1) == ([near], [strict])
