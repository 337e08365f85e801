"""The `fit` report: a user finds a link's best direction by fitting the array's known response to a full sweep.

With r(θ) the steps' response to one path at θ, and y what the user measured, there are two fits:

    coherent     the θ with the largest |r(θ)ᴴ y|² / ‖r(θ)‖², which is the likeliest single path
    magnitudes   the θ whose |r(θ)|² correlates best with |y|², for a carrier whose phase jumps between steps
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tssa_core import wire
from tssa_core.numeric import Bools, Complexes, Floats, Ints, blocks, pick, power
from tssa_core.radio.arrays.base import Array, sector_azimuths
from tssa_core.radio.commands import index_bits
from tssa_core.radio.reports.base import Asked, Measurement
from tssa_core.radio.reports.quality import PeakReport
from tssa_core.wire import StageConfig

# The bits of a fit's power, unless pbr_bits says otherwise. They give steps of a third of a dB.
_POWER_BITS = 8
# On two axes, a fit has this many directions for each beam that the array resolves.
_FINENESS = 5
# With 12 bits for a fit's direction, a link takes at most 28.
_MOST_DIRECTIONS = 4096
# The coherence under which a link's phase counts as jumping is _BAR_FLOOR + _BAR_OF_CHANCE / √C. Random phases give
# one that falls like that with the number of steps C, and several paths can bring a sound link near the floor. These
# and the next were tuned on the rate of tssa-plus in the paper's cell and in Munich, with and without jumps.
_BAR_FLOOR, _BAR_OF_CHANCE = 0.25, 1.25
# A link whose signal is this many times the noise gets a quarter of the full trust.
_HALF_TRUST_SNR = 3
# A link with this much trust or more may differ from its user's verdict, if it is under that share of the bar.
_DISSENT_TRUST, _DISSENT_SHARE = 0.5, 0.8


class FitReport(PeakReport):
    """The direction that fits best, and the power that the beam towards it promises."""

    picks_a_step = False
    needs_phases = True

    @property
    def index_count(self) -> int:
        return self.plan.fit_azimuths * max(1, self.plan.fit_zeniths)

    def configure(self, asked: Asked, array: Array) -> None:
        plan = self.plan
        plan.quality_bits = asked.quality_bits or _POWER_BITS
        plan.always_coherent = not asked.detect_phase_jumps
        # Eight azimuths or more for each element, up to a power of two, which the index's bits hold anyway.
        plan.fit_azimuths = min(_MOST_DIRECTIONS, 2 ** index_bits(8 * array.antennas))
        # A sweep at one zenith says nothing of the others.
        if array.two_axes and plan.codebook:
            directions = min(_MOST_DIRECTIONS, math.prod(array.fine_shape(_FINENESS)))
            plan.fit_azimuths, plan.fit_zeniths = array.shape_for(directions)

    def measure(self, correlations: Complexes, array: Array) -> Measurement:
        index, peak_mw = fit(correlations, array, self.plan, self.noise_mw)
        return Measurement(index, self._quantised(peak_mw))

    def plan_limits(self) -> dict[str, tuple[int, int]]:
        most_zeniths = _MOST_DIRECTIONS // max(1, self.plan.fit_azimuths)
        return {"fit_azimuths": (1, _MOST_DIRECTIONS), "fit_zeniths": (0, most_zeniths)}

    def noise_defect(self) -> str | None:
        return self._bad_noise()

    def user_needs(self) -> Iterator[tuple[int, str]]:
        if self.plan.always_coherent:
            yield 3, "StageConfig.always_coherent"


def fit_directions(array: Array, stage: StageConfig) -> tuple[Floats, Floats | None]:
    """What each value of a fit's beam_index stands for."""
    if stage.fit_zeniths:
        return array.lattice(stage.fit_azimuths, stage.fit_zeniths)
    return sector_azimuths(array.centre_rad, array.half_range_rad, stage.fit_azimuths), None


@dataclass(frozen=True)
class _Templates:
    """One for each of G directions, of unit norm over the C steps."""

    coherent: Complexes  # [C, G], conjugated
    centred_power: Floats  # [C, G]
    magnitude: Floats  # [G, C]


@lru_cache(maxsize=4)
def _templates(array: Array, stage: bytes) -> _Templates:
    plan = StageConfig.FromString(stage)
    if plan.codebook:
        swept = wire.unpack(plan.codebook, -1, array.antennas)[: plan.steps]
    else:
        swept = array.beam(sector_azimuths(array.centre_rad, array.half_range_rad, plan.steps))
    response = array.heard(swept, array.response(*fit_directions(array, plan)))
    response /= np.maximum(np.linalg.norm(response, axis=0), 1e-12)
    centred = power(response) - power(response).mean(axis=0)
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
    return _Templates(np.ascontiguousarray(response.conj()), centred, np.abs(response).T.copy())


def fit(correlations: Complexes, array: Array, plan: StageConfig, noise_mw: float) -> tuple[Ints, Floats]:
    """The best of the stage's directions on each link, and the power in mW that it promises.

    Correlator outputs [B, N, K, C], each with the noise `noise_mw`, give two of [B, N, K].
    """
    *links, steps = correlations.shape
    templates = _templates(array, plan.SerializeToString())
    measured = correlations.reshape(-1, steps)
    pas = power(measured)
    # The best direction by each of the two fits.
    by_phase = np.empty(len(measured), np.int64)
    by_power = np.empty(len(measured), np.int64)
    explained = np.empty(len(measured))
    for block in blocks(len(measured), len(templates.magnitude)):
        match = np.abs(measured[block] @ templates.coherent)
        by_phase[block] = match.argmax(axis=-1)
        explained[block] = pick(match, by_phase[block]) ** 2
        by_power[block] = (pas[block] @ templates.centred_power).argmax(axis=-1)

    # What the coherent fit would have explained if every phase had been right.
    possible = np.vecdot(templates.magnitude[by_power], np.sqrt(pas)).astype(np.float64) ** 2
    coherence = (explained / np.maximum(possible, 1e-300)).reshape(links)
    stable = _is_stable(coherence, pas.mean(axis=-1).reshape(links) / noise_mw, steps).ravel()
    stable |= plan.always_coherent
    # Noise alone peaks at about ln M. Left in, that would make dead links look as good as weak ones.
    strength = np.where(stable, explained, pas.max(axis=-1)) - math.log(array.antennas) * noise_mw
    return np.where(stable, by_phase, by_power).reshape(links), np.maximum(strength, noise_mw / 2).reshape(links)


def _is_stable(coherence: Floats, level: Floats, steps: int) -> Bools:
    """Whether each link's phase held over the sweep, from its coherence and its power over the noise. [B, N, K].

    One path gives a coherence of 1, and random phases one that falls with the number of steps. But several paths
    lower it too, and a weak link cannot tell at all. So a user judges by all its links, and lets a strong one
    dissent only when it is far under the bar.
    """
    bar = _BAR_FLOOR + _BAR_OF_CHANCE / math.sqrt(steps)
    snr = np.maximum(level.astype(np.float64) - 1, 0)
    trust = (snr / (snr + _HALF_TRUST_SNR)) ** 2 + 1e-9
    average = (coherence * trust).sum(axis=1, keepdims=True) / trust.sum(axis=1, keepdims=True)
    dissents = (trust > _DISSENT_TRUST) & (coherence < _DISSENT_SHARE * bar)
    return np.asarray((average > bar) & ~dissents)
