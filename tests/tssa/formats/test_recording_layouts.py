"""Recordings as they are published, and tables that are something else."""

import json
import re
from pathlib import Path

import numpy as np
import pandas
import pytest
from scipy.io import savemat

import tssa
from tests.support import ROOT, cell_of, cli, sets, shared, stored_frames
from tests.support.recordings import BEAMS, POWERS, write

pytestmark = pytest.mark.filterwarnings("ignore:.*passed over")
LOG = [[sweep / 50, beam, power, -11] for (sweep, beam), power in np.ndenumerate(POWERS)]
LINEAR = 10 ** (POWERS / 10)
SCALED = POWERS - np.median(POWERS.max(axis=1)) - 70


def powers_of(*arguments, **options):
    return tssa.read_recording(*arguments, **options).power_dbm


def write_index(names=None, column="unit1_pwr_60ghz"):
    Path("set/unit1").mkdir(parents=True, exist_ok=True)
    for number, sweep in enumerate(LINEAR):
        np.savetxt(f"set/unit1/power_{number}.txt", sweep)
    names = names or [f"./unit1/power_{number}.txt" for number in range(len(LINEAR))]
    rows = [[number, f"./image_{number}.jpg", name, "", "['10-00']"] for number, name in enumerate(names)]
    return write([["index", "unit1_rgb", column, "", "time_stamp[UTC]"], *rows], "set/scenario.csv")


@pytest.mark.parametrize(
    "case", ["mat", "deepsense", "long-log", "max-column", "talon-dump", "beam-pairs"], ids="sweeps-{}".format
)
def test_the_shared_cases_give_their_right_values_directly_or_as_the_manual_shows(case, monkeypatch):
    monkeypatch.chdir(shared(f"files/sweeps-{case}"))
    expected = json.loads(Path("expected.json").read_text())
    _, file, *flags = expected["command"]
    done = cli(*expected["command"])
    if case in ("talon-dump", "beam-pairs"):
        assert done.status == 2 and "read it in Python" in done.err
        blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/reference/recordings.md").read_text(), re.DOTALL)
        monkeypatch.setattr(tssa, "run", lambda sweeps, sweeps_unit, **_: powers_of(sweeps, sweeps_unit), raising=False)
        scope = {"tssa": tssa}
        exec(next(block for block in blocks if file in block), scope)
        found = scope["run"]
    else:
        assert done.status == 0, done.err
        found = powers_of(file, flags[1] if "--unit" in flags else None)
    assert found == pytest.approx(powers_of("right.csv", expected["right_command"][3]), abs=0.02)


def test_a_matrix_in_a_mat_or_an_npz_file():
    savemat("a.mat", {"rssi": POWERS, "taps": POWERS[..., None] * 1j, "rate": 3})
    savemat("two.mat", {"rssi": POWERS, "places": POWERS[:, :2]})
    np.savez_compressed("a.npz", rssi=POWERS, notes=np.array([{}]))
    for name in ("a.mat", "two.mat:rssi", "a.npz", "a.npz:rssi"):
        assert powers_of(name) == pytest.approx(POWERS, abs=1e-4)
        assert "sweeps      30" in cli("channels", name).out
    assert "as in two.mat:rssi" in cli("channels", "two.mat").err
    assert "/sweeps/0.mat:rssi" in cli("compose", *sets(sweeps="two.mat:rssi")).out
    frames = stored_frames(tssa.run(sweeps="two.mat:rssi", frames=2, embedded=True, out="run"))
    assert stored_frames(tssa.run("run/scenario.toml", embedded=True)) == frames


@pytest.mark.parametrize(
    "header", [["timestamp", "beam_id", "rsrp", "rsrq"], ["Time (s)", "SSB index", "L1-RSRP [dBm]", "SINR"]]
)
@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_a_log_in_any_order_in_which_a_beam_without_a_row_was_not_heard(header, order):
    expected = POWERS.copy()
    expected[0, 3] = np.nan
    found = powers_of(write([header, *(LOG[:3] + LOG[4:])[order]]))
    assert found == pytest.approx(expected, abs=1e-4, nan_ok=True)


def test_a_log_without_a_header_is_read_with_the_setting_that_its_message_names():
    with pytest.raises(tssa.InputError, match=r'sweeps_columns = \["time", "beam", "power"'):
        powers_of(write(LOG))
    assert "sweeps      30" in cli("channels", "sweeps.csv", "--columns", "time,beam,power,-").out


def test_an_index_gives_its_files_in_its_own_order():
    assert powers_of(write_index(), "linear") == pytest.approx(SCALED, abs=1e-4)
    assert "source: ./set\n" in cli("compose", *sets(sweeps="set/scenario.csv", sweeps_unit="linear")).out
    assert powers_of(write_index(column="file"), "linear", columns="file") == pytest.approx(SCALED, abs=1e-4)


@pytest.mark.parametrize("name", ["../secret.txt", "unit1/../../secret.txt", "..\\secret.txt", "link.txt", "absolute"])
def test_no_path_in_an_index_leads_out_of_its_folder(name):
    np.savetxt("secret.txt", LINEAR[0])
    index = write_index([Path("secret.txt").absolute() if name == "absolute" else name] * 3)
    Path("set/link.txt").symlink_to(Path("secret.txt").absolute())
    with pytest.raises(tssa.InputError, match="leads out of the index's folder"):
        powers_of(index, "linear")


@pytest.mark.parametrize("name", ["unit1_max_pwr", "RSRP", "mean", "unit1_beam_index"])
def test_a_column_beside_named_beams_is_no_beam(name):
    with pytest.warns(UserWarning, match=f"whose name '{name}' is no beam's"):
        found = powers_of(write([[name, *BEAMS], *np.column_stack([POWERS.max(axis=1), POWERS])]))
    assert found == pytest.approx(POWERS, abs=1e-4)


@pytest.mark.parametrize(
    "rows",
    [
        [BEAMS, *POWERS, POWERS.sum(axis=0).round(2)],
        [*POWERS, POWERS.mean(axis=0).round(2)],
        [["time", *BEAMS], *([second, *row] for second, row in enumerate(POWERS)), ["Total", *[-1] * 8]],
        [["place", *BEAMS], ["Average", *[-1] * 8], *(["hall", *row] for row in POWERS)],
    ],
)
def test_a_row_of_totals_is_no_sweep(rows):
    assert powers_of(write(rows)) == pytest.approx(POWERS, abs=1e-4)


def test_values_never_overrule_a_header_that_names_the_beams():
    at_the_edge = LINEAR.copy()
    at_the_edge[:, 0] = np.linspace(1, 2, 30) * 1e-3
    assert powers_of(write([BEAMS, *at_the_edge]), "linear").argmax(axis=1).tolist() == [0] * 30


@pytest.mark.parametrize(
    ("rows", "unit", "message"),
    [
        (np.column_stack([POWERS, POWERS.max(axis=1)]), None, "column 9 is the maximum"),
        (np.column_stack([LINEAR[:, 0] * 1e6, LINEAR]), "linear", "column 1 is far larger"),
        ([["rsrp", "rsrq", "sinr"], *POWERS[:, :3]], None, "names neither beams"),
        ([["time_s", "user", "x_m", "y_m"], *POWERS[:, :4]], None, "names neither beams"),
        ([["rsrp_0", "rsrp_1", "snr_0", "snr_1"], *POWERS[:, :4]], None, "names neither beams"),
        ([["time", "beam", "rssi", "power"], *LOG], None, "2 of its columns may be the power"),
        ([["time", "beam", "rsrp", "ue"], *([*row[:3], row[1] % 2] for row in LOG)], None, "several links"),
        ([["time", "beam", "rsrp"], *([i, *row[1:3]] for i, row in enumerate(LOG))], None, "a single beam"),
        ([["time", "beam", "rsrp"], *([0, *row[1:3]] for row in LOG)], None, "a second time"),
    ],
)
def test_what_names_and_structure_leave_open_is_refused_with_the_first_rows(rows, unit, message):
    with pytest.raises(tssa.InputError, match=message) as refused:
        powers_of(write(rows), unit)
    assert ",".join(map(str, rows[0]))[:100] in str(refused.value) and "read it in Python" in str(refused.value)


@pytest.mark.parametrize("columns", ["beam_*", "2-9", [2, 3, 4, 5, 6, 7, 8, 9]])
def test_sweeps_columns_says_which_are_beams(columns):
    file = write([["rsrp_0", *BEAMS, "rsrp_1"], *np.column_stack([POWERS[:, 0], POWERS, POWERS[:, 0]])])
    chosen, plain = (
        tssa.sample(frames=3, **how).channel
        for how in ({"sweeps": file, "sweeps_columns": columns}, {"sweeps": POWERS})
    )
    assert np.array_equal(chosen, plain)


@pytest.mark.parametrize(
    "given",
    [
        POWERS,
        pandas.DataFrame(POWERS),
        pandas.DataFrame(POWERS, columns=BEAMS).assign(place="hall"),
        pandas.DataFrame(LOG, columns=["time", "beam", "rsrp", "rsrq"]),
    ],
    ids=["array", "numbered", "named", "log"],
)
def test_an_array_or_a_data_frame_runs_as_its_file_does_and_is_stored_with_the_run(given):
    frames = stored_frames(tssa.run(sweeps=write(POWERS), frames=4, embedded=True))
    assert stored_frames(tssa.run(sweeps=given, frames=4, embedded=given is not POWERS, out="run")) == frames
    assert stored_frames(tssa.run("run/scenario.toml", embedded=True)) == frames


def test_a_study_sweeps_over_arrays_and_tells_them_apart():
    first, second = tssa.study(sweep={"sweeps": [POWERS, POWERS - 10]}, frames=1100, workers=2, out="study").rows
    assert first["mean_rate"] > second["mean_rate"] + 2
    with pytest.raises(tssa.InputError, match="another study"):
        tssa.study(sweep={"sweeps": [POWERS, POWERS - 9]}, frames=1100, out="study")


def test_a_log_whose_clock_ticks_within_a_sweep_is_refused_until_it_counts_its_sweeps():
    rows = [[sweep, sweep / 50 + beam // 4 / 1000, beam, power] for (sweep, beam), power in np.ndenumerate(POWERS)]
    file = write([["n", "time", "beam", "rsrp"], *rows])
    with pytest.raises(tssa.InputError, match="parts of one sweep"):
        powers_of(file)
    settings = {"sweeps": file, "sweeps_columns": ["sweep", "-", "beam", "power"], "scheme": "oses"}
    assert cell_of(**settings).source.recording.power_dbm == pytest.approx(POWERS)


@pytest.mark.parametrize("names", ["beam-1 beam-10 beam-2", "p60_b1 p60_b10 p60_b2", "az_-30 az_15 az_-7.5"])
def test_beams_that_were_sorted_as_text_are_put_in_the_order_of_their_numbers(names):
    assert powers_of(write([names.split(), [-61, -70, -62], [-71, -80, -72]])).tolist()[0] == [-61, -62, -70]


def test_falling_angles_keep_their_order_and_two_columns_of_one_name_are_refused():
    rows = [[-61, -70, -62], [-71, -80, -72]]
    assert powers_of(write([["az_15", "az_0", "az_-15"], *rows])).tolist() == rows
    with pytest.raises(tssa.InputError, match="two columns are called 'beam_0'"):
        powers_of(write([["beam_0", "beam_1", "beam_0"], *rows]))


def test_a_title_of_two_cells_and_a_header_of_a_dft_codebooks_angles_are_no_sweeps():
    title = ["Site", "roof", *[""] * (len(BEAMS) - 2)]
    assert powers_of(write([title, BEAMS, *POWERS.tolist()])) == pytest.approx(POWERS)
    angles = np.degrees(np.arcsin(np.linspace(-0.87, 0.87, len(BEAMS)))).round(1)
    assert powers_of(write([angles.tolist(), *POWERS.tolist()])) == pytest.approx(POWERS)


@pytest.mark.parametrize(
    ("extra", "said"),
    [
        (np.linspace(-45, 45, len(POWERS)), "only ever rises"),
        (61 + np.sin(np.arange(len(POWERS))), "strongest in every sweep"),
    ],
)
def test_a_turntables_angle_or_a_temperature_beside_snrs_is_named(extra, said):
    with pytest.warns(UserWarning, match=said):
        powers_of(write(np.c_[POWERS + 110, extra].tolist()), "db")


def test_a_best_beam_beside_whole_snrs_is_refused_and_a_zero_among_dbs_is_named():
    snr = (POWERS + 110).round()
    with pytest.raises(tssa.InputError, match="number of the best"):
        powers_of(write(np.c_[snr, snr.argmax(axis=1)].tolist()), "db")
    with pytest.warns(UserWarning, match="a 0 counts as"):
        powers_of(write([BEAMS[:3], [-60, 0, -70], [-61, -75, -80]]), "db")


def test_a_log_may_have_a_power_for_each_antenna_and_its_time_as_a_frames_index():
    log = pandas.DataFrame(LOG, columns=["time", "beam_id", "rsrp", "rsrp_rx0"]).assign(rsrp_rx1=-12)
    assert powers_of(log.set_index("time")) == pytest.approx(POWERS)
    with pytest.raises(tssa.InputError, match="transpose"):
        powers_of(pandas.DataFrame(POWERS, columns=BEAMS).T)


def test_a_small_matrix_beside_a_struct_is_not_taken_for_the_powers():
    savemat("lab.mat", {"measured": {"rssi": POWERS}, "places": POWERS[:, :3]})
    with pytest.raises(tssa.InputError, match=r"'measured' \(a struct"):
        powers_of("lab.mat")
