"""A notebook's surroundings. CI also runs this file on the newest Python, with none of the development tools."""

import subprocess
import sys

import pytest

from tests.support import SMALL, sets

PROGRAM = """
import dataclasses, functools, sys, tssa, tssa.studies.presenting.plots
tssa.studies.presenting.plots.write_plots = lambda *_: None

class Sweep(tssa.Scheme):
    def stages(self, steps):
        return [tssa.Stage("scan", steps, "peak")]
    def align(self, frames):
        reports = yield tssa.Scan(frames.equal_power_mw())
        user = tssa.pair(reports.log_quality)
        return tssa.Choice(user, tssa.of_user(reports.azimuth_rad, user) + self.turn)

{definition}

cell = dict(scheme=Mine, parameters=dict(turn_rad=0.3), rrus=1, antennas=8, pilot_length=16)
assert list(tssa.run(frames=2, **cell).frames()) == list(tssa.run(frames=2, embedded=True, **cell).frames())
alone, shared = (tssa.study(frames=1100, workers=workers, pictures=False, **cell).rows for workers in (1, 2))
assert alone == shared != tssa.study(frames=1100, workers=1, **cell | dict(parameters={{}})).rows
"""
DEFINITIONS = {
    "parameters": "class Mine(Sweep):\n    turn_rad: float = 0\n    turn = property(lambda self: self.turn_rad)",
    "dataclass": "@dataclasses.dataclass\nclass Mine(Sweep):\n    turn_rad: float = 0\n"
    "    more: list[int] = dataclasses.field(default_factory=list)\n    turn = property(lambda self: self.turn_rad)",
    "cached_property": "class Mine(Sweep):\n    turn_rad: float = 0\n"
    "    turn = functools.cached_property(lambda self: self.turn_rad)",
}


@pytest.mark.parametrize("kind", DEFINITIONS)
def test_a_scheme_in_main_runs_as_processes_and_on_workers(kind):
    program = PROGRAM.format(definition=DEFINITIONS[kind])
    done = subprocess.run([sys.executable, "-"], input=program, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("backend", ["module://matplotlib_inline.backend_inline", "no-such-backend"])
@pytest.mark.parametrize(
    "command", [["study", "--frames", 5, "--figures", "mean_rate,rate_cdf"], ["array"]], ids=["study", "array"]
)
def test_plots_are_drawn_under_a_backend_that_is_not_installed(backend, command, processes, monkeypatch):
    """The notebook's own backend loads wherever ipykernel is installed. The other one never does."""
    monkeypatch.setenv("MPLBACKEND", backend)
    drawing = processes.tssa(*command, *sets(**SMALL))
    assert drawing.wait() == 0, drawing.err
