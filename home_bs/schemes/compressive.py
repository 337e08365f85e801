"""One scan of pseudo-random beams. The home BS finds the direction whose response fits each link's report best."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from home_bs.scheduler import pair
from home_bs.schemes import rules
from home_bs.schemes.interface import Alignment, Array, Choice, Frames, Reports, Scan, Scheme, Stage, of_user
from tssa_core.links.view import Breaches, FrameView


@lru_cache(maxsize=8)
def shape(array: Array, fineness: float = 5, most: int = 4096) -> tuple[int, int]:
    return array.shape_for(min(most, math.prod(array.fine_shape(fineness - array.two_axes))))


@lru_cache(maxsize=64)
def probes(array: Array, steps: int, draw: int) -> np.ndarray:
    """[C, M]: random phases, then nudged so that no direction is faint, and no two look alike."""
    turns = np.random.PCG64([array.antennas, draw]).random_raw((steps, array.antennas)) * 2.0**-64
    beams = np.exp(2j * np.pi * turns) / math.sqrt(array.antennas)
    rows = array.beam(*array.lattice(*shape(array, 3, 512))).conj().astype(complex)
    apart = 1 - np.abs(rows @ rows.conj().T) ** 2
    # Many random beams are good as they are.
    for pace_rad in np.linspace(0.15, 0.02, 40 * (steps <= 16)):
        heard = rows @ beams.T
        norm = np.linalg.norm(heard, axis=1, keepdims=True)
        alike = (unit := heard / norm) @ unit.conj().T
        push = (apart * np.abs(alike) ** 6 * alike) @ unit
        push, lift = (push - unit * np.vecdot(unit, push).real[:, None]) / norm, unit / norm**3
        slope = rows.conj().T @ (push / (np.linalg.norm(push) + 1e-9) - lift / np.linalg.norm(lift))
        turn = (slope.T * beams.conj()).imag
        beams = beams * np.exp(-1j * pace_rad * turn / (turn.std() + 1e-9))
    return np.asarray(beams, np.complex64)


class Fit:
    """How well a single path explains reports, for each of G directions."""

    def __init__(self, array: Array, beams: np.ndarray) -> None:
        self.azimuth_rad, self.zenith_rad = array.lattice(*shape(array))
        response = array.response(self.azimuth_rad, self.zenith_rad)
        heard = beams @ response.conj().T
        norm = np.maximum(np.linalg.norm(heard, axis=0), 1e-12)
        self._templates = (heard / norm).conj()
        # The probes' summed gain towards each direction, against that of the direction's own beam.
        self.reach = norm**2 * array.antennas / np.maximum(np.abs(response).sum(axis=1), 1e-12) ** 2
        some = np.abs(self._templates.T[:: 1 + len(norm) // 256])
        scrambled = some * np.exp(2j * np.pi * 2.0**-64 * np.random.PCG64(0).random_raw(some.shape))
        by_chance = _sharpness(np.abs(scrambled @ self._templates).max(axis=1) ** 2)
        self._chance, self._spread = by_chance.mean(), by_chance.std() + 1e-3
        # By how many spreads a clean line of sight stands out from chance.
        self._clear = (_sharpness(0.97) - self._chance) / self._spread

    def explain(self, reports: Reports, noise_mw: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The amplitude that each direction explains [B, N, K, G], the best one, and the power of all steps."""
        heard = reports.amplitude
        heard[reports.step < 0] = 0
        total_mw, steps = np.vecdot(heard, heard).real + np.float32(1e-3 * noise_mw), heard.shape[-1]
        match = _match(heard, self._templates)
        best = match.argmax(axis=-1)
        share = at(match, best) ** 2 / total_mw
        trust = (1 - 4 / (np.maximum(total_mw / (steps * noise_mw), 1) + 3)) ** 2 + 1e-9
        # With too few steps for the array, some direction fits whatever the phases are.
        if self._clear > 2.5 and (jumpy := self._jumpy(share, trust)).any():
            doubted = jumpy[..., None] & (share < 0.98)
            match[doubted] = self._rephased(heard[jumpy], total_mw[jumpy], trust[jumpy])[doubted[jumpy]]
            best[doubted] = match[doubted].argmax(axis=-1)
        return match, best, total_mw

    def _jumpy(self, share: np.ndarray, trust: np.ndarray) -> np.ndarray:
        """[B, N]: the RRUs whose reports fit little better than random phases would, alone or all together."""
        lead = trust * (_sharpness(share) - self._chance) / self._spread
        own, pooled = lead.sum(axis=2) / trust.sum(axis=2), (lead.sum(axis=(1, 2)) / trust.sum(axis=(1, 2)))[:, None]
        bar = np.clip(0.2 * self._clear, 0.55, 3)
        return np.asarray((pooled < bar) | (own < np.minimum(bar, 0.15 * pooled)))

    def _rephased(self, heard: np.ndarray, total_mw: np.ndarray, trust: np.ndarray) -> np.ndarray:
        """Fits magnitudes alone. All users of an RRU hear the same jumps, so those fits then show what they were."""
        match = _match(np.abs(heard), np.abs(self._templates))
        for _ in range(2):
            weight = np.sqrt(trust / (1.02 * total_mw - match.max(axis=-1) ** 2))
            jumps = heard * self._templates.T[match.argmax(axis=-1)] * weight[..., None]
            common = np.linalg.svd(jumps, full_matrices=False).Vh[:, :1]
            match = _match(heard * np.exp(-1j * np.angle(common)).astype(np.complex64), self._templates)
        return match

    def choice(
        self, frames: Frames, best: np.ndarray, heard_mw: np.ndarray, reach: np.ndarray, state: Any = None
    ) -> Choice:
        """Pairs by strength, and serves in each link's `best` direction. All [B, N, K]; `reach` is NaN if unheard."""
        settings = frames.settings
        user = pair(np.log(heard_mw / reach + 1e-30))
        if settings.precoder == "zf":
            # Nulling a channel that is lost in the noise would cost all the others.
            faint_mw = (3 + math.log(settings.antennas)) * settings.noise_mw / settings.pilot_length
            user = np.where(of_user(heard_mw, user) > faint_mw, user, -1)
        own = at(best, user)
        zenith_rad = self.zenith_rad[own] if frames.array.two_axes else None
        return Choice(user, self.azimuth_rad[own], zenith_rad=zenith_rad, state=state)


def at(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    return np.asarray(np.take_along_axis(values, index[..., None], axis=-1)[..., 0])


def _match(heard: np.ndarray, templates: np.ndarray) -> np.ndarray:
    flat = heard.reshape(-1, len(templates))
    match = np.empty((len(flat), templates.shape[1]), np.float32)
    # In pieces that stay in the processor's cache.
    for start in range(0, len(flat), 256):
        np.abs(flat[start : start + 256] @ templates, out=match[start : start + 256])
    return match.reshape(*heard.shape[:-1], -1)


def _sharpness(share: np.ndarray | float) -> np.ndarray:
    return np.asarray(-np.log(1.01 - share))


@lru_cache(maxsize=64)
def fit_of(array: Array, steps: int, draw: int) -> Fit:
    return Fit(array, probes(array, steps, draw))


class Compressive(Scheme):
    def stages_for(self, array: Array, beam_steps: int) -> list[Stage]:
        return [Stage("scan", beam_steps, "complex", probes(array, beam_steps, 0))]

    def align(self, frames: Frames) -> Alignment:
        settings = frames.settings
        reports = yield Scan(frames.equal_power_mw())
        fit = fit_of(frames.array, settings.beam_steps, 0)
        match, best, _ = fit.explain(reports, settings.noise_mw / settings.pilot_length)
        return fit.choice(frames, best, at(match, best) ** 2, np.where(reports.step >= 0, fit.reach[best], np.nan))

    def breaches(self, view: FrameView) -> Breaches:
        return rules.single_path(view, *view.array.lattice(*shape(view.array)))
