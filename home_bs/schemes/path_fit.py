"""Fits a single path to each link's `complex` report: which direction explains best what the user heard?

Through the probes w_1 … w_C, a path from the direction g has the signature s_g = (a_gᴴ w_1, …, a_gᴴ w_C). If a link is
one path in white noise, the likeliest direction of its report y is the one that explains most of its power:

    explained(g) = |s_gᴴ y|² / ‖s_g‖²

That is a matched filter, or the first step of matching pursuit. It is tried on a lattice of G directions.

If an RRU's R chains send different probes, each report has a phase reference of its own. One path then explains

    explained(g) = (Σ_r |s_{r,g}ᴴ y_r|)² / Σ_r ‖s_{r,g}‖²

of them together, and all its chains get that fit.

The fit needs a carrier that holds its phase over the scan. For one that does not, there is phase_jumps.py.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from home_bs.scheduler import pair
from home_bs.schemes.chains import in_order
from home_bs.schemes.interface import Array, Choice, Frames, Reports, of_user
from home_bs.schemes.phase_jumps import JumpTest
from home_bs.schemes.probing import direction_grid, matched
from home_bs.schemes.traits import idling_pays
from tssa_core.numeric import Bools, Complexes, Floats, Ints
from tssa_core.outcomes.episode import State

# Directions for each beam that the array resolves. With five, a path between two of them loses about 0.1 dB, and the
# time of a fit grows with their number.
_FINENESS, _MOST_DIRECTIONS = 5, 4096
# The best of many directions explains about ln M times the noise of a link without any path. A link that explains
# less than this much more is lost in the noise.
_FAINT_MARGIN = 3


@dataclass(frozen=True)
class PathFit:
    """How well each of G directions explains each link's report. A direction is an index into that lattice."""

    grid: tuple[int, int]  #: The lattice's columns and rows. Directions count along a row first
    azimuth_rad: Floats  #: [G]: each direction's azimuth
    zenith_rad: Floats  #: [G]: each direction's zenith
    #: [G]: the probes' summed gain towards each direction, over the gain of that direction's own beam
    probe_gain: Floats
    amplitude: Floats  #: [B, N, K, G]: the square root of the power that each direction explains, in √mW
    total_mw: Floats  #: [B, N, K]: the power of all steps together
    best: Ints  #: [B, N, K]: the direction that explains most
    heard: Bools  #: [B, N, K]: the links whose reports came. The others have no amplitude
    _frames: Frames
    _scans: int = 1  # how many chains' reports were fitted together. Each adds its noise to what a path explains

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
        user = in_order(user, self._scans)
        if not idling_pays(settings):
            return user
        faint_mw = (
            (_FAINT_MARGIN + math.log(settings.antennas) + self._scans - 1) * settings.noise_mw / settings.pilot_length
        )
        return np.where(of_user(explained_mw, user) > faint_mw, user, -1)

    def choice(self, user: Ints, direction: Ints, state: State | None = None) -> Choice:
        """Serves each RRU's user [B, N] in that link's direction [B, N, K]."""
        served = _at(direction, user)
        zenith_rad = self.zenith_rad[served] if self._frames.array.two_axes else None
        return Choice(user, self.azimuth_rad[served], zenith_rad=zenith_rad, state=state)


def fit_paths(frames: Frames, beams: Complexes, reports: Reports, detect_phase_jumps: bool = False) -> PathFit:
    """Fits one path to each link, from the `complex` reports of a scan in which every RRU sent `beams` [C, M].

    With `beams` [R, C, M], an RRU's chains each sent their own, and are fitted together.
    With `detect_phase_jumps`, it looks for RRUs whose carrier jumped between the steps, and takes those jumps out.
    """
    heard = reports.step >= 0
    # A report that was lost is NaN.
    amplitudes = reports.amplitude if heard.all() else np.where(heard[..., None], reports.amplitude, 0)
    steps = amplitudes.shape[-1]
    shape = steps, frames.array.antennas
    if np.shape(beams) not in (shape, (frames.array.rf_chains, *shape)):
        raise ValueError(f"the beams have the shape {np.shape(beams)}, and the scan had {shape}")
    sets = [_signatures(frames.array, each.tobytes()) for each in np.asarray(beams, np.complex64).reshape(-1, *shape)]
    noise_mw = frames.settings.noise_mw / frames.settings.pilot_length
    # A trace of noise keeps a silent link's share from being 0 / 0.
    total_mw = np.vecdot(amplitudes, amplitudes).real + np.float32(1e-3 * noise_mw)

    def match_of(own: int) -> Floats:
        """√explained for the chains that sent one of the sets of probes."""
        chains = np.s_[:, own :: len(sets)]
        match = matched(amplitudes[chains], sets[own].templates)
        if detect_phase_jumps:
            return sets[own].jump_test.corrected(match, amplitudes[chains], total_mw[chains], noise_mw)
        return match

    lattice = sets[0].grid, sets[0].azimuth_rad, sets[0].zenith_rad
    probe_gain = np.sum([each.probe_gain for each in sets], axis=0)
    if len(sets) == 1:
        match = match_of(0)
        return PathFit(*lattice, probe_gain, match, total_mw, match.argmax(axis=-1), heard, frames)
    norm = np.linalg.norm([each.norm for each in sets], axis=0)
    match = np.asarray(sum(match_of(own) * (each.norm / norm) for own, each in enumerate(sets)))
    total_mw = total_mw.reshape(len(match), -1, len(sets), total_mw.shape[-1]).sum(axis=2)
    match, total_mw, best = match[:, frames.rru], total_mw[:, frames.rru], match.argmax(axis=-1)[:, frames.rru]
    return PathFit(*lattice, probe_gain, match, total_mw, best, heard, frames, len(sets))


def fit_grid(array: Array) -> tuple[int, int]:
    """The columns and rows of the lattice on which paths are fitted."""
    return direction_grid(array, _FINENESS, _MOST_DIRECTIONS)


class _Signatures:
    """What one set of probes makes of a path from each direction."""

    def __init__(self, array: Array, beams: Complexes) -> None:
        self.grid = fit_grid(array)
        self.azimuth_rad, self.zenith_rad = array.lattice(*self.grid)
        response = array.response(self.azimuth_rad, self.zenith_rad)
        signatures = array.heard(beams, response)
        # A table may have directions with no response at all.
        self.norm = norm = np.maximum(np.linalg.norm(signatures, axis=0), 1e-12)
        self.templates = (signatures / norm).conj()  # [C, G]
        # A direction's own beam has the gain (Σ_m |a_m|)² / M.
        self.probe_gain = norm**2 * array.antennas / np.maximum(np.abs(response).sum(axis=1), 1e-12) ** 2

    @cached_property
    def jump_test(self) -> JumpTest:
        return JumpTest(self.templates)


@lru_cache(maxsize=64)
def _signatures(array: Array, beams: bytes) -> _Signatures:
    return _Signatures(array, np.frombuffer(beams, np.complex64).reshape(-1, array.antennas))


def _at(values: NDArray[Any], index: Ints) -> NDArray[Any]:
    """values[..., index] for each position of `index`, where −1 is the last."""
    return np.asarray(np.take_along_axis(values, index[..., None], axis=-1)[..., 0])
