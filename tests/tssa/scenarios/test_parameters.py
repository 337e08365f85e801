"""A scheme's own parameters."""

import dataclasses
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
import yaml

import tssa
from tests.support import ROOT, SMALL, cell_of, cli, sets, simulate, stored_frames
from tests.support.studies import tallies

SOURCE = """
from __future__ import annotations
from pathlib import Path
from typing import Annotated, ClassVar, Literal
import numpy as np, pydantic, tssa

class Aim(tssa.Scheme):
    offset_deg: float = 0
    K: Annotated[int, pydantic.Field(ge=1)] = 2
    mode: Literal["fast", "slow"] = "fast"
    careful: bool = False
    taps: list[int] = [1]
    file: Path | None = None
    table: np.ndarray | None = None
    shared: ClassVar[int] = 1
    belied: int = 2.5

    def stages(self, steps):
        return [tssa.Stage("scan", steps)]

    def align(self, frames):
        reports = yield tssa.Scan(frames.equal_power_mw())
        added = float(self.file.read_text()) if self.file else 0
        return tssa.Choice(tssa.pair(reports.quality), np.radians(self.offset_deg + added))
"""


@pytest.fixture(autouse=True)
def aim(in_scratch_folder):
    Path("site").mkdir()
    Path("site/aim.py").write_text(SOURCE)
    return "site/aim.py:Aim"


def test_parameters_come_from_the_file_and_the_flags_reach_the_scheme_and_are_stored(embedded):
    Path("site/extra.txt").write_text("5")
    Path("site/cell.toml").write_text('scheme = "aim.py:Aim"\n[Parameters]\nOffset-Deg = 1\nfile = "extra.txt"\n')
    flags = [*sets(**{"parameters.offset_deg": 30, "parameters.k": 3, "parameters.taps": "4,5"}), *sets(**SMALL)]
    result = cli("run", "site/cell.toml", *flags, "--frames=2", "--out=run", *["--embedded"] * embedded)
    assert result.status == 0 and "offset_deg=30.0" in result.out, result.err
    frames = stored_frames(tssa.load("run"))
    assert frames[0]["azimuth_deg"] == pytest.approx([35, 35])
    stored = tomllib.loads(Path("run/scenario.toml").read_text())["parameters"]
    file = str(Path("site/extra.txt").absolute())
    assert stored == {"offset_deg": 30, "k": 3, "mode": "fast", "careful": False, "taps": [4, 5], "file": file}
    assert stored_frames(tssa.run("run/scenario.toml", embedded=True)) == frames
    assert cli("trace", "replay", "run", "--node", "home-bs").status == 0
    home = yaml.safe_load(cli("compose", "site/cell.toml").out)["services"]["home-bs"]
    inside = tomllib.loads(home["environment"]["DEFAULT_SCENARIO"])["parameters"]["file"]
    assert {"type": "bind", "source": "./site/extra.txt", "target": inside, "read_only": True} in home["volumes"]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("offset", 1, "has no such parameter; did you mean 'offset_deg'"),
        ("offset_deg", "wide", "parameters.offset_deg = 'wide': should be a valid number"),
        ("offset_deg", "nan", "should be a number"),
        ("k", 0, "greater than or equal to 1"),
        ("k", 1.5, "valid integer"),
        ("k", "true", "should not be true or false"),
        ("mode", "quick", "'fast' or 'slow'"),
        ("rrus", 2, "must stand above [parameters]"),
        *((key, 1, "has no such parameter") for key in ("table", "shared", "belied")),
    ],
)
def test_a_bad_parameter_is_refused_before_any_work(aim, key, value, message):
    for command in ("run", "study"):
        result = cli(command, *sets(scheme=aim, **{f"parameters.{key}": value}))
        assert result.status == 2 and message in result.err, result.err
    assert not Path("results").exists()


def test_in_a_study_a_parameter_goes_to_the_schemes_that_have_it(aim):
    flags = ["study", "--sweep", "parameters.offset_deg=0,90", "--frames=30", "--json", *sets(**SMALL)]
    ahead, aside, *others = json.loads(cli(*flags, "--scheme", f"{aim},oses").out)
    assert ahead["mean_rate"] != aside["mean_rate"] and others[0]["mean_rate"] == others[1]["mean_rate"]
    assert "parameters.offset_deg" in cli(*flags, "--scheme", "tssa,oses").err


def test_a_scenario_with_its_own_schemes_parameters_still_runs_another_scheme():
    assert not tssa.sample(ROOT / "examples/moving.toml", scheme="oses").settings.parameters
    assert tssa.sample(ROOT / "examples/moving.toml").settings.parameters["hysteresis_db"] == 3


def test_instances_keep_what_they_were_made_with_and_are_left_as_they_are(aim):
    plain = type(cell_of(scheme=aim).scheme)

    @dataclasses.dataclass(frozen=True)
    class Frozen(plain):
        offset_deg: float = 0

    for kind in (plain, Frozen):
        turned = kind(offset_deg=90)
        study = {"parameters": {"offset_deg": 45}, "frames": 20, "workers": 1, **SMALL}
        rows = tssa.study(schemes=[kind, turned, kind()], against=turned, **study).rows
        name = kind.__name__
        assert [row["scheme"] for row in rows] == [name, f"{name}(offset_deg=90)", f"{name} #2"]
        expected = [tallies(scheme=aim, frames=20, parameters={"offset_deg": to}, **SMALL) for to in (45, 90, 45)]
        assert [row["mean_rate"] for row in rows] == [found["mean_rate"].mean for found in expected]
        assert turned.offset_deg == 90 and kind.offset_deg == 0 and rows[1]["mean_rate_difference"] == 0
    with pytest.raises(tssa.InputError, match="is swept, but"):
        tssa.study(schemes=[turned], sweep={"parameters.offset_deg": [1, 2]})
    with pytest.raises(tssa.InputError, match="did you mean 'offset_deg'"):
        plain(ofset_deg=1)


def test_the_papers_keys_work_as_settings_and_as_parameters():
    as_setting = simulate(frames=5, range_mean=3, ftpa_decay=0.1, **SMALL)
    assert as_setting == simulate(frames=5, parameters={"range_mean": 3, "ftpa_decay": 0.1}, **SMALL)
    assert as_setting != simulate(frames=5, **SMALL)


@pytest.mark.parametrize(
    ("scheme", "parameters"),
    [
        ("tssa", {"coarse_share": 0.8, "range_mean": 2}),
        ("tssa-plus", {"idle_below": 3000}),
        ("nr-sweep", {"p2_steps": 3, "reported_beams": 1}),
        ("compressive", {"probe_set": 4}),
        ("tssa-track", {"hysteresis_db": 60}),
    ],
)
def test_a_built_in_parameter_changes_the_frames_and_the_trace_still_checks(scheme, parameters):
    cell = {"scheme": scheme, "frames": 12, "speed_mps": 300, "precoder": "rzf", **SMALL}
    run = tssa.run(embedded=True, parameters=parameters, **cell)
    assert [frame["rate"] for frame in run.frames()] != [frame["rate"] for frame in simulate(**cell)]
    assert cli("trace", "check", run.folder).status == 0


def test_hysteresis_spares_most_handovers_at_the_same_rate():
    sweep = {"parameters.hysteresis_db": [0, 3]}
    without, held = tssa.study(
        ROOT / "examples/moving.toml", sweep=sweep, dwell_frames=50, frames=800, sounding_ms=None, workers=1
    ).rows
    assert held["handovers"] < without["handovers"] / 2 and held["mean_rate"] > 0.99 * without["mean_rate"]


def test_of_user_keeps_whole_numbers_whole_if_asked():
    user = np.array([[1, -1]])
    steps = tssa.of_user(np.array([[[3, 4], [5, 6]]]), user, missing=0)
    assert steps.dtype.kind == "i" and steps.tolist() == [[4, 0]]
    assert tssa.of_user(np.array([[[1, np.nan], [2, 3]]]), user, missing=7).tolist() == [[7, 7]]


def test_a_sweep_of_a_bare_parameter_is_told_its_key_and_a_study_prints_as_a_table():
    with pytest.raises(tssa.InputError, match=r"sweep it as .parameters\.probe_set"):
        tssa.study(scheme="compressive", sweep={"probe_set": [0, 1]})
    study = tssa.study(scheme="compressive", sweep={"parameters.probe_set": [0, 1]}, rrus=1, frames=10, workers=1)
    assert [line.split()[1] for line in str(study).splitlines()] == ["parameters.probe_set", "0", "1"]
