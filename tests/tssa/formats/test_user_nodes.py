"""Choosing and thinning the users of channel data as it is read."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import tssa
from tests.support import MUNICH, cell_of, cli
from tests.support.producers import GAIN_DB, deepmimo, deepmimo_3, qd
from tests.support.producers_cases import CASES, case
from tssa.formats.channels import assemble, read_channels
from tssa_core.settings.node_ranges import NodeRanges

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("text", "held"),
    [("7", [7]), ("2-4, 9", [2, 3, 4, 9]), ("*/5", [0, 5, 10]), ("1-8/3", [1, 4, 7]), ("*", list(range(12)))],
)
def test_ranges_hold_what_they_say(text, held):
    assert np.flatnonzero(NodeRanges.parse(text).holds(np.arange(12))).tolist() == held


@pytest.mark.parametrize("given", ["", "3-1", "*/0", "5/2", "-4", "a", 1.5, True])
def test_a_bad_choice_is_named(given):
    with pytest.raises(tssa.InputError, match="user_nodes"):
        cell_of(channels=MUNICH, user_nodes=given)


def assert_part_of(whole, part, sites):
    assert part.site_ids.tolist() == whole.site_ids[sites].tolist()
    assert (part.path_counts == whole.path_counts[:, sites]).all()
    site_of_path = np.repeat(np.indices(whole.shape)[1].ravel(), whole.path_counts.ravel())
    assert (part.gain == whole.gain[np.isin(site_of_path, sites)]).all()
    assert np.array_equal(part.site_xyz_m, whole.site_xyz_m[:, sites], equal_nan=True)


@pytest.mark.parametrize("name", [name for name, (counts, *_) in CASES.items() if counts[1] > 1])
def test_each_format_keeps_the_chosen_user_as_it_was(name):
    whole = read_channels(*case(name))
    assert_part_of(whole, read_channels(*case(name), str(whole.site_ids[1])), [1])
    with pytest.raises(tssa.InputError, match=f"only {whole.site_ids[0]} to {whole.site_ids[-1]}"):
        read_channels(*case(name), "900-999")


def test_a_run_on_a_thinned_table_repeats_from_its_own_copy():
    Path("paths.csv").write_bytes(MUNICH.read_bytes())
    assert_part_of(read_channels(MUNICH), read_channels(MUNICH, None, "*/50"), [0, 50, 100, 150])
    run = tssa.run(embedded=True, channels="paths.csv", user_nodes="*/20", frames=2, pilot_length=16)
    Path("paths.csv").unlink()
    assert list(tssa.run(run.folder / "scenario.toml", embedded=True).frames()) == list(run.frames())


def test_a_scenario_past_the_limit_names_the_setting_and_is_read_with_it(monkeypatch):
    monkeypatch.setattr(assemble, "MAX_PATHS", 100)
    folder = Path(deepmimo("grid", {"raytracer_name": "Remcom Wireless Insite"}))
    for file in folder.glob("*.npy"):
        np.save(file, np.load(file).repeat(200, axis=0))
    parameters = folder / "params.json"
    parameters.write_text(parameters.read_text().replace('"num_points": 1', '"num_points": 200'))
    assert "user_nodes = '*/10'" in cli("channels", folder).err
    assert json.loads(cli("channels", folder, "--user-nodes", "*/10", "--json").out)["paths"] == 40


def test_a_file_of_deepmimo_3_without_a_chosen_user_is_not_opened():
    scipy.io.savemat(Path(deepmimo_3("a"), "BS1_UE_6-9000.mat"), {"channels": "damaged"})
    assert 20 * np.log10(abs(read_channels(Path("a"), None, "0-5").gain)) == pytest.approx(GAIN_DB)


def test_the_readers_warnings_are_in_the_json_too():
    said = json.loads(cli("channels", qd(None, el_deg=[-10, 20]), "--json").out)["warnings"]
    assert len(said) == 3
    for text, part in zip(said, ("no roles", "default of 60 GHz", "holds elevations"), strict=True):
        assert part in text
