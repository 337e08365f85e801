"""Runs a scheme through the cases that its author is least likely to have tried."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from tssa.batches.engine import Engine
from tssa.runs.embedded import EmbeddedCell
from tssa.scenarios.cell import Cell, prepare
from tssa.scenarios.packed_cell import PackedCell
from tssa.scenarios.raw import RawSettings
from tssa.scenarios.schemes.code import ClassOrInstance
from tssa.scenarios.settings import read_settings
from tssa_core.errors import TssaError
from tssa_core.nodes import MAX_RRUS
from tssa_core.numeric import Floats, Ints

# Episodes of a few frames, so that a scheme's state is tried too.
_EPISODES, _EPISODE_FRAMES = 40, 3
_LIVE_FRAMES = 9
# Batches of other sizes round differently, and that may tip a near-tie. So one episode that differs is no evidence.
_TOLERATED_EPISODES = 1
_RATE_TOLERANCE = 0.02


@dataclass(frozen=True)
class SchemeCheck:
    """The result of `check_scheme`. Print it to see what broke."""

    trials: list[str]  #: The names of all trials
    problems: dict[str, str]  #: What went wrong in each trial that failed

    @property
    def ok(self) -> bool:
        """Whether every trial passed."""
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        lines = []
        for trial in self.trials:
            lines.append(f"{'FAILED' if trial in self.problems else 'ok':<8}{trial}")
            lines += [f"{'':<10}{line}" for line in self.problems.get(trial, "").splitlines()]
        return "\n".join(lines)


def check_scheme(
    scheme: str | ClassOrInstance, scenario: str | os.PathLike[str] | None = None, **settings: Any
) -> SchemeCheck:
    """Tries a scheme in a cell with these settings, and says what broke. It raises only if there is no such cell.

    The trials have lost reports, absent nodes, more and fewer users than RRUs, several RF chains, shared chains and
    batches of several sizes. They also check that the scheme repeats itself, and can be sent to another process.
    """
    given = read_settings(None if scenario is None else Path(scenario), settings | {"scheme": scheme})
    given |= {"trace": "off", "faults": [], "dwell_frames": _EPISODE_FRAMES, "frames": _LIVE_FRAMES}
    cell = prepare(given)
    rrus = cell.scenario.chains
    lost = {"kind": "drop", "link": "feedback"}
    away = {"kind": "kill", "frame": 1, "restart_after_frames": 4}
    trials: dict[str, Callable[[], str | None]] = {
        "one frame at a time": lambda: _live(cell),
        "the same frames twice": lambda: _repeated(cell),
        "batches of several sizes": lambda: _in_batches(cell),
        "some reports are lost": lambda: _both_ways(given, faults=[lost | {"probability": 0.3}]),
        "all reports of some frames are lost": lambda: _both_ways(
            given, faults=[lost | {"burst_frames": 1, "probability": 0.9}]
        ),
        "an RRU and a user are absent": lambda: _live(
            _varied(given, faults=[away | {"node": "rru-0"}, away | {"node": "user-0", "frame": 3}])
        ),
        "more users than RRUs": lambda: _both_ways(given, users=rrus + 3, user_positions_m=None),
        "fewer users than RRUs": lambda: _both_ways(given, users=max(1, rrus // 2), user_positions_m=None),
        "several RF chains": lambda: _both_ways(given, **_with_chains(cell)),
        "several users on a chain": lambda: _both_ways(given, **_with_shared_chains(cell)),
        "in another process": lambda: _travelled(cell),
    }
    if cell.scenario.tracks:
        # They fix the number of users.
        del trials["more users than RRUs"], trials["fewer users than RRUs"]
    if cell.scenario.sweeps or cell.scenario.chains_per_rru > 1 or 2 * rrus > MAX_RRUS:
        del trials["several RF chains"]
    if cell.scenario.users_per_chain > 1 or 2 * rrus > MAX_RRUS:
        del trials["several users on a chain"]
    problems = {}
    with threadpool_limits(1, "blas"), warnings.catch_warnings():
        # These trials settle what that warning leaves open.
        warnings.filterwarnings("ignore", "the scheme gives .* the shape")
        for name, trial in trials.items():
            try:
                problem = trial()
            except TssaError as error:
                problem = str(error)
            if problem:
                problems[name] = problem
    return SchemeCheck(list(trials), problems)


def _with_chains(cell: Cell) -> RawSettings:
    return {"rf_chains": 2, "pilot_length": max(cell.scenario.pilot_length, 2 * cell.scenario.rrus)}


def _with_shared_chains(cell: Cell) -> RawSettings:
    """Without traffic, whose slots would have to be compiled first. A wrong priority shows all the same."""
    return {"users_per_chain": 2, "pilot_length": max(cell.scenario.pilot_length, 2 * cell.scenario.chains)}


def _varied(given: RawSettings, **changes: Any) -> Cell:
    # Whatever is doubtful about the cell has been said once.
    with warnings.catch_warnings(action="ignore"):
        return prepare(given | changes)


def _live(cell: Cell) -> None:
    for _ in EmbeddedCell(cell).frames():
        pass


def _both_ways(given: RawSettings, **changes: Any) -> str | None:
    cell = _varied(given, **changes)
    _live(cell)
    return _compared(cell, _rates(cell, _EPISODES), batch=1)


def _rates(cell: Cell, batch: int) -> Floats:
    """[episodes, frames of an episode, K], with this many episodes side by side."""
    engine = Engine(cell, iq=False)

    def episodes_from(firsts: Ints) -> Floats:
        simulated = [engine.simulate(firsts)]
        for turn in range(1, _EPISODE_FRAMES):
            simulated.append(engine.simulate(firsts + turn, simulated[-1].episode))
        return np.stack([outcome.scores.rate for outcome in simulated], axis=1)

    firsts = _EPISODE_FRAMES * np.arange(_EPISODES)
    return np.concatenate([episodes_from(firsts[start : start + batch]) for start in range(0, _EPISODES, batch)])


def _differing_episodes(rates: Floats, other: Floats) -> int:
    return int(np.count_nonzero((np.abs(rates - other) > _RATE_TOLERANCE).any(axis=(1, 2))))


def _repeated(cell: Cell) -> str | None:
    if np.array_equal(_rates(cell, _EPISODES), _rates(cell, _EPISODES)):
        return None
    return "The results differ. Draw random numbers with frames.uniform, and remember through Choice(state=...)."


def _in_batches(cell: Cell) -> str | None:
    """Among the sizes are those of the other axes, with which a misplaced axis of frames would broadcast."""
    alone = _rates(cell, 1)
    sizes = {2, cell.scenario.chains, cell.scenario.users, *(stage.steps for stage in cell.config.stages), _EPISODES}
    return next(filter(None, (_compared(cell, alone, size) for size in sorted(sizes) if 1 < size <= _EPISODES)), None)


def _compared(cell: Cell, rates: Floats, batch: int) -> str | None:
    differing = _differing_episodes(rates, _rates(cell, batch))
    # A scheme that does not even repeat itself has been told so.
    if differing <= _TOLERATED_EPISODES or _repeated(cell):
        return None
    return (
        f"{differing} of {_EPISODES} episodes give other rates in a batch than alone. "
        "Look for a sum, a maximum or an `if` that spans the axis of frames."
    )


def _travelled(cell: Cell) -> str | None:
    """A study's worker makes the scheme anew from its code, and does not ask it for its stages."""
    cell.code.require_travel("it can run only with embedded=True or workers=1")
    copy = PackedCell.of(replace(cell, code=cell.code.travelled())).cell(cell.site_data)
    if _differing_episodes(_rates(cell, _EPISODES), _rates(copy, _EPISODES)) and not _repeated(cell):
        return "A fresh copy gives other rates. Keep nothing on `self` that stages or align has worked out."
    return None
