"""Users who move, and links whose chances follow their places. Any frame can be read without those before it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from channel_emulator.propagation.path_loss import LIGHT_M_PER_NS
from tssa_core.numeric import Complexes, Floats, phasor
from tssa_core.randomness import Draws
from tssa_core.settings.site import Propagation

WAVES = 24
# Over which LOS shadowing, NLOS shadowing, the LOS state, and then each scattered gain fall to a correlation of 1/e.
_CORRELATION_M = (10, 13, 50, 13)


@dataclass(frozen=True)
class Chances:
    """What is random in the links [B, N, K] of a batch of frames."""

    los_shadowing: Floats  # standard normal
    nlos_shadowing: Floats
    sight: Floats  # uniform: there is a line of sight where this is under its chance
    los_turns: Floats  # its phase
    fading: Complexes  # [B, N, K, L], with a total variance of 1


def places(model: Propagation, start_m: Floats, draws: Draws) -> Floats:
    """[B, K, 2]: where users are who began their stay at `start_m`, go straight, and bounce off the cell's edge."""
    heading = np.exp(2j * np.pi * draws.of_stays(model.dwell_frames).uniform("heading", model.users))
    gone_m = model.speed_mps * model.frame_ms / 1000 * (draws.frames % model.dwell_frames)[:, None]
    # In a circle, every chord is the one before it, turned by the same angle.
    start = (start_m[..., 0] + 1j * start_m[..., 1]) * heading.conj()
    half = np.sqrt(np.maximum(model.cell_radius_m**2 - start.imag**2, 1e-12))
    bounces, along = np.divmod(start.real + half + gone_m, 2 * half)
    turn_rad = np.angle((half + 1j * start.imag) / (-half + 1j * start.imag))
    place = (along - half + 1j * start.imag) * heading * np.exp(1j * bounces * turn_rad)
    return np.stack([place.real, place.imag], axis=-1)


def chances(model: Propagation, stays: Draws, moved_m: Floats, distance_m: Floats) -> Chances:
    """`moved_m` [B, K, 2] counts from where each user began, and `distance_m` is [B, N, K]."""
    scattered, links = model.nlos_paths, distance_m.shape[1:]
    waves = _waves(stays.seed, tuple(stays.frames.tolist()), links, scattered)
    east, north = (moved_m[:, None, :, axis, None] for axis in (0, 1))
    phase = waves.east * east[..., None].astype(np.float32)
    phase += waves.north * north[..., None].astype(np.float32)
    phase += waves.phase
    real = np.vecdot(waves.amplitude, np.cos(phase))
    imaginary = np.vecdot(waves.amplitude[..., 3:, :], np.sin(phase[..., 3:, :]))
    wavelength_m = LIGHT_M_PER_NS / model.carrier_ghz
    turns = (east * waves.arrival.real + north * waves.arrival.imag) / wavelength_m
    fading = (real[..., 3:] + 1j * imaginary) * phasor(2 * np.pi * (turns - np.rint(turns)))
    fading *= (2 * max(scattered, 1)) ** -0.5
    return Chances(real[..., 0], real[..., 1], scipy.special.ndtr(real[..., 2]), -distance_m / wavelength_m % 1, fading)


@dataclass(frozen=True)
class _Waves:
    """Plane waves [B, N, K, fields, WAVES], whose sum is standard normal with the correlation exp(−Δ/d)."""

    east: Floats  # rad/m
    north: Floats
    phase: Floats
    amplitude: Floats
    arrival: Complexes  # [B, N, K, L]: the direction from which each scattered path comes


@lru_cache(maxsize=1)
def _waves(seed: int, stays: tuple[int, ...], links: tuple[int, ...], scattered: int) -> _Waves:
    draws, shape = Draws(seed, np.array(stays)), (*links, 3 + scattered, WAVES)
    scale_m = np.array(_CORRELATION_M[:3] + _CORRELATION_M[3:] * scattered)[:, None]
    number = (np.sqrt((1 - draws.uniform("wave number", *shape)) ** -2 - 1) / scale_m).astype(np.float32)
    wave = phasor(2 * np.pi * draws.uniform("wave direction", *shape), number)
    weight = draws.complex_normal("wave amplitude", *shape, variance=2 / WAVES)
    arrival = np.exp(2j * np.pi * draws.uniform("arrival", *links, scattered))
    return _Waves(wave.real.copy(), wave.imag.copy(), np.angle(weight), np.abs(weight), arrival)
