"""`tssa.environment`: a scheme's Asks behind Gymnasium's two interfaces, for one episode or for many at once."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import Env, Space
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from channel_emulator.sources import SOURCES
from home_bs.schemes.beam_tracking import BeamTracking
from tssa.agents.episodes import Episodes, Step
from tssa.agents.spaces import each_array, member_of
from tssa.batches.size import room_of_a_frame
from tssa.scenarios.cell import Cell
from tssa.scenarios.memory import machine_memory
from tssa.scenarios.schemes.code import ClassOrInstance
from tssa.scenarios.settings import read_settings
from tssa.studies.planning.plan import needs_messages, plan
from tssa_core.errors import InputError

ScenarioFile = str | os.PathLike[str] | None
# For each complex number that a frame holds: 8 bytes for itself, and the rest for its copies and for the learner.
_BYTES_PER_VALUE = 64


def environment(
    scheme: str | ClassOrInstance,
    scenario: ScenarioFile = None,
    num_envs: int | None = None,
    *,
    iq: bool = False,
    **settings: Any,
) -> Any:
    """A Gymnasium Env whose caller answers the scheme's Asks. With `num_envs`, a VectorEnv of so many."""
    _refuse_misplaced(scenario, settings)
    # An environment has the cell that a study of this one scheme would have.
    (point,) = plan(read_settings(None if scenario is None else Path(scenario), settings), [scheme], {})
    cell = point.cell
    if needs_messages(cell):
        raise InputError(
            "an environment has no messages or processes, so it takes only faults of the radio, and drops on the "
            "feedback link. For the others, give the scheme a policy, and use it in a run or a study"
        )
    if num_envs is None:
        return CellEnv(cell, iq)
    most = machine_memory() // (_BYTES_PER_VALUE * room_of_a_frame(cell, iq))
    if isinstance(num_envs, bool) or not isinstance(num_envs, int | np.integer) or not 1 <= num_envs <= most:
        raise InputError(f"num_envs = {num_envs!r}: this machine has room for 1 to {most:,} of this cell")
    return CellVectorEnv(cell, int(num_envs), iq)


def _refuse_misplaced(scenario: object, settings: dict[str, Any]) -> None:
    if settings.pop("render_mode", None) is not None:
        # Stable-Baselines3 asks for plots, and after a TypeError asks again without.
        raise TypeError("an environment has no render_mode. To see an agent at work, run its policy with --watch")
    if "max_episode_steps" in settings:
        raise InputError("give the length of an episode as dwell_frames")
    if not isinstance(scenario, str | os.PathLike | None):
        raise InputError(f"scenario = {scenario!r:.60} is no file. For many environments, give num_envs by its name")


def beam_tracking(scenario: ScenarioFile = None, scheme: ClassOrInstance = BeamTracking, **settings: Any) -> Any:
    """What gymnasium.make and make_vec call. Files of channels, tracks or sweeps bring a cell of their own."""
    if scenario is None and not settings.keys() & SOURCES.keys():
        # A list of places gives its own count.
        placed = {"rrus": settings.get("rru_positions_m"), "users": settings.get("user_positions_m")}
        settings = {key: value for key, value in BeamTracking.CELL.items() if placed.get(key) is None} | settings
    return environment(scheme, scenario, **settings)


class CellVectorEnv(VectorEnv[Any, Any, Any]):
    """All its episodes begin and end together. The step after the last one begins the next, as is Gymnasium's rule."""

    def __init__(self, cell: Cell, num_envs: int, iq: bool) -> None:
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}
        self.num_envs = num_envs
        self._episodes = Episodes(cell, num_envs, iq)
        self.single_observation_space = self._episodes.observation_space
        self.single_action_space = self._episodes.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._has_ended = False
        # Gymnasium would draw a seed of its own, and report that as np_random_seed.
        super().reset(seed=self._episodes.seed)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if isinstance(seed, list | tuple):
            raise InputError("give one seed: the environments run different episodes of it")
        if not np.all((options or {}).get("reset_mask", True)):
            raise InputError("the environments' episodes begin together, so reset_mask must name them all")
        super().reset(seed=seed)
        self._has_ended = False
        return self._episodes.begin(seed), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if self._has_ended:
            step = Step(self._episodes.begin(None), np.zeros(self.num_envs), is_last=False, metrics={})
        else:
            step = self._episodes.act(_action(self.action_space, actions))
        self._has_ended = step.is_last
        terminated, truncated = np.zeros(self.num_envs, bool), np.full(self.num_envs, step.is_last)
        return step.observation, step.reward, terminated, truncated, self._infos(step)

    def _infos(self, step: Step) -> dict[str, Any]:
        """Under the name with an underscore, Gymnasium marks the environments that have a value."""
        infos = {}
        for name, values in step.metrics.items():
            has_value = ~np.isnan(values) if values.ndim == 1 else np.ones(self.num_envs, bool)
            if has_value.any():
                infos[name], infos[f"_{name}"] = np.nan_to_num(values, posinf=np.inf), has_value
        return infos


class CellEnv(Env[Any, Any]):
    """A batch of one episode, without the batch's axis."""

    def __init__(self, cell: Cell, iq: bool) -> None:
        self._episodes = Episodes(cell, 1, iq)
        self.observation_space, self.action_space = self._episodes.observation_space, self._episodes.action_space
        # Gymnasium would draw a seed of its own, and report that as np_random_seed.
        super().reset(seed=self._episodes.seed)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        return _only_one(self._episodes.begin(seed)), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        step = self._episodes.act(each_array(lambda array: array[None], _action(self.action_space, action)))
        values = {name: array.item() if array.ndim == 1 else array[0] for name, array in step.metrics.items()}
        info = {name: value for name, value in values.items() if not (isinstance(value, float) and math.isnan(value))}
        return _only_one(step.observation), float(step.reward[0]), False, step.is_last, info


def _only_one(observations: Any) -> Any:
    return each_array(lambda array: array[0], observations)


def _action(space: Space[Any], action: Any) -> Any:
    try:
        return member_of(space, action, "an action")
    except ValueError as error:
        raise InputError(f"step() was given {error}") from None
