"""The steps of a frame. A live cell carries them as messages, and a study as arrays of many frames."""

import abc
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

import numpy as np

from home_bs import precoding
from home_bs.schemes.aligner import Aligner
from home_bs.schemes.interface import Frames
from tssa_core import wire
from tssa_core.numeric import Bools, Complexes, Floats, Ints
from tssa_core.outcomes.episode import Episode
from tssa_core.outcomes.outcome import Spent, handover_gap
from tssa_core.outcomes.queues import Queues, SlotPlan
from tssa_core.precoders import Precoding
from tssa_core.radio.commands import REAL_BITS, Decision, Serving, Sweeps
from tssa_core.radio.reports import report_of
from tssa_core.radio.reports.base import Measurement
from tssa_core.scenario import Scenario
from tssa_core.shape import Shape
from tssa_core.wire import CellConfig, StageConfig

_T = TypeVar("_T")
# Is given an observation, and in its own time gives an action.
Agent = Callable[[Any], Awaitable[Any]]


class Transport(abc.ABC):
    """The way from the home BS over the air and back. It says how many reports were sent, and the frame counts bits."""

    def __init__(self, config: CellConfig, codebooks: list[Complexes], frames: int, seated_users: int) -> None:
        self.config = config
        self.codebooks = codebooks
        self.seated_users = seated_users
        self.spent = Spent(frames)

    @abc.abstractmethod
    async def scan(self, stage: int, sweeps: Sweeps) -> tuple[Measurement, Ints]:
        """The RRUs sweep. Returns the users' reports [B, N, K], with index −1 where none came, and the number sent."""

    @abc.abstractmethod
    async def hold(self, serving: Serving, power_mw: Floats) -> None:
        """The user scan: each paired RRU holds its beam with this power [B], while its user finds its own."""

    @abc.abstractmethod
    async def sound(self, serving: Serving, pilot_mw: Floats) -> tuple[Complexes, Bools, Ints]:
        """The paired users send pilots.

        Returns the correlations [B, J, chain, pilot], the chains whose reports came [B, N], and the reports sent [B].
        """


async def align(transport: Transport, aligner: Aligner, frames: Frames, agent: Agent | None = None) -> Serving:
    """The scheme's scans, and then its pairing and its beams. Without an agent, its own policy answers its Asks."""
    aligner.begin(frames)
    while (step := aligner.advance()) is not None:
        if isinstance(step, Sweeps):
            aligner.hear(await _scan(transport, aligner.stage, step))
        elif agent:
            aligner.answer(await agent(step.observation))
        else:
            aligner.answer(aligner.own_action(step))
    return aligner.choose()


async def _scan(transport: Transport, stage: int, sweeps: Sweeps) -> Measurement:
    """Runs one scan, and counts what it costs."""
    config, spent = transport.config, transport.spent
    sweeping = np.count_nonzero(sweeps.power_mw, axis=1)
    on_air = sweeping > 0
    spent.fronthaul_bits += sweeping * sweeps.bits()
    spent.feedback_bits += sweeps.sent * (transport.seated_users * sweeps.user_bits())
    spent.scans[on_air] += 1
    spent.steps[on_air] += sweeps.steps
    measurement, reports_sent = await transport.scan(stage, sweeps)
    spent.feedback_bits += reports_sent * report_bits(config.stages[stage], config)
    return measurement


def report_bits(plan: StageConfig, config: CellConfig) -> int:
    """Of one user's report of a scan."""
    return wire.chains(config) * report_of(plan, config).link_bits()


async def serve(transport: Transport, serving: Serving, settings: Precoding, shape: Shape) -> Decision:
    """Lets users find their beams, sounds the uplink, and precodes. An RRU that does not report serves nobody."""
    paired = serving.user >= 0
    pairs, spent = paired.sum(axis=1), transport.spent
    beam_bits = serving.bits(len(transport.codebooks[-1]))
    pilot_mw = precoding.equal_share_mw(settings.power_mw, paired.sum(axis=1), shape)
    user_steps = transport.config.user_array.steps
    if user_steps and serving.user_weights is None:
        spent.fronthaul_bits += pairs * (beam_bits + REAL_BITS)
        spent.scans[pairs > 0] += 1
        spent.steps[pairs > 0] += user_steps
        await transport.hold(serving, pilot_mw)
    spent.fronthaul_bits += pairs * beam_bits
    spent.feedback_bits += pairs * serving.user_bits()
    correlations, reported, reports_sent = await transport.sound(serving, pilot_mw)
    # An RRU reports a complex number for each chain, pilot and sounding. A real one keeps them for a local precoder.
    if settings.precoding.is_joint:
        spent.fronthaul_bits += reports_sent * (
            2 * REAL_BITS * shape.chains_per_rru * shape.chains * settings.soundings
        )
    if settings.sounding_ms:
        spent.soundings[pairs > 0] += settings.soundings
    active = paired & reported
    return Decision(
        np.where(active, serving.user, -1), *precoding.precode(settings, shape, correlations, pilot_mw, active)
    )


def plan_slots(
    settings: Scenario, episode: Episode, rru: Ints, spent: Spent, priority: Floats | float
) -> SlotPlan | None:
    """With traffic: the slots that the alignment and the handovers leave to users who have got these RRUs [B, K]."""
    if not settings.traffic:
        return None
    overhead = spent.overhead(settings)
    lost_share = overhead[:, None] + handover_gap(settings, episode.since_handover_with(rru), overhead)
    # Rounded, so that an alignment which ends with a slot does not take the next.
    first_slot = np.ceil(np.round(lost_share * settings.slots, 6)).astype(np.int64)
    queues = episode.queues or Queues.empty(*rru.shape)
    return SlotPlan(first_slot, np.full(rru.shape, priority, float), queues)


def at_once(steps: Coroutine[Any, Any, _T]) -> _T:
    """The result of steps whose transport never has to wait, which needs no event loop."""
    try:
        steps.send(None)
    except StopIteration as end:
        result: _T = end.value
        return result
    raise RuntimeError("a transport waited outside an event loop")
