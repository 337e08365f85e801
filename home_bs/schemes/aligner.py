"""Runs a scheme's generator over a batch of frames, from its first scan to its choice."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import replace
from types import FrameType
from typing import Any

import numpy as np

from home_bs.schemes.checked import (
    checked_memory,
    checked_priority,
    checked_serving,
    checked_state,
    checked_sweeps,
    with_user_weights,
)
from home_bs.schemes.errors import Broken, SchemeError, naming_the_scheme
from home_bs.schemes.interface import Array, Ask, Choice, Frames, Reports, Scan, Scheme, as_schemes_see_it
from tssa_core import nodes
from tssa_core.numeric import Bools, Floats
from tssa_core.outcomes.episode import Episode
from tssa_core.radio.arrays import array_of, user_array_of
from tssa_core.radio.arrays.base import sector_azimuths
from tssa_core.radio.commands import Serving, Sweeps, codebooks_of
from tssa_core.radio.reports import report_of
from tssa_core.radio.reports.base import Measurement, ReportKind
from tssa_core.radio.reports.fit import fit_directions
from tssa_core.randomness import Draws
from tssa_core.scenario import Scenario
from tssa_core.wire import CellConfig

# While a scheme is at work, the seed of its frames. Whatever hands out true channels refuses that seed.
SEED_IN_USE: ContextVar[int | None] = ContextVar("seed in use", default=None)


class Aligner:
    """For each batch, call `begin`, then `advance` until it gives None, and then `choose`.

    In between, sweeps are followed by `hear`, and an Ask by `answer`.
    """

    def __init__(self, scheme: Scheme, config: CellConfig) -> None:
        self.codebooks = codebooks_of(config)
        self._scheme = scheme
        self._config = config
        self._array = array_of(config)
        self._user_array = user_array_of(config).if_steerable

    def frames(self, scenario: Scenario, draws: Draws, episode: Episode, present: Bools | None = None) -> Frames:
        """What the scheme is told. Unless `present` [B, N] says otherwise, all the RRUs are there."""
        if present is None:
            present = np.ones((len(draws.frames), scenario.chains), bool)
        settings = as_schemes_see_it(scenario)
        return Frames(
            settings,
            present,
            episode.memory,
            draws,
            self._array,
            episode.state,
            self._user_array,
            episode.rate,
            episode.queued_bits,
        )

    def begin(self, frames: Frames) -> None:
        # What the scheme keeps for the next frame, once it has chosen.
        self.memory = frames.memory
        self.state = frames.state
        self._frames = frames
        self._chosen = False
        # Where the scheme's code has stopped: at a yield, or at its return.
        self._stopped_at: FrameType | None = None
        self._reports: list[Reports] = []
        # What the yield at which it has stopped will give it.
        self._reply: Any = None
        # [B, K]: the users of whom a report has come.
        self._heard: Bools = np.zeros((len(frames.present), self._config.users), bool)
        with self._at_work():
            self._steps = self._scheme.align(frames)
            if not hasattr(self._steps, "send"):
                raise Broken("must yield a Scan in align, before it returns its Choice")
        self._outermost: FrameType | None = getattr(self._steps, "gi_frame", None)

    @property
    def stage(self) -> int:
        return len(self._reports)

    def advance(self) -> Sweeps | Ask | None:
        """The scheme's next scan or question, or None once it has made its choice."""
        frames, stages = self._frames, self._config.stages
        with self._at_work():
            try:
                yielded = self._steps.send(self._reply)
            except StopIteration as end:
                self._choice = end.value
                self._chosen = True
                self._stopped_at = self._outermost
                return None
            self._stopped_at = _innermost(self._steps)
            if isinstance(yielded, Ask):
                return yielded
            if self.stage == len(stages):
                raise Broken(f"yields more scans than its {len(stages)} stages")
            if not isinstance(yielded, Scan):
                raise Broken("must yield a Scan or an Ask")
            sweeps = checked_sweeps(
                yielded,
                stages[self.stage],
                self.codebooks[self.stage],
                frames.array,
                frames.present,
                self._config.power_mw,
            )
            listening = np.broadcast_to(sweeps.sent[:, None], self._heard.shape)
            self._sweeps = with_user_weights(
                sweeps, yielded.user_weights, listening, (sweeps.steps,), frames.user_array
            )
        return self._sweeps

    def hear(self, measurement: Measurement) -> None:
        """Takes the users' measurements [B, N, K], with index −1 where no report came."""
        known = (measurement.index >= 0) & (self._sweeps.power_mw > 0)[..., None]
        report = report_of(self._config.stages[self.stage], self._config)
        azimuth_rad, zenith_rad = _directions(measurement, self._sweeps, report, self._frames.array)
        reports = Reports(
            azimuth_rad=np.where(known, azimuth_rad, np.nan),
            quality=np.where(known, measurement.quality, np.nan),
            zenith_rad=np.where(known, zenith_rad, np.nan),
            step=np.where(known, measurement.index, -1),
            _drop=measurement.drop,
            _phase=measurement.phase,
        )
        self._reports.append(reports)
        self._reply = reports
        self._heard |= known.any(axis=1)

    def own_action(self, ask: Ask) -> Any:
        """What the scheme's own policy answers."""
        with self._at_work():
            policy = getattr(self._scheme, "policy", None)
            if not callable(policy):
                raise Broken("yields an Ask, and has no method policy(observation) to answer it")
            return policy(ask.observation)

    def answer(self, action: Any) -> None:
        self._reply = action

    def own_reward(self, frames: Frames, net_rate: Floats) -> Floats:
        """[B]: of a scheme that has a method for it, once the frame is scored."""
        scheme: Any = self._scheme
        self._stopped_at = None
        with self._at_work():
            given = scheme.reward(frames, net_rate)
            reward = np.asarray(given, float)
            if reward.shape != net_rate.shape:
                gave = "None" if given is None else f"the shape {reward.shape}"
                raise Broken(f"must give a reward of the shape {net_rate.shape}, one for each frame, and gave {gave}")
            if not np.isfinite(reward).all():
                raise Broken("gives a reward that is not finite")
        return reward

    def choose(self) -> Serving:
        choice, frames = self._choice, self._frames
        with self._at_work():
            if not isinstance(choice, Choice):
                raise Broken("must return a Choice")
            serving = checked_serving(choice, self.codebooks[-1], frames.array, frames.present, self._heard)
            serving = with_user_weights(serving, choice.user_weights, serving.user >= 0, (), frames.user_array)
            self.memory = checked_memory(self.memory if choice.memory is None else choice.memory, self._heard.shape)
            self.state = checked_state(self.state if choice.state is None else choice.state, len(self._heard))
            priority = checked_priority(choice.priority, self._heard.shape)
        return replace(serving, priority=priority)

    def remembered(self, episode: Episode) -> Episode:
        """With what the scheme has chosen to keep for the next frame."""
        return replace(episode, memory=self.memory, state=self.state)

    @contextlib.contextmanager
    def _at_work(self) -> Iterator[None]:
        settings = self._frames.settings
        token = SEED_IN_USE.set(settings.seed)
        try:
            with naming_the_scheme(settings.scheme, SchemeError, self._place):
                yield
        finally:
            SEED_IN_USE.reset(token)

    def _place(self, broken: Broken | None) -> str:
        """The second line of an error, as in: frame 3, stage 'zoom', rru-2, at the yield in mine.py, line 21."""
        numbers, stages = self._frames._draws.frames, self._config.stages
        if broken and broken.row is not None:
            parts = [f"frame {numbers[broken.row]}"]
        elif len(numbers) == 1:
            parts = [f"frame {numbers[0]}"]
        else:
            parts = [f"a batch of {len(numbers)} frames from frame {numbers[0]} on"]
        if broken and not self._chosen and self.stage < len(stages):
            parts.append(f"stage '{stages[self.stage].name}'")
        elif self.stage:
            parts.append(f"after stage '{stages[self.stage - 1].name}'")
        else:
            parts.append(f"before stage '{stages[0].name}'")
        if broken and broken.rru is not None:
            parts.append(nodes.chain_name(broken.rru, self._frames.array.rf_chains))
        if broken and self._stopped_at:
            line = f"{self._stopped_at.f_code.co_filename}, line {self._stopped_at.f_lineno}"
            parts.append(f"at the {'return' if self._chosen else 'yield'} in {line}")
        return f"\n  in {', '.join(parts)}"


def _innermost(generator: object) -> FrameType | None:
    """The frame of the yield that a generator has stopped at, which may lie behind a `yield from`."""
    while inner := getattr(generator, "gi_yieldfrom", None):
        generator = inner
    return getattr(generator, "gi_frame", None)


def _directions(
    measurement: Measurement, sweeps: Sweeps, report: ReportKind, array: Array
) -> tuple[Floats | float, Floats | float]:
    """The azimuth and the zenith that each link's reported index stands for. Beams of other shapes have none."""
    index = measurement.index
    if sweeps.is_sector:
        azimuths = sector_azimuths(sweeps.centre_rad, sweeps.half_range_rad, report.index_count)
        zenith_rad = array.zenith_rad if sweeps.zenith_rad is None else sweeps.zenith_rad[..., None]
        return np.take_along_axis(azimuths, index, axis=-1), zenith_rad
    if report.plan.fit_azimuths:
        azimuths, zeniths = fit_directions(array, report.plan)
        return azimuths[index], array.zenith_rad if zeniths is None else zeniths[index]
    return np.nan, np.nan
