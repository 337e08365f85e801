"""Path tables as people save them."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import assert_valid_table
from tssa.formats.channels import read_channels
from tssa_core.errors import InputError

HEADER = ["rru", "user", "gain_db", "phase_deg", "azimuth_deg", "zenith_deg", "los"]
ROWS = [
    [0, 0, -80.5, 90.0, -30.25, 100.5, 1],
    [1, 0, -100.0, 180.0, 45.0, 95.0, 0],
    [1, 1, -120.5, -45.5, 170.0, 91.5, 1],
]

pytestmark = pytest.mark.filterwarnings("ignore:.*passed over")


def table(header=HEADER, rows=ROWS, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in (header, *rows))


def read(content, **options):
    Path("table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_channels(Path("table.csv"), **options)


SAVED = {
    "clean": table(),
    "byte-order mark": table().encode("utf-8-sig"),
    "UTF-16": table(delimiter="\t").encode("utf-16"),
    "UTF-16 without a mark": table().encode("utf-16-be"),
    "Windows code page": ("Straße, 90° = horizontal\n" + table()).encode("cp1252"),
    "another code page": table([*HEADER, "метка"], [[*row, "улица"] for row in ROWS]).encode("cp1251"),
    "CRLF": table().replace("\n", "\r\n"),
    "no last line end": table().rstrip(),
    "semicolons and decimal commas": table(delimiter=";").replace(".", ","),
    "Excel's separator line": "sep=;\n" + table(delimiter=";"),
    "quoted decimal commas": table(rows=[[f'"{cell}"'.replace(".", ",") for cell in row] for row in ROWS]),
    "tabs": table(delimiter="\t"),
    "spaces after commas": table(delimiter=", "),
    "column order": table(HEADER[::-1], [row[::-1] for row in ROWS]),
    "row order": table(rows=ROWS[::-1]),
    "letter case and units": table(["RRU", "User", "Gain (dB)", "Phase [deg]", "AZIMUTH_DEG", "zenith deg", "LoS"]),
    "extra columns": table(["note", *HEADER, "delay_ns"], [['"a, b"', *row, ""] for row in ROWS]),
    "empty rows": table().replace("\n", "\n\n,,,,,,\n"),
    "a title": "Paths of the north site\nexported 1 May, 10:00\n\n" + table(),
    "NumPy's commented header": "# " + table(rows=[[f"{cell:.18e}" for cell in row] for row in ROWS]),
    "a row of dashes": table(rows=[["-"] * 7, *ROWS]),
    "a row of units": table(rows=[["-", "", "[dB]", "deg", "°", "(degrees)", "1"], *ROWS]),
    "pandas index": table(["", *HEADER], [[index, *row] for index, row in enumerate(ROWS)]),
    "numbers from 1": table(rows=[[row[0] + 1, row[1] + 1, *row[2:]] for row in ROWS]),
    "numbers with gaps": table(rows=[[row[0] * 7 + 2, row[1] * 900_000, *row[2:]] for row in ROWS]),
    "TRUE and FALSE": table(rows=[[*row[:6], str(bool(row[6])).upper()] for row in ROWS]),
    "typographic minus": table().replace("-", "\u2212"),
    "a path of no strength": table(rows=[*ROWS, [0, 1, "-inf", 0, 0, 90, 0]]),
}


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_same_paths(way):
    found = read(SAVED[way])
    _, _, gain_db, phase_deg, azimuth_deg, zenith_deg, los = np.array(ROWS).T
    assert found.path_counts.tolist() == [[[1, 1], [0, 1]]]
    np.testing.assert_allclose(found.gain, 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)), rtol=1e-5)
    assert np.degrees([found.azimuth_rad, found.zenith_rad]) == pytest.approx(np.array([azimuth_deg, zenith_deg]))
    assert found.los.tolist() == los.tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("A title\n" + table().replace("45.0", "n/a"), "table.csv, line 4, column azimuth_deg: 'n/a'"),
        (table().replace("-100.0", ""), "line 3, column gain_db"),
        (table().replace("-100.0", "nan"), "line 3, column gain_db"),
        (table().replace("-100.0", "100.0"), "a loss needs a minus sign"),
        (table().replace("91.5", "200"), "line 4, column zenith_deg"),
        (table().replace("1,1,", "1,1.5,"), "line 4, column user"),
        (table(delimiter=";").replace("1;1;", "1;1.234;"), "thousands separators"),
        (table().replace(".", ","), "line 2: 11 cells under a header of 7 (decimal commas"),
        (table()[:-12], "line 4: 5 cells"),
        (table().replace("zenith_deg", "elevation_deg"), "the header lacks the column zenith_deg"),
        (table([*HEADER, "User"], [[*row, 0] for row in ROWS]), "two columns are called user"),
        (
            table(rows=[["", "", "dB", "rad", "deg", "deg", ""], *ROWS]),
            "line 2: this row of units gives phase_deg in 'rad'",
        ),
        (table(rows=[]), "no rows"),
        ("", "no header"),
        (b"PK\3\4\x14\0\0\0\x08\0" + bytes(range(256)), "not a text file"),
        (table(rows=[[rru, *ROWS[0][1:]] for rru in range(129)]), "129 RRUs, and the limit is 128"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "binary",
)
def test_a_real_error_names_its_place(content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)


def test_a_file_past_the_limit_is_refused_unread():
    with Path("huge.csv").open("wb") as file:
        file.truncate(2**40)
    with pytest.raises(InputError, match="limit of 1024 MiB"):
        read_channels(Path("huge.csv"))


def test_positions_follow_the_chosen_rrus_and_a_stale_nodes_file_is_set_aside():
    Path("nodes.csv").write_text("Kind;Index;x_m;y_m\nRRU;1;5,5;6\nrru;0;1;2\nuser;0;0;0\nuser;1;3;4\nuser;2;9;9\n")
    found = read(table(), rru_nodes=[1])
    assert (found.rru_xyz_m.tolist(), found.path_counts.tolist()) == ([[[5.5, 6, 0]]], [[[1], [1], [0]]])
    with pytest.warns(UserWarning, match="no rru 2"):
        assert not read(SAVED["numbers from 1"]).has_positions


def test_a_column_that_is_passed_over_is_named():
    with pytest.warns(UserWarning, match="passed over the columns time, note$"):
        read(table(["Time", *HEADER, "note", "delay_ns"], [[0, *row, "", 1] for row in ROWS]))


def test_a_step_column_is_time_for_the_paths_and_the_positions():
    Path("nodes.csv").write_text("kind,index,x_m,y_m,step\nrru,0,1,0,2\nuser,0,7,0,4\nuser,0,5,0,1\n")
    with pytest.warns(UserWarning, match="2 of the steps 1 to 5 have no path"):
        found = read(table([*HEADER, "Step"], [[*ROWS[0], step] for step in (5, 1, 2, 5)]))
    assert found.path_counts.ravel().tolist() == [1, 1, 0, 0, 2]
    assert (found.rru_xyz_m[:, 0, 0].tolist(), found.site_xyz_m[:, 0, 0].tolist()) == ([1] * 5, [5, 5, 5, 7, 7])


@pytest.mark.parametrize("content", ['{"links": []}', "a,b\n1,2\n", b"\x89HDF\r\n\0\0\1\2\3\4"])
def test_a_file_of_no_known_format_gets_the_list(content):
    with pytest.raises(InputError, match=r"table\.csv: .*tssa reads DeepMIMO 4.*Q-D.*InSite"):
        read(content)


@settings(max_examples=300)
@given(st.sampled_from(list(SAVED)), st.data())
def test_a_damaged_table_is_valid_or_refused(way, data):
    content = bytearray(SAVED[way].encode() if isinstance(SAVED[way], str) else SAVED[way])
    pieces = st.binary(max_size=3) | st.sampled_from(
        [b"nan", b"1e999", b'"', b"\n", b",", b"-", b"9" * 30, b"\xd9\xa3"]
    )
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        content[start : start + data.draw(st.integers(0, 4))] = data.draw(pieces)
    try:
        found = read(bytes(content))
    except InputError as error:
        assert "table.csv" in str(error)
    else:
        assert_valid_table(found)
