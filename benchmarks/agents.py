"""The Gymnasium environment, beside mobile-env's."""

import importlib.util
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

import tssa.agents  # noqa: F401
from benchmarks.probes import Runner, earlier_release, medians, race, report, seconds

_PEER = "mobile_env:mobile-small-central-v0"
_MANY = 256
# One whole episode of either environment.
_STEPS = 100
# Steps for ever, and adds a line to a file for each step. Its arguments are the file and the number of environments.
_STEPPING = """
import sys, gymnasium, numpy, tssa.agents
name, count = "tssa/BeamTracking-v0", int(sys.argv[2])
env = gymnasium.make(name) if count == 1 else gymnasium.make_vec(name, count)
env.reset(seed=0)
action = env.action_space.sample()
with open(sys.argv[1], "a", buffering=1) as lines:
    while True:
        if numpy.any(env.step(action)[3]):
            env.reset()
        lines.write("\\n")
"""


def _episode(env: Any, count: int = 1) -> Callable[[], float]:
    """The seconds that one environment's step takes, with its share of the reset. The actions are drawn beforehand."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(_STEPS)]

    def simulate() -> int:
        env.reset()
        for steps, action in enumerate(actions, 1):
            _, _, terminated, truncated, _ = env.step(action)
            if np.any(terminated | truncated):
                return steps
        return _STEPS

    steps = simulate()
    return lambda: seconds(simulate) / steps / count


def agents() -> None:
    """Steps of tssa/BeamTracking-v0, with 3 RRUs and 5 moving users. The peer needs pip install mobile-env."""
    trials = {
        "one environment": _episode(gymnasium.make("tssa/BeamTracking-v0")),
        f"{_MANY} environments": _episode(gymnasium.make_vec("tssa/BeamTracking-v0", _MANY), _MANY),
    }
    has_peer = importlib.util.find_spec("mobile_env") is not None
    if has_peer:
        trials[_PEER.partition(":")[2]] = _episode(gymnasium.make(_PEER))
    step_s = medians(*trials.values())
    for name, each_s in zip(trials, step_s, strict=True):
        report(name, f"{1 / each_s:,.0f} steps/s", step_s[-1] / each_s if has_peer else None)


def environments() -> None:
    """Steps of tssa/BeamTracking-v0, against release 0.4.0"""

    def stepping(count: int, checkout: Path | None, lines: Path) -> Runner:
        return Runner([sys.executable, "-c", _STEPPING, str(lines), str(count)], lines, checkout)

    with earlier_release() as release:
        for count in (1, _MANY):
            old, present = race(partial(stepping, count, release), partial(stepping, count, None), turns=10)
            report(f"{count} at once", f"{count / present:,.0f} / {count / old:,.0f} steps/s", old / present)
