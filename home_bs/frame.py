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
from tssa_core.radio.commands import Serving, Sweeps
from tssa_core.radio.measurement import Measurement
from tssa_core.settings.groups import RadioSettings

_T = TypeVar("_T")


class Carrier(abc.ABC):
    """The way from the home BS over the air and back. It adds the bits that come back to `spent`."""

    spent: Spent
    codebooks: list[Complexes]

    @abc.abstractmethod
    async def scan(self, stage: int, sweeps: Sweeps) -> Measurement:
        """The RRUs sweep. Returns the users' reports [B, N, K], with index −1 where none came."""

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
    """Sounds the uplink on the chosen beams, and precodes. An RRU that does not report serves nobody."""
    paired = serving.user >= 0
    carrier.spent.fronthaul_bits += paired.sum(axis=1) * serving.bits(len(carrier.codebooks[-1]))
    pilot_mw = precoding.equal_share_mw(settings.power_mw, paired)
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
