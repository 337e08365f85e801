"""Fits a single path to each link's `complex` report: which direction explains best what the user heard?

Through the probes w_1 … w_C, a path from the direction g has the signature s_g = (a_gᴴ w_1, …, a_gᴴ w_C). If a link is
one path in white noise, the likeliest direction of its report y is the one that explains most of its power:

    explained(g) = |s_gᴴ y|² / ‖s_g‖²

That is a matched filter, or the first step of matching pursuit. It is tried on a lattice of G directions.

A radio's carrier may jump in phase from step to step, which leaves the reported phases meaningless. The fit finds
that out by itself, and then falls back on the magnitudes:

1. A link's *sharpness* is −ln(1.01 − share), where `share` is the part of its power that its best direction explains.
2. Random phases have a sharpness too, since some direction always fits a little. Its mean and its spread are
   measured once for the probes. A link's *lead* is how many spreads it lies above that mean.
3. An RRU is *jumpy* if the mean lead of all RRUs' links is small, or if that of its own links is far under it.
   In those means a link counts by its *trust*, which grows with its signal over the noise.
4. A jumpy RRU's links are fitted by their magnitudes. All its users heard the same jumps, so what those fits leave
   over shows the jumps. They are taken out, and the links are fitted again.

The constants were tuned on the rate of `compressive` in the paper's cell, on the street and on a measured array, with
and without a `carrier_phase` fault.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from home_bs.scheduler import pair
from home_bs.schemes.interface import Array, Choice, Frames, Reports, State, of_user
from home_bs.schemes.probing import direction_grid, random_phasors
from tssa_core.numeric import Bools, Complexes, Floats, Ints

# Directions for each beam that the array resolves. With five, a path between two of them loses about 0.1 dB, and the
# time of a fit grows with their number.
_FINENESS, _MOST_DIRECTIONS = 5, 4096
# Rounding a report to 2 dB and 1/32 of a turn leaves up to this share of its power that no direction explains.
_ROUNDING_SHARE = 0.02
# A link whose signal is this many times the noise gets a quarter of the full trust. A lower value lets noisy links
# vote on whether the phase holds; a higher one leaves too few voters.
_HALF_TRUST_SNR = 3
# The share of its power that the fit explains of a clean line of sight.
_CLEAN_SHARE = 0.97
# A link with this share or more keeps its fit, even at a jumpy RRU.
_SURE_SHARE = 0.98
# Unless a clean line of sight leads by this much, the probes are too few to tell jumps from chance.
_LEAST_CLEAN_LEAD = 2.5
# RRUs are jumpy under a mean lead of this part of a clean one, kept within these limits. A higher bar finds jumps
# more surely, but throws away good phases where links have several paths.
_BAR_OF_CLEAN_LEAD = 0.2
_BAR_LIMITS = (0.55, 3)
# A single RRU is jumpy if its own mean lead is also under this part of all RRUs'.
_OWN_BAR_OF_POOLED = 0.15
# How often the jumps are estimated and the links fitted again.
_REPHASING_ROUNDS = 2
# The directions on which the sharpness of random phases is measured.
_CHANCE_SAMPLES = 256
# The best of many directions explains about ln M times the noise of a link without any path. A link that explains
# less than this much more is lost in the noise.
_FAINT_MARGIN = 3
# Links are fitted so many at a time, which keeps the products in the processor's cache.
_LINKS_AT_ONCE = 256


@dataclass(frozen=True)
class PathFit:
    """How well each of G directions explains each link's report. A direction is an index into that lattice."""

    grid: tuple[int, int]  # the lattice's columns and rows. Directions count along a row first
    azimuth_rad: Floats  # [G]
    zenith_rad: Floats  # [G]
    # [G]: the probes' summed gain towards each direction, over the gain of that direction's own beam.
    probe_gain: Floats
    amplitude: Floats  # [B, N, K, G]: √explained(g), in √mW
    total_mw: Floats  # [B, N, K]: the power of all steps together
    best: Ints  # [B, N, K]: the direction that explains most
    heard: Bools  # [B, N, K]: the links whose reports came. The others have no amplitude
    _frames: Frames

    def explained_mw(self, direction: Ints) -> Floats:
        """[B, N, K]: the power that one direction for each link explains."""
        return np.asarray(_at(self.amplitude, direction) ** 2)

    def pair(self, explained_mw: Floats, probe_gain: Floats) -> Ints:
        """[B, N]: each RRU's user or −1, for the largest Σ ln(explained / probe gain). Both are [B, N, K].

        That ratio is the power which the link would have on its own beam. With zero-forcing, a link that is lost in
        the noise then stays idle: its user could gain next to nothing, and nulling it would cost all the others.
        """
        settings = self._frames.settings
        user = pair(np.log(explained_mw / np.where(self.heard, probe_gain, np.nan) + 1e-30))
        if settings.precoder != "zf":
            return user
        faint_mw = (_FAINT_MARGIN + math.log(settings.antennas)) * settings.noise_mw / settings.pilot_length
        return np.where(of_user(explained_mw, user) > faint_mw, user, -1)

    def choice(self, user: Ints, direction: Ints, state: State | None = None) -> Choice:
        """Serves each RRU's user [B, N] in that link's direction [B, N, K]."""
        served = _at(direction, user)
        zenith_rad = self.zenith_rad[served] if self._frames.array.two_axes else None
        return Choice(user, self.azimuth_rad[served], zenith_rad=zenith_rad, state=state)


def fit_paths(frames: Frames, beams: Complexes, reports: Reports) -> PathFit:
    """Fits one path to each link, from the `complex` reports of a scan in which every RRU sent `beams` [C, M]."""
    heard = reports.step >= 0
    # A report that was lost is NaN.
    amplitudes = reports.amplitude if heard.all() else np.where(heard[..., None], reports.amplitude, 0)
    steps = amplitudes.shape[-1]
    if np.shape(beams) != (steps, frames.array.antennas):
        raise ValueError(
            f"the beams have the shape {np.shape(beams)}, and the scan had {(steps, frames.array.antennas)}"
        )
    signatures = _signatures(frames.array, np.asarray(beams, np.complex64).tobytes())
    noise_mw = frames.settings.noise_mw / frames.settings.pilot_length
    # A trace of noise keeps a silent link's share from being 0 / 0.
    total_mw = np.vecdot(amplitudes, amplitudes).real + np.float32(1e-3 * noise_mw)

    match = _match(amplitudes, signatures.templates)
    best = match.argmax(axis=-1)
    share = _at(match, best) ** 2 / total_mw
    trust = _trust(total_mw / (steps * noise_mw))
    jumpy = signatures.jumpy(share, trust)
    if jumpy.any():
        doubted = jumpy[..., None] & (share < _SURE_SHARE)
        match[doubted] = signatures.rephased(amplitudes[jumpy], total_mw[jumpy], trust[jumpy])[doubted[jumpy]]
        best[doubted] = match[doubted].argmax(axis=-1)
    directions = signatures.azimuth_rad, signatures.zenith_rad
    return PathFit(signatures.grid, *directions, signatures.probe_gain, match, total_mw, best, heard, frames)


def fit_grid(array: Array) -> tuple[int, int]:
    """The columns and rows of the lattice on which paths are fitted."""
    return direction_grid(array, _FINENESS, _MOST_DIRECTIONS)


class _Signatures:
    """What one set of probes makes of a path from each direction."""

    def __init__(self, array: Array, beams: Complexes) -> None:
        self.grid = fit_grid(array)
        self.azimuth_rad, self.zenith_rad = array.lattice(*self.grid)
        response = array.response(self.azimuth_rad, self.zenith_rad)
        signatures = array.realised(beams) @ response.conj().T
        # A table may have directions with no response at all.
        norm = np.maximum(np.linalg.norm(signatures, axis=0), 1e-12)
        self.templates = (signatures / norm).conj()  # [C, G]
        # A direction's own beam has the gain (Σ_m |a_m|)² / M.
        self.probe_gain = norm**2 * array.antennas / np.maximum(np.abs(response).sum(axis=1), 1e-12) ** 2

        magnitudes = np.abs(self.templates.T[:: 1 + len(norm) // _CHANCE_SAMPLES])
        scrambled = magnitudes * random_phasors(magnitudes.shape, seed=0)
        by_chance = _sharpness(np.abs(scrambled @ self.templates).max(axis=1) ** 2)
        self._chance_mean = by_chance.mean()
        self._chance_spread = by_chance.std() + 1e-3
        self._clean_lead = (_sharpness(_CLEAN_SHARE) - self._chance_mean) / self._chance_spread

    def jumpy(self, share: Floats, trust: Floats) -> Bools:
        """[B, N]: the RRUs whose links [B, N, K] fit little better than random phases would."""
        if self._clean_lead <= _LEAST_CLEAN_LEAD:
            return np.zeros(share.shape[:2], bool)
        weighted_lead = trust * (_sharpness(share) - self._chance_mean) / self._chance_spread
        rru_lead = weighted_lead.sum(axis=2) / trust.sum(axis=2)
        pooled_lead = (weighted_lead.sum(axis=(1, 2)) / trust.sum(axis=(1, 2)))[:, None]
        bar = np.clip(_BAR_OF_CLEAN_LEAD * self._clean_lead, *_BAR_LIMITS)
        return np.asarray((pooled_lead < bar) | (rru_lead < np.minimum(bar, _OWN_BAR_OF_POOLED * pooled_lead)))

    def rephased(self, amplitudes: Complexes, total_mw: Floats, trust: Floats) -> Floats:
        """√explained [R, K, G] for the reports [R, K, C] of R jumpy RRUs, with each RRU's jumps taken out."""
        match = _match(np.abs(amplitudes), np.abs(self.templates))
        for _ in range(_REPHASING_ROUNDS):
            # A report times its conjugated signature has the jumps as its phases. Links that fit well count most.
            left_over_mw = (1 + _ROUNDING_SHARE) * total_mw - match.max(axis=-1) ** 2
            jumps = amplitudes * self.templates.T[match.argmax(axis=-1)] * np.sqrt(trust / left_over_mw)[..., None]
            # Each link adds a phase of its own, so the common part is the main singular vector, and not the mean.
            common = np.linalg.svd(jumps, full_matrices=False).Vh[:, :1]
            match = _match(amplitudes * np.exp(-1j * np.angle(common)).astype(np.complex64), self.templates)
        return match


@lru_cache(maxsize=64)
def _signatures(array: Array, beams: bytes) -> _Signatures:
    return _Signatures(array, np.frombuffer(beams, np.complex64).reshape(-1, array.antennas))


def _trust(level: Floats) -> Floats:
    """How much a link's fit says about the phases, from 0 to 1: (snr / (snr + 3))², and never quite 0.

    `level` is its mean power over the noise's, so snr = level − 1.
    """
    return np.asarray((1 - (1 + _HALF_TRUST_SNR) / (np.maximum(level, 1) + _HALF_TRUST_SNR)) ** 2 + 1e-9)


def _sharpness(share: Floats | float) -> Floats:
    """−ln(1.01 − share). It spreads out the shares near 1, where all good fits lie, and 0.01 keeps it finite."""
    return np.asarray(-np.log(1.01 - share))


def _match(amplitudes: Complexes | Floats, templates: Complexes | Floats) -> Floats:
    """|y · template| for reports [..., C] and templates [C, G], as [..., G]."""
    links = amplitudes.reshape(-1, len(templates))
    match = np.empty((len(links), templates.shape[1]), np.float32)
    for start in range(0, len(links), _LINKS_AT_ONCE):
        block = slice(start, start + _LINKS_AT_ONCE)
        np.abs(links[block] @ templates, out=match[block])
    return match.reshape(*amplitudes.shape[:-1], -1)


def _at(values: NDArray[Any], index: Ints) -> NDArray[Any]:
    """values[..., index] for each position of `index`, where −1 is the last."""
    return np.asarray(np.take_along_axis(values, index[..., None], axis=-1)[..., 0])
