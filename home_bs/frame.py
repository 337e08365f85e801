"""The steps of a frame. A live cell carries them as messages, and a study as arrays of many frames."""

import abc
from collections.abc import Coroutine
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from home_bs import precoding
from home_bs.schemes.aligner import Aligner
from home_bs.schemes.interface import Frames
from tssa_core.figures import Spent
from tssa_core.numeric import Bools, Complexes, Floats, Ints
from tssa_core.radio.bits import REAL_BITS
from tssa_core.radio.commands import Serving, Sweeps
from tssa_core.radio.measurement import Measurement
from tssa_core.settings.groups import RadioSettings

_T = TypeVar("_T")


class Carrier(abc.ABC):
    """The way from the home BS over the air and back.

    It adds to `spent` the bits that come back, and those that steer the users in a scan.
    """

    spent: Spent
    codebooks: list[Complexes]
    user_steps: int

    @abc.abstractmethod
    async def scan(self, stage: int, sweeps: Sweeps) -> Measurement:
        """The RRUs sweep. Returns the users' reports [B, N, K], with index −1 where none came."""

    @abc.abstractmethod
    async def hold(self, serving: Serving, power_mw: Floats) -> None:
        """The user scan: each paired RRU holds its beam with this power [B], while its user finds its own."""

    @abc.abstractmethod
    async def sound(self, serving: Serving, pilot_mw: Floats) -> tuple[Complexes, Bools]:
        """The paired users send pilots. Returns the correlations [B, RRU, pilot], and the RRUs that reported."""


@dataclass(frozen=True)
class Decision:
    served_user: Ints  # [B, N], or −1
    precoder: Complexes  # [B, N, N]
    stream_mw: Floats  # [B]


async def align(carrier: Carrier, aligner: Aligner, frames: Frames) -> Serving:
    """The scheme's scans, and then its pairing and its beams."""
    aligner.begin(frames)
    while sweeps := aligner.scan():
        sweeping_rrus = np.count_nonzero(sweeps.power_mw, axis=1)
        on_air = sweeping_rrus > 0
        carrier.spent.fronthaul_bits += sweeping_rrus * sweeps.bits()
        carrier.spent.scans[on_air] += 1
        carrier.spent.steps[on_air] += sweeps.steps
        aligner.hear(await carrier.scan(aligner.stage, sweeps))
    return aligner.choose()


async def serve(carrier: Carrier, serving: Serving, settings: RadioSettings) -> Decision:
    """Lets users find their beams, sounds the uplink, and precodes. An RRU that does not report serves nobody."""
    paired = serving.user >= 0
    pairs, spent = paired.sum(axis=1), carrier.spent
    beam_bits = serving.bits(len(carrier.codebooks[-1]))
    pilot_mw = precoding.equal_share_mw(settings.power_mw, paired)
    if carrier.user_steps and serving.user_weights is None:
        spent.fronthaul_bits += pairs * (beam_bits + REAL_BITS)
        spent.scans[pairs > 0] += 1
        spent.steps[pairs > 0] += carrier.user_steps
        await carrier.hold(serving, pilot_mw)
    spent.fronthaul_bits += pairs * beam_bits
    spent.feedback_bits += pairs * serving.user_bits()
    correlations, reported = await carrier.sound(serving, pilot_mw)
    active = paired & reported
    return Decision(np.where(active, serving.user, -1), *precoding.precode(settings, correlations, pilot_mw, active))


def at_once(steps: Coroutine[Any, Any, _T]) -> _T:
    """The result of steps whose carrier never has to wait, which needs no event loop."""
    try:
        steps.send(None)
    except StopIteration as end:
        result: _T = end.value
        return result
    raise RuntimeError("a carrier waited outside an event loop")
