"""Heights, presets, and which way the arrays face."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from channel_emulator.propagation.path_loss import loss
from channel_emulator.radio import Radio
from channel_emulator.radio_faults import impair
from tests.support import MUNICH, paths_of, site_of, textbook_panel
from tssa_core.radio.arrays.base import tilted
from tssa_core.randomness import Draws
from tssa_core.scenario import Scenario

DRAWS = Draws(0, np.arange(300))


def mean_loss(ground_m, **settings):
    model, ground_m = Scenario(**settings), np.asarray(ground_m, float)
    return loss(model, ground_m, np.hypot(ground_m, model.rru_height_m - model.user_height_m))


@pytest.mark.parametrize(("preset", "values"), [("umi", (103.376, 123.88, 0.231)), ("uma", (101.2, 121.099, 0.3477))])
def test_a_preset_matches_the_worked_values(preset, values):
    assert np.array(mean_loss(100, path_loss=preset)[:3]) == pytest.approx(values, abs=5e-4)


@pytest.mark.parametrize("preset", ["umi", "uma", "inh"])
def test_a_presets_links_have_its_loss_shadowing_and_lines_of_sight(preset):
    site = site_of(path_loss=preset, cell_radius_m=80)
    paths, rise_m = paths_of(site.scene(DRAWS)), site.scenario.user_height_m - site.scenario.rru_height_m
    ground_m = abs((paths.user_xy_m[:, None] - paths.rru_xy_m[:, :, None]) @ [1, 1j])
    mean, los = mean_loss(np.maximum(ground_m, 1), path_loss=preset), paths.los[..., 0]
    assert los.mean() == pytest.approx(mean.los_chance.mean(), abs=0.01)
    shadowing = -20 * np.log10(abs(paths.gain[..., 0][los])) - mean.los_db[los]
    assert stats.kstest(shadowing, "norm", (0, mean.shadowing_db[0])).pvalue > 0.001
    assert np.allclose(np.cos(paths.zenith_rad), (rise_m / np.hypot(ground_m, rise_m))[..., None], atol=1e-5)


@pytest.mark.parametrize(("carrier_ghz", "user_height_m"), [(28, 1.5), (0.9, 1.5), (3.5, 2), (60, 2.5)])
@pytest.mark.parametrize("preset", ["umi", "uma", "inh"])
@pytest.mark.peer
def test_a_preset_agrees_with_sionnas_on_both_sides_of_the_breakpoint(preset, carrier_ghz, user_height_m):
    standard, torch = pytest.importorskip("sionna.phy.channel.tr38901"), pytest.importorskip("torch")
    ground_m, model = np.geomspace(2, 4000, 60), Scenario(path_loss=preset)
    ends = [standard.PanelArray(1, 1, "single", "V", "omni", carrier_ghz * 1e9)] * 2
    if preset == "inh":
        theirs = standard.InHScenario(carrier_ghz * 1e9, "open", *ends, "downlink")
    else:
        kind = standard.UMiScenario if preset == "umi" else standard.UMaScenario
        theirs = kind(carrier_ghz * 1e9, "low", *ends, "downlink")
    users = torch.tensor([[[each, 0, user_height_m] for each in ground_m.tolist()]])
    rru, indoor = torch.tensor([[[0, 0, model.rru_height_m]]]), torch.full((1, 60), preset == "inh")
    ours = mean_loss(ground_m, path_loss=preset, carrier_ghz=carrier_ghz, user_height_m=user_height_m)
    for los, loss_db, deviation_db in zip((True, False), ours[:2], ours.shadowing_db, strict=True):
        theirs.set_topology(users, rru, 0 * users, 0 * rru, 0 * users, indoor, los)
        assert theirs.basic_pathloss.ravel().numpy() == pytest.approx(loss_db, abs=0.01)
        assert 10 * theirs.lsp_log_std[..., 3].ravel().numpy() == pytest.approx(deviation_db, abs=1e-4)
    assert theirs.los_probability.ravel().numpy() == pytest.approx(ours.los_chance, abs=1e-5)


def test_downtilt_matches_the_worked_value():
    user = [[100 * np.cos(np.radians(30)), 50]]
    layout = {"rru_positions_m": [[0, 0]], "user_positions_m": user, "rru_height_m": 100 * np.tan(np.radians(10))}
    paths = paths_of(site_of(**layout, rru_downtilt_deg=10).scene(DRAWS))
    found = tilted(paths.azimuth_rad[0, 0, 0, 0], paths.zenith_rad[0, 0, 0, 0], np.radians(10))
    assert np.degrees(found) == pytest.approx([29.5072, 91.3128], abs=1e-4)


def test_a_turned_and_tilted_panels_channel_is_the_sum_over_its_rotated_paths():
    turns, tilts = np.arange(8) * 50 - 100, np.arange(8) * 9 - 10
    panel = {"array": "upa", "element": "3gpp", "rru_rotations_deg": turns, "rru_downtilt_deg": tilts}
    found = Radio(site_of(channels=MUNICH, **panel), DRAWS).channel.later[..., 0, :].conj()
    paths = paths_of(site_of(channels=MUNICH).scene(DRAWS))
    for rru in range(8):
        azimuth, zenith = paths.azimuth_rad[:, rru].astype(float), paths.zenith_rad[:, rru].astype(float)
        on_map = np.stack([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)], -1)
        x, y, z = np.moveaxis(on_map @ Rotation.from_euler("ZY", [turns[rru], tilts[rru]], True).as_matrix(), -1, 0)
        expected = (paths.gain[:, rru, ..., None] * textbook_panel(4, 8, np.arctan2(y, x), np.arccos(z))).sum(axis=-2)
        np.testing.assert_allclose(found[:, rru], expected, atol=2e-5 * abs(expected).max())


def test_panels_face_the_centre_or_the_users_and_a_ring_stays_as_it_is():
    inward = -np.exp(2j * np.pi * np.arange(8) / 8)
    for settings in ({}, {"scheme": "oses-central"}, {"ring_radius_m": 0}):
        assert np.exp(1j * site_of(array="ula", **settings).rotation_rad) == pytest.approx(inward)
    assert not site_of().rotation_rad.any()
    site = site_of(array="upa", channels=MUNICH, users=195)
    paths = paths_of(site.scene(Draws(0, np.arange(1))))
    towards = (paths.user_xy_m[0].mean(axis=0) - paths.rru_xy_m[0]) @ [1, 1j]
    assert np.exp(1j * site.rotation_rad) == pytest.approx(towards / abs(towards), abs=1e-4)


def test_phase_errors_are_normal_and_hold_for_every_frame_and_beam():
    scenario = Scenario(faults=[{"kind": "phase_error", "deviation_deg": 20}])
    ones = np.ones((1, 1, 2, 128), np.complex64)
    scanned, served = (
        impair(scenario, scenario.shape, Draws(0, np.array([f])), ones, scan) for f, scan in ((0, 0), (77, None))
    )
    assert (scanned == served[:, :, :1]).all()
    assert stats.kstest(np.angle(scanned[0, :, 0], deg=True).ravel(), "norm", (0, 20)).pvalue > 0.001
