"""Arrays as solvers and test ranges give them, against the geometry that the files were written from."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import tssa
from tests.support import MUNICH, array_for, cell_of, cli, sets, shared, write_array
from tests.support.solvers import (
    PHIS,
    PLACES_M,
    THETAS,
    WAVELENGTH_M,
    patches,
    unit,
    write_cst,
    write_hfss,
)
from tssa.storage.folder import stored_cell

pytestmark = pytest.mark.filterwarnings("error")


def assert_the_patches(gain_db=0.0, **settings):
    """The array faces +x, so tssa's direction (x, y, z) is the file's (−z, y, x)."""
    azimuth, zenith = np.radians(np.random.default_rng(0).uniform([-60, 40], [60, 140], (200, 2)).T)
    x, y, z = unit(zenith, azimuth).T
    expected = patches(np.stack([-z, y, x], axis=-1)) * 10 ** (gain_db / 20)
    found = array_for(**settings).response(azimuth, zenith)
    # A phase that all the elements share is free.
    found = found * np.exp(-1j * np.angle(np.vecdot(expected, found)))[:, None]
    assert np.abs(found / expected - 1).max() < 0.03


def write_table(shared_origin=True, common_rad=0, thetas=THETAS):
    theta, phi = (grid.ravel() for grid in np.meshgrid(thetas, PHIS))
    values = patches(unit(*np.radians([theta, phi])), shared_origin=shared_origin)
    values *= np.exp(1j * common_rad * np.random.default_rng(1).random((len(theta), 1)))
    rows = [f"{m},{phi[i]},{theta[i]},{value.real:.5f},{value.imag:.5f}" for (i, m), value in np.ndenumerate(values)]
    Path("table.csv").write_text("\n".join(["element,azimuth_deg,zenith_deg,real,imag", *rows]))
    places = [f"{m + 1},{x},{y},{z}" for m, (x, y, z) in enumerate(PLACES_M)]
    Path("places.csv").write_text("\n".join(["element,x_m,y_m,z_m", *places[::-1]]))
    return "table.csv"


@pytest.mark.parametrize("thetas", [THETAS, THETAS[:16]], ids=["sphere", "hemisphere"])
def test_a_table_that_faces_up_is_named_and_turned(thetas):
    with pytest.warns(UserWarning) as caught:
        array_for(array=write_table(thetas=thetas))
    assert "Set array_boresight = '+z'" in str(caught[0].message)
    assert_the_patches(array="table.csv", array_boresight="+Z")


def test_phases_that_lack_the_positions_are_named_and_completed():
    facing_up = {"array": write_table(shared_origin=False), "array_boresight": "+z"}
    with pytest.warns(UserWarning, match="name the elements' places with array_positions"):
        array_for(**facing_up)
    assert_the_patches(array_positions="places.csv", **facing_up)
    write_table()
    with pytest.warns(UserWarning, match="places count twice"):
        array_for(array_positions="places.csv", **facing_up)


def test_a_coarse_table_of_a_long_array_gets_the_steps_that_its_positions_need():
    rows = [f"{m},{azimuth},0,0" for m in range(64) for azimuth in range(-90, 91, 30)]
    Path("own.csv").write_text("\n".join(["element,azimuth_deg,gain_db,phase_deg", *rows]))
    Path("line.csv").write_text("\n".join(["element,y_m", *(f"{m},{m * WAVELENGTH_M / 2}" for m in range(64))]))
    azimuths = np.linspace(-1.5, 1.5, 300)
    found = array_for(array="own.csv", array_positions="line.csv").response(azimuths)
    assert found == pytest.approx(array_for(array="ula", antennas=64).response(azimuths), abs=0.01)
    Path("line.csv").write_text("\n".join(["element,y_m", *(f"{m},{m}" for m in range(64))]))
    with pytest.raises(tssa.InputError, match="Are the positions in metres"):
        array_for(array="own.csv", array_positions="line.csv")


def test_a_common_phase_in_each_direction_is_taken_out():
    assert_the_patches(array=write_table(False, 2 * np.pi), array_boresight="+z", array_positions="places.csv")
    assert_the_patches(array=write_table(common_rad=2 * np.pi), array_boresight="+z")


def test_two_elements_that_drift_apart_fast_are_not_taken_for_a_common_phase():
    azimuths = np.arange(-60, 61, 10)
    turns = 2 * np.sin(np.radians(azimuths))
    rows = [f"{m},{a},0,{360 * t * (2 * m - 1)}" for m in (0, 1) for a, t in zip(azimuths, turns, strict=True)]
    Path("pair.csv").write_text("\n".join(["element,azimuth_deg,gain_db,phase_deg", *rows]))
    expected = np.exp(4j * np.pi * np.sin(0.1) * np.array([-1, 1]))
    assert array_for(array="pair.csv").response(0.1) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("turn_deg", [0, 100])
def test_a_table_that_unwraps_rightly_keeps_its_very_numbers(turn_deg):
    """A steady common turn, as from an origin beside the array, does no harm while no step passes half a turn."""
    rows = np.genfromtxt(write_array(), delimiter=",", skip_header=1)
    rows[:, 4] += turn_deg * rows[:, 1] / 3
    np.savetxt("array.csv", rows, delimiter=",", header="element,azimuth_deg,zenith_deg,gain_db,phase_deg", comments="")
    written = (10 ** (rows[:, 3] / 20) * np.exp(1j * np.radians(rows[:, 4]))).astype("<c8")
    assert cell_of(array="array.csv").config.array.response == written.tobytes()


@pytest.mark.parametrize(
    "layout",
    [{}, {"frequencies": ()}, {"thetas": np.arange(-180, 181, 6), "phis": np.arange(0, 181, 6)}],
    ids=["two frequencies", "no frequency", "theta from -180"],
)
def test_an_hfss_export(layout):
    assert_the_patches(array=write_hfss("export", **layout), array_boresight="+z")


@pytest.mark.parametrize("layout", [{}, {"unit_name": ""}, {"total": "Dir.", "slant_rad": np.pi / 2}], ids=str)
def test_a_cst_export(layout):
    with pytest.warns(UserWarning, match="so it is turned to face"):
        assert_the_patches(array=write_cst("export", **layout))


def test_field_strengths_are_scaled_to_directivity():
    # The mean of (0.1 + 1.9 s²)² for an s that is uniform from 0 to 1.
    mean_gain = 0.01 + 0.38 / 3 + 3.61 / 5
    with pytest.warns(UserWarning, match="holds field strengths"):
        folder = write_cst("export", total="E", unit_name="V/m")
        assert_the_patches(-10 * np.log10(mean_gain), array=folder, array_boresight="+z")


def damage(file, change):
    Path(file).write_text("\n".join(change(Path(file).read_text().splitlines())))


@pytest.mark.parametrize(
    ("write", "spoil", "settings", "message"),
    [
        (write_hfss, lambda: None, {"carrier_ghz": 60}, "holds patterns for 26, 28 GHz"),
        (write_hfss, lambda: Path("x/e_9.ffd").unlink(), {}, "line 2: the folder has no e_9.ffd"),
        (write_hfss, lambda: damage("x/list.txt", lambda rows: rows[:-1]), {}, "does not list e_4.ffd"),
        (write_hfss, lambda: damage("x/e_9.ffd", lambda rows: rows[:-1]), {}, "the file ends where four numbers"),
        (write_hfss, lambda: damage("x/e_9.ffd", lambda rows: [*rows[:-1], "1 2"]), {}, "line 41: this should be four"),
        (write_hfss, lambda: None, {"array": "x/e_9.ffd"}, "name the folder"),
        (write_cst, lambda: None, {"array": "x/farfield (f=28) [7].txt"}, "name the folder"),
        (write_cst, lambda: damage("x/farfield (f=28) [8].txt", lambda rows: rows[:-1]), {}, "are not those of"),
        (write_cst, lambda: shutil.copy("x/farfield (f=28) [8].txt", "x/f [1[1,0]+2[1,0]].txt"), {}, "combines"),
        (write_cst, lambda: Path("p.csv").write_text("element,x_m\n0,0"), {"array_positions": "p.csv"}, "6 elements"),
        (write_cst, lambda: None, {"array": "upa", "array_boresight": "+z"}, "for an array from a file"),
    ],
)
def test_a_broken_export_is_refused_with_the_cause(write, spoil, settings, message):
    write("x", thetas=np.arange(0, 181, 90), phis=np.arange(0, 360, 60))
    spoil()
    with pytest.raises(tssa.InputError, match=message), warnings.catch_warnings(action="ignore"):
        array_for(**{"array": "x"} | settings)


@pytest.mark.parametrize(
    "text",
    ["NAME panel\nFREQUENCY 28000\nGAIN 18 dBi\nHORIZONTAL 360\n0 0.0\n1 0.1\n", "azimuth_deg,e0,e1\n0,1,1\n10,1,2\n"],
    ids=["MSI", "wide"],
)
def test_another_pattern_file_gets_the_list_of_what_is_read(text):
    Path("other/pattern.txt").parent.mkdir()
    Path("other/pattern.txt").write_text(text)
    for name in ("other", "other/pattern.txt"):
        result = cli("array", *sets(array=name))
        assert result.status == 2 and all(kind in result.err for kind in ("CSV table", "HFSS", "CST"))


def test_a_run_keeps_the_array_as_it_was_used_and_repeats_without_the_originals():
    settings = {"array": write_table(False, 6), "array_boresight": "+z", "array_positions": "places.csv"}
    volumes = cli("compose", *sets(**settings)).out
    assert "source: ./places.csv" in volumes and 'array_positions = "/arrays/positions.csv"' in volumes
    run = tssa.run(rrus=1, frames=2, pilot_length=16, **settings)
    assert stored_cell(run.folder).config.array == cell_of(**settings).config.array
    Path("places.csv").unlink()
    with pytest.warns(UserWarning, match="places.csv is gone"):
        assert list(tssa.run(run.folder / "scenario.toml", embedded=True).frames()) == list(run.frames())


@pytest.mark.parametrize("azimuths", [range(0, 360, 10), range(5, 360, 10), range(-180, 181, 10), range(-50, 71, 10)])
def test_a_runs_copy_of_a_table_reads_back_exactly(azimuths):
    settings = {"array": write_array(azimuths=azimuths, columns=2), "rrus": 1, "frames": 1}
    assert stored_cell(tssa.run(embedded=True, **settings).folder).config.array == cell_of(**settings).config.array


def test_a_panel_that_faces_out_of_a_hall_is_named():
    hall = {"rru_positions_m": [[2, 2], [40, 20]], "user_positions_m": [[10, 5], [20, 12], [30, 8]]}
    for array in ("upa", write_array(azimuths=range(0, 360, 3))):
        with pytest.warns(UserWarning, match=r"behind the array of rru-0 \(100%\)\. .* faces the origin"):
            cell_of(array=array, **hall)
    cell_of(array="upa", rru_rotations_deg=[30, 210], **hall)
    cell_of(**hall)
    cell_of(array="upa", scheme="oses-central")
    cell_of(array="upa", ring_radius_m=0)
    with pytest.warns(UserWarning, match="Check rru_rotations_deg"):
        cell_of(array="upa", channels=MUNICH, rru_rotations_deg=[0] * 8)


@pytest.mark.parametrize(
    ("name", "keys", "hint"),
    [
        ("array-faces-up", {"array_boresight": "+z"}, "array_boresight"),
        ("array-no-position-phase", {"array_positions": "positions.csv"}, "array_positions"),
        ("array-common-phase", {}, None),
        ("array-hfss-ffd", {"array_boresight": "+z"}, "array_boresight"),
        ("array-cst", {"array_boresight": "+z"}, "array_boresight"),
    ],
)
def test_a_case_has_its_metrics_and_without_its_key_names_it(name, keys, hint):
    warnings.simplefilter("ignore")
    shutil.copytree(shared(f"cases/{name}"), ".", dirs_exist_ok=True, copy_function=shutil.copyfile)
    Path().chmod(0o700)
    expected = json.loads(Path("expected.json").read_text())
    found = json.loads(cli("array", "--json", *sets(array=expected["input"], **keys)).out)
    rates = expected["right"].pop("mean_rate", {})
    assert {key: found[key] for key in expected["right"]} == pytest.approx(expected["right"], abs=0.1)
    assert found["warnings"] == []
    if hint:
        (warning,) = json.loads(cli("array", "--json", *sets(array=expected["input"])).out)["warnings"]
        assert hint in warning
    for scheme, rate in rates.items():
        cell = {"array": expected["input"], "rrus": 4, "cell_radius_m": 60, "frames": 100, "seed": 1}
        # The table hides right.csv's own common phase, of up to 3°, and that changes how a link's paths add up.
        assert tssa.study(scheme=scheme, workers=1, **cell).rows[0]["mean_rate"] == pytest.approx(rate, abs=0.03)


def driven_with(watts, metadata):
    """The export as PyAEDT leaves it: at another power, and without the list."""
    write_hfss("export", frequencies=None)
    for file in Path("export").iterdir():
        if file.suffix == ".ffd":
            lines = file.read_text().splitlines()
            np.savetxt(file, np.loadtxt(lines[2:]) * watts**0.5, header="\n".join(lines[:2]), comments="")
        elif metadata:
            file.unlink()
    ports = {
        f"port {m}": {
            "file_name": f"e_{9 - m}.ffd",
            "location": list(map(str, place)),
            "incident_power": {"26GHz": 7, "28000000000.0": watts},
        }
        for m, place in enumerate(PLACES_M)
    }
    if metadata:
        Path("export/pyaedt_antenna_metadata.json").write_text(json.dumps({"element_pattern": ports}))
    return {"array": "export", "array_boresight": "+z"}


def test_pyaedts_metadata_gives_the_power_and_the_places():
    assert_the_patches(**driven_with(0.01, metadata=True))


def test_an_export_that_radiates_next_to_nothing_is_warned_of():
    with pytest.warns(UserWarning, match="radiate only 0.9% of their power"):
        array_for(**driven_with(0.01, metadata=False))


def test_the_shared_export_of_pyaedt(monkeypatch, tmp_path):
    monkeypatch.chdir(shared("files/array-hfss-pyaedt"))
    expected = json.loads(Path("expected.json").read_text())
    found = json.loads(cli(*expected["command"], "--out", tmp_path / "array.png").out)
    assert {key: found[key] for key in expected["right"]} == pytest.approx(expected["right"], abs=0.05)
