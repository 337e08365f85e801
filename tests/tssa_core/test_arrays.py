import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tssa
from tests.support import ROOT, array_for, cli, sets, shared, textbook_panel, textbook_steering, write_array
from tssa.formats.arrays.csv_table import read_table
from tssa_core.radio.arrays.uca import Uca
from tssa_core.radio.arrays.upa import Upa

RNG = np.random.default_rng(0)


def gain_db(array, beam, *towards_deg):
    return 20 * np.log10(abs(np.vdot(array.response(*np.radians(towards_deg)), beam)))


def test_a_panel_matches_the_worked_values():
    response = Upa(32, 4, sectored=True).response(*np.radians([30, 100]))
    assert 20 * np.log10(abs(response)) == pytest.approx(5.1598, abs=1e-4)
    assert np.angle(response[[0, 1, 8]], deg=True) == pytest.approx([96.6706, -174.6967, 65.4139], abs=2e-4)


def test_the_measured_wall_matches_the_worked_values():
    wall = array_for(array=shared("arrays/qca6310_wall.csv"))
    found = [gain_db(wall, wall.beam(0.0), azimuth) for azimuth in (0, 30, -45)]
    assert found == pytest.approx([15.0515, 0.6088, -5.9869], abs=1e-4)


@given(st.integers(1, 9), st.integers(2, 17), st.floats(-7, 7), st.floats(0, np.pi), st.booleans())
def test_a_panel_matches_its_geometry_and_its_beam_has_the_phases_alone(rows, columns, azimuth, zenith, sectored):
    panel, expected = Upa(rows * columns, rows, sectored), textbook_panel(rows, columns, azimuth, zenith, sectored)
    assert panel.response(azimuth, zenith) == pytest.approx(expected, abs=1e-4)
    assert panel.beam(azimuth, zenith) == pytest.approx(expected / abs(expected) / (rows * columns) ** 0.5, abs=1e-4)


def test_a_rings_elements_face_outwards():
    gains = [textbook_panel(1, 1, 0.3 - np.pi * m / 3, 1.7)[0] for m in range(6)]
    assert Uca(6, sectored=True).response(0.3, 1.7) == pytest.approx(gains * textbook_steering(6, 0.3, 1.7), abs=1e-5)


def test_a_table_follows_its_array_between_its_points_and_is_nothing_outside():
    table = array_for(array=write_array(zeniths=[70, 72, *range(75, 121, 3)], rows=2, columns=4))
    azimuth, zenith = np.radians([RNG.uniform(-60, 60, 500), RNG.uniform(70, 120, 500)])
    assert table.response(azimuth + 2 * np.pi, zenith) == pytest.approx(textbook_panel(2, 4, azimuth, zenith), abs=0.02)
    assert table.response(*np.radians([[-60, 60], [70, 120]])).all()
    assert not table.response(*np.radians([[61, 180, 0, 0], [90, 90, 69, 121]])).any()
    assert table.beam(2.0, 0.0) == pytest.approx(table.beam(*np.radians([60, 70])), abs=1e-5)


def test_gain_and_unwrapped_phase_are_interpolated_apart():
    rows = "1,0,0,170\n1,40,-20,-150\n2,0,0,0\n2,40,0,-120\n"
    Path("two.csv").write_text(f"element,azimuth_deg,gain_db,phase_deg\n{rows}")
    expected = [10**-0.25 * np.exp(1j * np.radians(180)), np.exp(1j * np.radians(-30))]
    assert array_for(array="two.csv").response(np.radians(10), 0.1) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("azimuths", "view_deg"),
    [
        (range(0, 360, 3), [180, 180]),
        (range(-180, 181, 3), [180, 180]),
        ([*range(0, 61, 3), *range(300, 360, 3)], [0, 60]),
        (range(-90, 91, 3), [0, 90]),
    ],
)
def test_a_table_runs_on_through_zero_however_its_azimuths_are_written(azimuths, view_deg):
    table = array_for(array=write_array(azimuths=azimuths))
    assert np.degrees([table.centre_rad, table.half_range_rad]) == pytest.approx(view_deg)
    assert table.response(-0.02) == pytest.approx(textbook_panel(1, 8, -0.02, np.pi / 2), abs=5e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"array": "ula", "antennas": 100},
        {"array": "upa"},
        {"array": "upa", "antennas": 64, "array_rows": 16},
        {"array": "own"},
        {"array": "qca6310_wall.csv"},
        {"array": "qca6310_ceiling.csv"},
    ],
    ids=str,
)
def test_the_best_beam_is_found_within_a_tenth_of_a_db(settings):
    if settings["array"] == "own":
        settings = {"array": write_array(zeniths=range(60, 151, 5), rows=4)}
    array = array_for(**{"array": shared(f"arrays/{name}")} if (name := settings["array"])[0] == "q" else settings)
    rows, grid = (
        array.response(*array.direction(*np.random.default_rng(1).random((2, 12_000)))).conj(),
        array.reference(720),
    )
    index, magnitude = grid.best(rows)
    gain = magnitude**2
    assert (10 * np.log10(abs(rows).sum(axis=1) ** 2 / array.antennas / gain)).max() < 0.1
    again = (rows * array.beam(grid.azimuth_rad[index], grid.zenith_rad[index])).sum(axis=1)
    assert abs(again) ** 2 == pytest.approx(gain, rel=1e-4)


def test_a_panels_search_finds_what_trying_every_beam_finds():
    panel, rows = Upa(24, 4), RNG.normal(size=(300, 48)).astype(np.float32).view(np.complex64)
    grid = panel.reference(720)
    every = abs(rows @ panel.beam(grid.azimuth_rad, grid.zenith_rad).T)
    assert grid.best(rows)[1] == pytest.approx(every.max(axis=1), rel=1e-5)


def test_real_and_imaginary_parts_read_like_gain_and_phase_however_they_are_saved():
    clean = np.genfromtxt(write_array(), delimiter=",", skip_header=1)
    value = 10 ** (clean[:, 3] / 20) * np.exp(1j * np.radians(clean[:, 4]))
    rows = [
        f"{z.imag};{z.real};{row[1]};{row[0] + 1:.0f}".replace(".", ",") for row, z in zip(clean, value, strict=True)
    ]
    Path("saved.csv").write_text(
        "\r\n".join(["My array", "Imag;REAL;Azimuth (deg);Element", "", *rows[::-1]]), "utf-16"
    )
    saved, original = (array_for(array=name).response(np.linspace(-1, 1, 50)) for name in ("saved.csv", "array.csv"))
    assert saved == pytest.approx(original, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[:11] + rows[12:], "no row for element 2 at azimuth -57 and zenith 90"),
        (lambda rows: rows[:-1], "no row for element 7 at azimuth 60"),
        (lambda rows: [*rows, rows[2]], "line 330: element 1 at azimuth -60 and zenith 90 is on line 3 already"),
        (lambda rows: [row for row in rows if row[0] != "3"], "no row for element 3"),
        (lambda rows: rows + rows[1:], "line 402: more than the limit of 400 rows"),
        (lambda rows: [*rows, "0,63,-5,0,0"], "line 330, column zenith_deg"),
        (lambda rows: [rows[0].replace(",phase_deg", ",real"), *rows[1:]], "needs gain_db and phase_deg, or real"),
        (lambda rows: rows[:9], "two azimuths"),
        (lambda rows: [rows[0], *(f"{m},{a},1.57,0,0" for m in "01" for a in (-1, 1))], "radians"),
    ],
)
def test_a_broken_table_is_refused_with_the_place(monkeypatch, change, message):
    monkeypatch.setattr(read_table, "__defaults__", (400,))
    file = Path(write_array())
    file.write_text("\n".join(change(file.read_text().splitlines())))
    with pytest.raises(tssa.InputError, match=message):
        array_for(array=file)


def test_the_command_prints_a_lines_textbook_metrics_and_draws_it():
    facts = json.loads(cli("array", *sets(array="ULA"), "--json", "--out", "line.png").out)
    assert facts["gain_dbi"] == pytest.approx(10 * np.log10(32), abs=1e-4) and facts["zenith_width_deg"] is None
    assert facts["azimuth_width_deg"] == pytest.approx(np.degrees(0.886 * 2 / 32), abs=0.02)
    assert facts["side_lobe_db"] == pytest.approx(-13.26, abs=0.05) and Path("line.png").read_bytes()[1:4] == b"PNG"


def test_the_example_script_makes_a_table_that_the_command_reads():
    Path("$a$.csv").write_bytes(subprocess.check_output([sys.executable, ROOT / "examples/arrays/make_table.py"]))
    result = cli("array", *sets(array="$a$.csv"))
    assert f"{10 * np.log10(8 * 4):.2f} dBi" in result.out and "-80° to 80°" in result.out
