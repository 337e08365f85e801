"""A run's folder gives the same frames again, whatever has happened to the files that its scenario names."""

import shutil
import typing
import warnings
from pathlib import Path

import pytest

import tssa
from tests.support import MUNICH, ROOT, SMALL, cli, sets, stored_frames, write_array
from tssa_core.scenario import Scenario

MAY_BE_NONE = [key for key, field in Scenario.model_fields.items() if type(None) in typing.get_args(field.annotation)]
TRACKS = "time_s,user,x_m,y_m\n0,a,10,0\n1,a,10,5\n0,b,-30,0\n1,b,-30,5\n"


class Aimed(tssa.Scheme):
    first = tssa.Scan(500.0)
    turn_rad: float = 0.0

    def stages(self, steps):
        return [tssa.Stage("scan", steps, "peak")]

    def align(self, frames):
        reports = yield self.first
        user = tssa.pair(reports.log_quality)
        return tssa.Choice(user, tssa.of_user(reports.azimuth_rad, user) + self.turn_rad)


def run(*scenario, **settings):
    return stored_frames(tssa.run(*scenario, embedded=True, **settings))


def edit(file, old, new):
    assert old in Path(file).read_text()
    Path(file).write_text(Path(file).read_text().replace(old, new))


def test_every_setting_that_is_given_as_none_repeats():
    cell = SMALL | {"array": "upa", "user_array": "phone", "frames": 2, "trace": "off"}
    for key in MAY_BE_NONE:
        assert run(out=key, **cell | {key: None}) == run(f"{key}/scenario.toml"), key


def test_a_scan_that_was_made_beforehand_keeps_the_field_of_view_in_a_pickle():
    assert run(scheme=Aimed, array="ula", frames=3, out="run", **SMALL) == run("run/scenario.toml")


def test_a_stored_object_takes_new_parameters_and_a_given_one_says_that_it_does_not():
    cell = SMALL | {"frames": 3}
    run(scheme=Aimed(turn_rad=0.1), out="run", **cell)
    assert run("run/scenario.toml", parameters={"turn_rad": 0.5}) == run(scheme=Aimed(turn_rad=0.5), **cell)
    with pytest.warns(UserWarning, match="parameters.turn_rad is ignored"):
        run(scheme=Aimed(turn_rad=0.1), parameters={"turn_rad": 0.5}, **cell)


def test_a_stored_object_refuses_a_value_that_its_own_constructor_worked_on():
    class Made(Aimed):
        turn_deg: float = 0.0

        def __init__(self, turn_deg=0.0):
            self.turn_deg, self.turn_rad = turn_deg, turn_deg / 57

    assert run(scheme=Made(3.0), out="run", frames=2, **SMALL) == run("run/scenario.toml")
    refused = cli("run", "run/scenario.toml", "--set", "parameters.turn_deg=9")
    assert refused.status == 2 and "own __init__" in refused.err


def edited_tracks():
    Path("tracks.csv").write_text(TRACKS)
    yield {"tracks": "tracks.csv", "user_nodes": "1", **SMALL}
    edit("tracks.csv", "-30", "-90")


def edited_scheme():
    shutil.copy(ROOT / "examples/own_scheme/zoom.py", ".")
    yield {"scheme": "zoom.py:Zoom", **SMALL}
    edit("zoom.py", "frames.equal_power_mw()", "frames.equal_power_mw() / 1e4")


def edited_array():
    yield {"array": write_array(), "rrus": 2}
    write_array(azimuths=range(-30, 31, 3))


def edited_channels():
    shutil.copy(MUNICH, ".")
    yield {"channels": "paths.csv", "rru_nodes": "1-2", "antennas": 8}
    Path("paths.csv").write_text("".join(Path("paths.csv").read_text().splitlines(True)[::2]))


def edited_parameter():
    lines = (ROOT / "examples/recording/monday.csv").read_text().splitlines(True)
    Path("learn.csv").write_text("".join(lines[:60]))
    simulated = ROOT / "examples/recording/tuesday.csv"
    yield {"scheme": "tssa-learn", "sweeps": simulated, "beam_steps": 4, "parameters": {"recording": "learn.csv"}}
    Path("learn.csv").write_text("".join(lines[:1] + lines[200:260]))


@pytest.mark.parametrize("case", [edited_tracks, edited_scheme, edited_array, edited_channels, edited_parameter])
def test_a_file_that_was_edited_since_gives_way_to_the_runs_copy(case):
    steps = case()
    settings = next(steps) | {"frames": 8}
    frames = run(out="run", **settings)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert run("run/scenario.toml") == frames
    assert not any("copy" in str(warning.message) for warning in caught)
    next(steps, None)
    assert run(**settings) != frames
    with pytest.warns(UserWarning, match="no longer as that run used it, so the run's copy"):
        assert run("run/scenario.toml") == frames


def test_the_advice_for_running_the_edited_file_works():
    steps = edited_tracks()
    settings = next(steps) | {"frames": 3}
    run(out="run", **settings)
    next(steps, None)
    edit("tracks.csv", "1,b", "3,b")
    with warnings.catch_warnings(action="error"):
        assert cli("run", "run/scenario.toml", "--embedded", "--out", "new", *sets(tracks="tracks.csv")).status == 0
    assert stored_frames(tssa.load("new")) == run(**settings)
    assert "dwell_frames = 151" in Path("new/scenario.toml").read_text()
