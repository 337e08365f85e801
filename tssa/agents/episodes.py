"""Plays stays side by side with a study's engine, and stops whenever the scheme asks for an action.

The steps of a frame are a coroutine (home_bs/frame.py). So stopping takes no thread and no loop of its own: the
coroutine hands the observation out, and goes on when it is sent the action.
"""

import types
from collections.abc import Coroutine, Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from channel_emulator.channel import Channel
from home_bs.schemes.errors import Broken, SchemeError, naming_the_scheme
from tssa.scenarios.cell import Cell
from tssa.scenarios.validation import validate
from tssa.studies.chunks import batch_size
from tssa.studies.engine import Batch, Engine
from tssa_core.numeric import Floats, Ints, keep_freed_memory
from tssa_core.randomness import Draws


@dataclass(frozen=True)
class Step:
    """What followed an action. Each array has the stays as its first axis."""

    observation: Any
    reward: Floats
    is_last: bool
    # Of the last frame that has ended since the action, or empty if none has. NaN is no value.
    figures: dict[str, np.ndarray]


@types.coroutine
def _ask_the_caller(observation: Any) -> Generator[Any, Any, Any]:
    action = yield observation
    return action


class Episodes:
    """Call `begin`, and then `act` until a step is the last."""

    def __init__(self, cell: Cell, count: int, iq: bool) -> None:
        keep_freed_memory()
        self._cell = cell
        self._count = count
        self._iq = iq
        self._engine = Engine(cell, iq)
        self._next_stay = 0
        # While an episode waits for an action, its suspended steps.
        self._waiting: Coroutine[Any, Any, None] | None = None
        self._observation: Any = None
        # What has happened since the last action.
        self._reward = np.zeros(count)
        self._figures: dict[str, np.ndarray] = {}
        self._is_over = False

    def begin(self, seed: int | None) -> Any:
        """The first observation. With a seed these are its first stays, and without one the next."""
        if seed is not None:
            self._next_stay = 0
            scenario = self._cell.scenario.model_copy(update={"seed": validate({"seed": seed}).seed})
            self._cell = replace(self._cell, scenario=scenario)
            self._engine = Engine(self._cell, self._iq)
        stays = self._next_stay + np.arange(self._count)
        self._next_stay += self._count
        self._reward, self._is_over = np.zeros(self._count), False
        self._go_on(self._play(stays * self._cell.scenario.dwell_frames), None)
        if self._is_over:
            raise SchemeError(f"scheme '{self._cell.scenario.scheme}' played a whole stay without yielding an Ask")
        return self._observation

    def act(self, action: Any) -> Step:
        if self._waiting is None:
            raise ResetNeeded("no episode is under way: call reset()")
        self._figures = {}
        self._go_on(self._waiting, action)
        reward, self._reward = self._reward, np.zeros(self._count)
        return Step(self._observation, reward, self._is_over, self._figures)

    def _go_on(self, steps: Coroutine[Any, Any, None], action: Any) -> None:
        """Plays up to the next Ask. If the scheme fails, the episode is over."""
        self._waiting = None
        try:
            self._observation = steps.send(action)
        except StopIteration:
            return
        if not self._is_over:
            self._waiting = steps

    async def _play(self, firsts: Ints) -> None:
        stay = None
        for frames, channel in self._channels(firsts):
            batch = await self._engine.play_with(_ask_the_caller, frames, stay, channel)
            stay = batch.stay
            self._reward += self._reward_of(batch, frames)
            self._figures = {**batch.figures, "frame": frames, "rate": batch.rate.copy()}
        self._is_over = True
        # A learner values a truncated episode by the observation that would come next. The next frame has other users,
        # so the last one is begun again, with all that the scheme knows by now, as far as its first Ask.
        await self._engine.play_with(_ask_the_caller, frames, stay, channel)

    def _channels(self, firsts: Ints) -> Iterator[tuple[Ints, Channel]]:
        """The stays' frames in turn. No action changes a channel, so a few stays draw many frames' channels at once."""
        scenario, site = self._cell.scenario, self._engine.site
        ahead = 1 if scenario.sounding_ms else max(1, batch_size(self._cell) // self._count)
        for start in range(0, scenario.dwell_frames, ahead):
            frames = firsts + np.arange(start, min(start + ahead, scenario.dwell_frames))[:, None]
            channel = Channel(site, Draws(scenario.seed, frames.ravel()))
            for turn, numbers in enumerate(frames):
                own = slice(turn * self._count, (turn + 1) * self._count)
                yield numbers, channel.part(own) if ahead > 1 else channel

    def _reward_of(self, batch: Batch, frames: Ints) -> Floats:
        scenario = self._cell.scenario
        # A frame without users has no rate.
        net_rate = np.nan_to_num(batch.figures["net_rate"])
        own_reward = getattr(self._cell.scheme, "reward", None)
        if not callable(own_reward):
            return net_rate
        known = self._engine.aligner.frames(scenario, Draws(scenario.seed, frames), batch.stay.first(self._count))
        with naming_the_scheme(scenario.scheme, SchemeError):
            reward = np.asarray(own_reward(known, net_rate), float)
            if reward.shape != net_rate.shape or not np.isfinite(reward).all():
                raise Broken(f"must give a finite reward of the shape {net_rate.shape}, and gave {reward!r:.80}")
        return reward
