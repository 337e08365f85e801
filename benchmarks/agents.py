"""The Gymnasium environment, beside mobile-env's."""

import importlib.util
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

import tssa.agents  # noqa: F401
from benchmarks.probes import medians, report, seconds

_PEER = "mobile_env:mobile-small-central-v0"
_MANY = 256
# One whole episode of either environment.
_STEPS = 100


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
