import codecs
import re
from pathlib import Path

import numpy as np
import pytest

import tssa
from tests.support import MUNICH, ROOT, cell_of, cli, sets
from tssa.scenarios.settings import read_settings, to_toml
from tssa.scenarios.validation import validate
from tssa_core.scenario import Scenario

TEXT = 'name = "Zürich"\nrrus = 3\nscheme = "oses"\npower_dbm = 27.5\n\n[[faults]]\nkind = "drop"\nlink = "air"\n'


def load(content):
    Path("cell.toml").write_bytes(content)
    return validate(read_settings(Path("cell.toml"), {}))


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.upper().replace("ZÜRICH", "Zürich").encode(),
        TEXT.replace("power_dbm", "power-dBm").replace("= 3", '= "3"').encode(),
    ],
)
def test_a_scenario_reads_alike_however_it_was_saved(content):
    scenario = load(content)
    assert (scenario.name, scenario.users, scenario.scheme, scenario.power_dbm) == ("Zürich", 3, "oses", 27.5)
    assert scenario.faults[0].link == "air"


def test_a_windows_code_page_is_read_with_a_warning():
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert load(TEXT.encode("cp1252")).name == "Zürich"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("My cell\nrrus = 3", "line 1.*start a title"),
        ("rrus = 3\npower_dbm = 27,5\n", "line 2.*decimal point"),
        ("scheme = oses", "put text in quotes"),
        ("scheme = “oses”", "straight quotes"),
        ('channels = "C:\\data\\x.csv"', "single quotes"),
        ("rrus = 3\nRRUs = 4", "set twice"),
        ("[cell]\nrrus = 3", "no sections"),
        ('[faults]\nkind = "drop"', "double brackets"),
        ('[[faults]]\nkind = "drop"\nseed = 4', "above the first"),
        ("format = 2", "upgrade"),
        ("#" * 2**21, "limit of 1 MiB"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_file_says_what_to_change(text, message):
    with pytest.raises(tssa.InputError, match=re.compile(message, re.S)):
        load(text.encode())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pilot_lenght": 64}, "did you mean 'pilot_length'"),
        ({"power": 20}, "did you mean 'power_dbm'"),
        ({"scheme": "ossa"}, "did you mean"),
        ({"precoder": "mrt"}, "'local' or 'predictive'"),
        ({"pilot_length": 7}, "shorter than rrus = 8"),
        ({"power_dbm": "nan"}, "power_dbm = nan"),
        ({"cell_radius_m": -5}, "cell_radius_m = -5"),
        ({"rrus": 2.5}, "rrus = 2.5"),
        ({"rrus": "true"}, "should be a number"),
        ({"rrus": 129}, "128"),
        ({"frames": 0}, "frames = 0"),
        ({"seed": -1}, "seed = -1"),
        ({"users": 1024, "beam_steps": 2048, "pilot_length": 65536}, "GiB of memory"),
        ({"channels": "nowhere.csv"}, "nowhere.csv: No such file"),
        ({"channels": MUNICH, "rrus": 4}, "has 8"),
        ({"channels": MUNICH, "users": 196}, "only 195"),
        ({"channels": MUNICH, "scheme": "oses-central"}, "fixes their places"),
        ({"faults.0.probability": 1}, "has no faults.0"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(settings, message):
    result = cli("run", *sets(**settings))
    assert (result.status, result.out) == (2, "")
    assert message in result.err and len(result.err.splitlines()) == 1
    assert not Path("results").exists()


def test_the_stated_sizes_are_within_the_limits():
    assert cell_of(rrus=64, users=256, antennas=256, pilot_length=4096).scenario.beam_steps == 256


def test_paths_count_from_the_file_that_names_them():
    example = read_settings(ROOT / "examples/munich/scenario.toml", {})
    assert Path(example["channels"]) == MUNICH
    assert read_settings(None, {"channels": "a.csv"})["channels"] == str(Path.cwd() / "a.csv")


def test_a_resolved_scenario_reads_back_whole():
    scenario = cell_of(name='"; <b>\n\\', rrus=np.int64(3), faults=[{"kind": "delay", "delay_ms": 1}]).scenario
    assert load(to_toml(scenario).encode()) == scenario


def test_the_docs_name_every_setting():
    page = (ROOT / "docs/reference/settings.md").read_text()
    assert [name for name in Scenario.model_fields if f"`{name}`" not in page] == []


@pytest.mark.parametrize(("name", "codec"), [("予定表", "cp932"), ("成功", "cp950")])
def test_half_a_double_byte_letter_is_not_blamed_as_a_backslash(name, codec):
    Path("cell.toml").write_bytes(f'name = "{name}"\nrrus = 3\npilot_length = 64\n'.encode(codec))
    result = cli("run", "cell.toml")
    assert result.status == 2 and "save it as UTF-8" in result.err and "backslash" not in result.err
