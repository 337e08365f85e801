"""Q-D output and DeepMIMO folders, as small files made here."""

import io
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import tssa
from tests.support import assert_valid_table, cli
from tests.support.qd import DELAY_S, FREE_SPACE_DB, FREQUENCY_HZ, LINK, lines, write_qd
from tssa.formats.channels import read_channels
from tssa_core.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        lines(LINK, {**LINK, "TX": 7, "RX": 4}),
        json.dumps([LINK], indent=1),
        lines(LINK).replace("TX", "tx").replace("PAA_tx", "paaTx").replace("AODAZ", "aodAz"),
    ],
    ids=["lines", "an array", "other spellings"],
)
def test_qd_paths_get_the_carrier_term_and_run_step_by_step(text):
    folder = write_qd(text)
    (folder / "qdOutput.json").rename(folder / "renamed.csv")
    table = read_channels(folder / "renamed.csv", [4])
    assert (table.path_counts.ravel().tolist(), table.los.tolist()) == ([2, 0, 1], [True, False, False])
    np.testing.assert_allclose(table.gain, [-1j * 10 ** (FREE_SPACE_DB / 20), 1e-5, -1j * 10**-4.5], rtol=1e-5)
    assert np.degrees(table.zenith_rad) == pytest.approx([100, 80, 90])
    run = tssa.run(embedded=True, channels=folder / "renamed.csv", rru_nodes=4, frames=4, scheme="tssa-plus")
    frames = list(run.frames())
    assert [frame["rate"][0] > 0 for frame in frames] == [True, False, True, True]
    assert [frames[step]["azimuth_deg"][0] for step in (0, 2, 3)] == pytest.approx([30, 60, 30], abs=1.5)


def test_qd_in_its_own_folder_layout_with_matlabs_missing_brackets():
    flat = {key: value[0] if isinstance(value, list) else value for key, value in LINK.items()}
    folder = write_qd(lines(flat), Path("site/Output/Ns3/QdFiles"), steps=1)
    Path("site/Input").mkdir()
    (folder / "paraCfgCurrent.txt").rename("site/Input/paraCfgCurrent.txt")
    assert read_channels(Path("site"), [4]).path_counts.tolist() == [[[2]]]
    single = {key: [value[0][0]] * 3 if isinstance(value, list) else value for key, value in LINK.items()}
    assert read_channels(write_qd(lines(single)), [4]).path_counts.ravel().tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("text", "rrus", "message"),
    [
        (lines(LINK), None, "nodes 4, 7. Say which are RRUs"),
        (lines(LINK), [5], "no node 5"),
        (lines(LINK), [4, 7], "no path leads"),
        (lines(LINK, LINK)[:-40], [4], "qdOutput.json, line 2, column"),
        (lines(LINK, LINK), [4], "line 2: a second line"),
        (lines({**LINK, "Gain": [[-80], [], [-80]]}), [4], "line 1: GAIN has another number of paths"),
        (lines(LINK).replace("200", "NaN"), [4], "must hold finite numbers"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_bad_qd_output_says_what_is_wrong(text, rrus, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_channels(write_qd(text), rrus)


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=2),
    lambda inner: st.lists(inner, max_size=3),
)


@pytest.mark.filterwarnings("ignore:.*first array")
@settings(max_examples=200)
@given(st.sampled_from(list(LINK)), JSON_VALUES, st.integers(0, 2), st.booleans())
def test_damaged_qd_output_is_valid_or_refused(key, value, step, whole):
    if not whole and isinstance(LINK[key], list):
        value = [value if position == step else each for position, each in enumerate(LINK[key])]
    try:
        assert_valid_table(read_channels(write_qd(lines({**LINK, key: value})), [4]))
    except InputError as error:
        assert "qdOutput.json" in str(error)


MATRICES = {
    "power": [[-80, -90], [np.nan, np.nan], [-100, np.nan]],
    "phase": [[0, 180], [np.nan, np.nan], [45, np.nan]],
    "delay": [[DELAY_S, DELAY_S], [np.nan, np.nan], [DELAY_S, np.nan]],
    "aod_az": [[10, 20], [np.nan, np.nan], [30, np.nan]],
    "aod_el": [[100, 95], [np.nan, np.nan], [91, np.nan]],
    "inter": [[0, 1], [np.nan, np.nan], [11, np.nan]],
}
SAVERS = {
    "npz": lambda path, key, matrix: np.savez_compressed(path, **{key: matrix}),
    "npy": lambda path, key, matrix: np.save(path, matrix),
    "mat": lambda path, key, matrix: scipy.io.savemat(path, {key: matrix}),
}


def write_deepmimo(suffix="npz", tracer="Sionna Ray Tracing", scenes=("",)):
    folder = Path("deepmimo")
    parameters = {
        "rt_params": {"frequency": FREQUENCY_HZ, "raytracer_name": tracer},
        "txrx_sets": {"a": {"id": 0, "num_points": 2}, "b": {"id": 1, "num_points": 3}},
        "scene": {"num_scenes": len(scenes)},
    }
    for scene in scenes:
        (folder / scene).mkdir(parents=True, exist_ok=True)
        for key, matrix in MATRICES.items():
            for stem, rows in (("tx000_r001", 3), ("tx001_r001", 3), ("tx000_r000", 2)):
                SAVERS[suffix](folder / scene / f"{key}_t000_{stem}.{suffix}", key, np.array(matrix[:rows]))
    (folder / "params.json").write_text(json.dumps(parameters))
    return folder


@pytest.mark.parametrize("suffix", SAVERS)
def test_deepmimo_in_each_container(suffix):
    table = read_channels(write_deepmimo(suffix), [1])
    assert (table.path_counts.ravel().tolist(), table.los.tolist()) == ([2, 0, 1], [True, False, False])
    np.testing.assert_allclose(table.gain, [-1e-4j, 1j * 10**-4.5, 1e-5 * np.exp(-0.25j * np.pi)], rtol=1e-5)


def test_deepmimo_scenes_are_time_steps_and_other_tracers_keep_their_phase():
    with pytest.warns(UserWarning, match="carrier term"):
        table = read_channels(write_deepmimo(tracer="Aerial Omniverse Digital Twin", scenes=("s0", "s1")))
    assert table.shape == (2, 3, 2) and table.gain[0] == pytest.approx(1e-4)


class Trap:
    def __reduce__(self):
        return Path("unpickled").touch, ()


def test_deepmimo_unpickles_nothing_and_checks_sizes_first():
    folder = write_deepmimo()
    path = folder / "power_t000_tx000_r001.npz"
    np.savez(path, power=np.array([Trap()], object))
    with pytest.raises(InputError, match=path.name):
        read_channels(folder)
    assert not Path("unpickled").exists()

    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f4", "fortran_order": False, "shape": (3, 10**11)})
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("power.npy", header.getvalue())
    with pytest.raises(InputError, match="300,000,000,000 entries"):
        read_channels(folder)


@pytest.mark.filterwarnings("ignore:.*carrier term")
@given(st.sampled_from(["npz", "npy"]), st.sampled_from([*MATRICES, "params"]), st.data())
def test_a_damaged_deepmimo_folder_is_valid_or_refused(suffix, key, data):
    for stale in Path("deepmimo").glob("*"):
        stale.unlink()
    folder = write_deepmimo(suffix)
    path = folder / ("params.json" if key == "params" else f"{key}_t000_tx000_r001.{suffix}")
    content = bytearray(path.read_bytes())
    start = data.draw(st.integers(0, len(content)))
    content[start : start + data.draw(st.integers(0, 8))] = data.draw(st.binary(max_size=8))
    path.write_bytes(content)
    try:
        assert_valid_table(read_channels(folder))
    except InputError as error:
        assert "deepmimo" in str(error)


@pytest.mark.parametrize(
    ("angles", "doubt"), [("1.2,1.7", "radians"), ("70,-8", "elevations"), ("70,12", "elevations"), ("70,98", None)]
)
def test_angles_in_another_convention_are_doubted(angles, doubt):
    Path("a.csv").write_text(f"rru,user,gain_db,phase_deg,azimuth_deg,zenith_deg\n0,0,-90,0,{angles}\n")
    if doubt is None:
        assert json.loads(cli("channels", "a.csv", "--json").out)["warnings"] == []
        return
    for command in (["channels", "a.csv"], ["run", "--embedded", "--frames", 1, "--set", "channels=a.csv"]):
        with pytest.warns(UserWarning, match=doubt):
            assert cli(*command).status == 0
