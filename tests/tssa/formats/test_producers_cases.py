"""Real output under the options that change its meaning. The expected values were worked out without tssa."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import tssa
from tests.support import cli
from tests.support.producers_cases import CASES, case
from tssa.formats.channels import read_channels

COUNTS = ("users", "steps", "paths")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("name", CASES)
def test_a_case_has_its_counts_path_and_sum_and_a_cell_runs_on_it(name):
    counts, strongest, (sum_db, sum_deg), says = CASES[name]
    folder, rru_nodes = case(name)
    table = read_channels(folder, rru_nodes)
    assert (table.rrus, table.sites, table.steps, len(table.gain), table.los.sum()) == counts
    angles = np.degrees([table.azimuth_rad[0], table.zenith_rad[0]]) % 360
    assert (20 * np.log10(abs(table.gain[0])), *angles) == pytest.approx(strongest, abs=0.006)
    total = table.gain[: table.offsets[1]].sum()
    assert 20 * np.log10(abs(total)) == pytest.approx(sum_db, abs=0.006)
    assert np.angle(total, deg=True) == pytest.approx(sum_deg, abs=0.06)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run = tssa.run(embedded=True, channels=folder, rru_nodes=rru_nodes, frames=6, pilot_length=64)
    assert run.summary["mean_rate"] > 1 and cli("channels", folder).status == 0
    assert [says in str(each.message) for each in caught] == [True] * bool(says)


@pytest.mark.parametrize("name", ["insite-3-2", "qd-text-two-arrays", "deepmimo-v2-bsbs"])
def test_a_case_has_the_paths_of_its_right_table_and_its_rate(name):
    folder, rru_nodes = case(name)
    expected = json.loads((folder / "expected.json").read_text())
    table, right = read_channels(folder / expected["input"], rru_nodes), read_channels(folder / "right.csv")
    assert (table.sites, table.steps, len(table.gain)) == tuple(expected["right"][key] for key in COUNTS)
    for column in ("offsets", "gain", "los", "zenith_rad"):
        np.testing.assert_allclose(getattr(table, column), getattr(right, column), rtol=1e-4)
    run = tssa.run(embedded=True, channels=folder / expected["input"], rru_nodes=rru_nodes, frames=5)
    assert run.summary["mean_rate"] == pytest.approx(expected["right"]["mean_rate"], abs=2e-3)


def test_a_tilted_arrays_angles_are_those_of_the_map_turned_into_its_frame():
    table = read_channels(*case("qd-tilted-array"))
    azimuth, zenith = table.azimuth_rad[table.los], table.zenith_rad[table.los]
    own = np.stack([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)], axis=1)
    towards = np.array([[2.5, 1.25, 0.75], [3.1, 1.25, 0.75], [2, 6.35, 0.75]]) - [2.8, 6, 2.9]
    on_map = Rotation.from_euler("ZXY", [0, 0, 4.7124]).apply(own)
    assert on_map == pytest.approx(towards / np.linalg.norm(towards, axis=1, keepdims=True), abs=1e-4)


def assert_same_paths(table, step, rru, site, gain_db, phase_deg, azimuth_deg, zenith_deg, los):
    link = np.ravel_multi_index((step, site, rru), table.shape)
    ours = slice(*table.offsets[link : link + 2])
    order = [row for row in np.argsort(-np.asarray(gain_db), kind="stable") if np.isfinite(gain_db[row])]
    gain_db, phase_deg, azimuth_deg, zenith_deg, los = (
        np.asarray(each, float)[order] for each in (gain_db, phase_deg, azimuth_deg, zenith_deg, los)
    )
    np.testing.assert_allclose(table.gain[ours], 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)), rtol=1e-4)
    assert np.degrees(table.azimuth_rad[ours]) == pytest.approx(azimuth_deg, abs=1e-3)
    assert np.degrees(table.zenith_rad[ours]) == pytest.approx(zenith_deg, abs=1e-3)
    assert table.los[ours].tolist() == (los == 1).tolist()


@pytest.mark.peer
def test_deepmimos_own_loader_agrees_on_a_dynamic_scenario():
    deepmimo = pytest.importorskip("deepmimo")
    folder, _ = case("deepmimo-dynamic")
    table = read_channels(folder)
    shutil.copytree(folder, "deepmimo_scenarios/moving")
    scenes = deepmimo.load("moving")
    for step, site in np.ndindex(3, 2):
        scene = scenes[step]
        phase_deg = scene.phase[site] - 360 * 28e9 * scene.delay[site].astype(float)
        columns = scene.power[site], phase_deg, scene.aod_az[site], scene.aod_el[site], scene.inter[site] == 0
        assert_same_paths(table, step, 0, site, *columns)


@pytest.mark.peer
def test_deepmimos_own_parser_agrees_on_insite():
    parser = pytest.importorskip("deepmimo.converters.wireless_insite.p2m_parser")
    folder, _ = case("insite-p2m")
    table = read_channels(folder)
    for rru, file in enumerate(sorted(folder.iterdir())):
        theirs = parser.paths_parser(str(file))
        for site in range(3):
            columns = [theirs[key][site] for key in ("power", "phase", "aod_az", "aod_el")]
            assert_same_paths(table, 0, rru, site, *columns, theirs["inter"][site] == 0)


@pytest.mark.parametrize("version", ["v2", "v3"])
@pytest.mark.peer
def test_deepmimo_3s_own_reader_agrees(version):
    deepmimo = pytest.importorskip("DeepMIMOv3")
    folder, _ = case(f"deepmimo-v3/{version}")
    table = read_channels(folder)
    shutil.copytree(folder, "street_28")
    settings = {"dataset_folder": str(Path.cwd()), "scenario": "street_28", "active_BS": np.array([1, 2])}
    settings |= {"user_rows": np.array([0]), "num_paths": 25, "enable_BS2BS": 0}
    stations = deepmimo.generate_data(deepmimo.default_params() | settings)
    for rru, position in np.ndindex(2, 3):
        # It takes a base station's files in the order of the disk, so a user is known only by its place.
        (site,) = np.flatnonzero((table.site_xyz_m[0] == stations[rru]["user"]["location"][position]).all(axis=1))
        theirs = stations[rru]["user"]["paths"][position]
        columns = [theirs[key] for key in ("phase", "DoD_phi", "DoD_theta", "LoS")]
        assert_same_paths(table, 0, rru, site, 10 * np.log10(theirs["power"]), *columns)
