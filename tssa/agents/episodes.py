"""Runs episodes side by side with a study's engine, and stops whenever the scheme asks for an action.

The steps of a frame are a coroutine (home_bs/frame.py). So stopping takes no thread and no loop of its own: the
coroutine hands the observation out, and goes on when it is sent the action.
"""

import copy
import types
from collections.abc import Coroutine, Generator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector.utils import batch_space

from home_bs.schemes.errors import SchemeError
from tssa.agents.spaces import member_of, spaces_of
from tssa.batches.channels import channels_of_episodes
from tssa.batches.engine import Engine
from tssa.batches.size import batch_size
from tssa.results.tail import PercentileSoFar
from tssa.scenarios.cell import Cell
from tssa.scenarios.validation import validate
from tssa_core.numeric import Floats, Ints, keep_freed_memory
from tssa_core.outcomes.definition import Percentile
from tssa_core.outcomes.episode import Episode
from tssa_core.outcomes.outcome import FrameOutcome
from tssa_core.outcomes.packet_metrics import PACKET_METRICS
from tssa_core.randomness import Draws


@dataclass(frozen=True)
class Step:
    """What followed an action. Each array has the episodes as its first axis."""

    observation: Any
    reward: Floats
    is_last: bool
    # Of the last frame that has ended since the action, or empty if none has. NaN is no value.
    metrics: dict[str, np.ndarray]


@types.coroutine
def _ask_the_caller(observation: Any) -> Generator[Any, Any, Any]:
    action = yield observation
    return action


class Episodes:
    """Call `begin`, and then `act` until a step is the last. The two spaces are those of a single episode."""

    def __init__(self, cell: Cell, count: int, iq: bool) -> None:
        keep_freed_memory()
        self.observation_space, self.action_space = spaces_of(cell)
        self._all_observations = batch_space(self.observation_space, count)
        self._cell = cell
        self._count = count
        self._iq = iq
        self._engine = Engine(cell, iq)
        self._next_episode = 0
        # The steps of the episode, while they wait for an action.
        self._waiting: Coroutine[Any, Any, None] | None = None
        self._observation: Any = None
        # The frames under way, what they started from, and the actions that they have had. A copy runs them again.
        self._under_way: tuple[Ints, Episode | None, list[Any]] | None = None
        # What has happened since the last action.
        self._reward = np.zeros(count)
        self._metrics: dict[str, np.ndarray] = {}
        self._is_over = False
        # The percentiles of the present episodes' latencies.
        self._latencies: dict[str, PercentileSoFar] = {}

    @property
    def seed(self) -> int:
        return self._cell.scenario.seed

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A coroutine cannot be copied. But a frame is a pure function, so the copy runs the present one again."""
        twin = copy.copy(self)
        twin._engine = Engine(self._cell, self._iq)
        twin._reward, twin._latencies = self._reward.copy(), copy.deepcopy(self._latencies)
        if self._waiting and self._under_way:
            frames, episode, actions = self._under_way
            twin._run_to_the_next_ask(twin._episode(frames, episode), None)
            for action in actions:
                twin._answer(copy.deepcopy(action))
        return twin

    def begin(self, seed: int | None) -> Any:
        """The first observation. With a seed these are its first episodes, and without one the next."""
        if seed is not None:
            self._take_seed(seed)
        episodes = self._next_episode + np.arange(self._count)
        self._next_episode += self._count
        self._reward, self._is_over = np.zeros(self._count), False
        self._latencies = {
            metric.name: PercentileSoFar(metric.tally, self._count)
            for metric in PACKET_METRICS
            if isinstance(metric.tally, Percentile) and metric.applies(self._cell.scenario)
        }
        self._run_to_the_next_ask(self._episode(episodes * self._cell.scenario.dwell_frames, None), None)
        if self._is_over:
            raise SchemeError(f"scheme '{self._cell.scenario.scheme}' ran a whole episode without yielding an Ask")
        return self._observation

    def act(self, action: Any) -> Step:
        self._metrics = {}
        self._answer(action)
        reward, self._reward = self._reward, np.zeros(self._count)
        return Step(self._observation, reward, self._is_over, self._metrics)

    def _answer(self, action: Any) -> None:
        if self._waiting is None or self._under_way is None:
            raise ResetNeeded("no episode is under way: call reset()")
        # A copy, since the caller or the scheme may go on to change it.
        self._under_way[2].append(copy.deepcopy(action))
        self._run_to_the_next_ask(self._waiting, action)

    def _take_seed(self, seed: int) -> None:
        # This refuses a seed that a scenario could not have.
        validate({"seed": seed})
        self._cell = replace(self._cell, scenario=self._cell.scenario.model_copy(update={"seed": seed}))
        self._engine = Engine(self._cell, self._iq)
        self._next_episode = 0

    def _run_to_the_next_ask(self, episode: Coroutine[Any, Any, None], action: Any) -> None:
        # After an error, nothing waits, and the caller must reset.
        self._waiting = None
        try:
            self._observation = self._checked(episode.send(action))
        except (StopIteration, SchemeError):
            if not self._is_over:
                raise
            # The frame beyond the episode asked nothing, or the scheme cannot run one. The last observation stands.
            self._observation = copy.deepcopy(self._observation)
        if not self._is_over:
            self._waiting = episode

    def _checked(self, observation: Any) -> Any:
        try:
            return member_of(self._all_observations, observation, "an observation")
        except ValueError as error:
            hint = ". Its first axis counts the frames, even if there is only one" if "shape" in str(error) else ""
            raise SchemeError(f"scheme '{self._cell.scenario.scheme}' asks with {error}{hint}") from None

    async def _episode(self, firsts: Ints, episode: Episode | None) -> None:
        """Runs the episodes from these frames to their end, and then one frame more, which is left at its first Ask."""
        dwell_frames = self._cell.scenario.dwell_frames
        stops = firsts - firsts % dwell_frames + dwell_frames
        for numbers, channel in channels_of_episodes(self._engine.site, firsts, stops, batch_size(self._cell)):
            self._under_way = numbers, episode, []
            outcome = await self._engine.simulate_with(_ask_the_caller, numbers, episode, channel)
            episode = outcome.episode
            self._reward += self._reward_of(outcome, numbers)
            self._metrics = {**outcome.metrics, "frame": numbers, "rate": outcome.scores.rate.copy()}
            self._metrics |= {name: latency.after(outcome) for name, latency in self._latencies.items()}
            if outcome.scores.delivery:
                self._metrics["queued_bits"] = episode.queued_bits
        self._is_over = True
        # A learner values a truncated episode by the observation that would come next. The real next frame has other
        # users, so the last frame's channel stands in for it.
        await self._engine.simulate_with(_ask_the_caller, numbers, episode, channel)

    def _reward_of(self, outcome: FrameOutcome, numbers: Ints) -> Floats:
        scenario, aligner = self._cell.scenario, self._engine.aligner
        # A frame without users has no rate.
        net_rate: Floats = np.nan_to_num(outcome.metrics["net_rate"])
        if not callable(getattr(self._cell.scheme, "reward", None)):
            return net_rate
        # `first` copies, so a reward cannot change what the next frame gets.
        copy_of_the_episode = outcome.episode.first(self._count)
        return aligner.own_reward(
            aligner.frames(scenario, Draws(scenario.seed, numbers), copy_of_the_episode), net_rate
        )
