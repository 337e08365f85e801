"""Recordings as people save them."""

import json

import numpy as np
import pytest

import tssa
from tests.support import cli
from tests.support.recordings import BEAMS, POWERS, write


def with_column(values, at=0):
    return [[*row[:at], value, *row[at:]] for value, row in zip(values, POWERS.tolist(), strict=True)]


@pytest.mark.parametrize(
    "save",
    [
        lambda: write(POWERS),
        lambda: write([BEAMS, *POWERS], encoding="utf-16", end="\r\n"),
        lambda: write([["Sweeps of 3 May"], [], BEAMS, *POWERS, [""] * 8], encoding="utf-8-sig"),
        lambda: write([[str(value).replace(".", ",") for value in row] for row in POWERS], delimiter=";"),
        lambda: write([range(8), *POWERS]),
        lambda: write([BEAMS[::-1], ["-"] * 8, *POWERS[:, ::-1]]),
        lambda: write([np.linspace(-45, 45, 8).round(1), *POWERS], delimiter="\t"),
        lambda: write([[*row, ""] for row in POWERS]),
        lambda: np.savetxt("a.txt", POWERS, header="power in dBm") or "a.txt",
        lambda: np.save("a.npy", POWERS) or "a.npy",
    ],
)
@pytest.mark.filterwarnings("error")
def test_every_spelling_gives_the_same_powers(save):
    assert tssa.read_recording(save()).power_dbm == pytest.approx(POWERS, abs=1e-4)


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        (with_column(np.arange(30) / 10), "column 1, whose values are not negative"),
        (with_column(1.7e9 + np.arange(30), at=8), "column 9"),
        (with_column(["los", "nlos"] * 15, at=8), "column 9, which holds text such as 'los'"),
        (with_column([f"2020-04-15 10:00:{second:02}" for second in range(30)]), "column 1, which holds text"),
        ([["angle (deg)", *BEAMS], *with_column(-np.arange(1, 31))], "'angle .deg.' is no beam's"),
        ([["", *range(8)], *with_column(range(30))], "column 1"),
    ],
)
def test_a_column_of_something_else_is_named_and_left_out(rows, named):
    with pytest.warns(UserWarning, match=named):
        assert tssa.read_recording(write(rows)).power_dbm == pytest.approx(POWERS, abs=1e-4)


@pytest.mark.parametrize("column", [np.arange(30) * 1e-9, POWERS.argmax(axis=1)], ids=["time", "label"])
def test_so_it_is_among_linear_powers(column):
    linear = 10 ** (POWERS / 10 + 7)
    np.save("a.npy", np.column_stack([linear, column]))
    with pytest.warns(UserWarning, match="column 9"):
        assert tssa.read_recording("a.npy", "linear").beams == 8


@pytest.mark.parametrize(("unit", "values"), [("db", POWERS + 100), ("linear", 10 ** (POWERS / 10))])
def test_a_relative_unit_puts_the_median_peak_at_minus_70_dbm(unit, values):
    found = tssa.read_recording([write(values), write(values[:, :3], "more.csv")], unit)
    expected = POWERS - np.median(POWERS.max(axis=1)) - 70
    assert found.power_dbm == pytest.approx(np.hstack([expected, expected[:, :3]]), abs=1e-4)
    assert (found.beams, found.serving_beams) == (11, 8)


def test_empty_cells_nan_and_zero_power_were_not_heard():
    found = tssa.read_recording(write([[-60, "", -70], ["NaN", -61, "-inf"], [-62, -63, -64]]))
    assert np.isnan(found.power_dbm).tolist() == [[False, True, False], [True, False, True], [False] * 3]
    assert np.isnan(tssa.read_recording(write([[1.5, 0], [2.5, 1]]), "linear").power_dbm[0, 1])


@pytest.mark.parametrize(
    ("rows", "unit", "message"),
    [
        (POWERS + 80, None, "not every value is negative"),
        (POWERS, "linear", "cannot be negative"),
        (10 ** (POWERS / 10), "dbm", "its unit is 'linear'"),
        (POWERS + 150, "dbm", "too high"),
        ([[name, *row] for name, row in zip(BEAMS, POWERS.T, strict=True)], None, "transpose it"),
        (np.tile(POWERS.T, 40), None, "1,200 beams, and the limit is 1,024. If its rows are the beams, transpose"),
        ([*POWERS[:5], POWERS[5, :7], *POWERS[6:]], None, "line 6: 7 cells, where the other rows have 8"),
        ([*POWERS[:5], ["x", *POWERS[5, 1:]]], None, "line 6, column 1: 'x' is not a number"),
        ([["nan", "nan"]] * 3, None, "no beam was heard"),
        ([["just words"]], None, "no row of two or more numbers"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_what_cannot_be_a_recording_is_refused_with_the_cause(rows, unit, message):
    with pytest.raises(tssa.InputError, match=message):
        tssa.read_recording(write(rows), unit)


@pytest.mark.parametrize(
    ("rows", "message"), [(POWERS.T, "8 sweeps of 30 beams. If its rows are the beams"), (POWERS + 59, "is 'db'")]
)
def test_what_may_be_a_mistake_is_named(rows, message):
    with pytest.warns(UserWarning, match=message):
        tssa.read_recording(write(rows))


def test_files_of_different_sweeps_and_arrays_of_other_things_are_refused():
    np.save("complex.npy", POWERS * 1j)
    np.save("cube.npy", POWERS[None])
    np.savez("other.npz", powers=POWERS, phases=POWERS)
    for files, message in (
        ([write(POWERS), write(POWERS[1:], "b.csv")], "b.csv has 29 sweeps"),
        ("complex.npy", "squared magnitudes"),
        ("cube.npy", r"\(1, 30, 8\)"),
        ("other.npz", "as in other.npz:powers"),
        ("missing.csv", "No such file"),
    ):
        with pytest.raises(tssa.InputError, match=message):
            tssa.read_recording(files)


@pytest.mark.filterwarnings("ignore")
def test_tssa_channels_describes_a_recording_and_draws_its_peaks():
    facts = json.loads(cli("channels", write(with_column(range(30))), "--json").out)
    assert (facts["sweeps"], facts["beams"], len(facts["warnings"])) == (30, 8, 1)
    assert facts["peak_dbm"][2] == pytest.approx(POWERS.max(), abs=0.01)
    first_line = next(line for line in cli("channels", write(POWERS)).out.splitlines() if " 0 |" in line)
    assert first_line.split("|")[1][POWERS[0].argmax()] == "@"
