"""Users who move, and links whose random parts follow the users' places.

Whatever a still link would draw becomes a random field over the user's place. A field is a fixed sum of plane waves,
so any frame can be read without those before it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from channel_emulator.propagation.areas import cell_area
from channel_emulator.propagation.path_loss import LIGHT_M_PER_NS
from tssa_core.numeric import Complexes, Floats, as_complex, as_pairs, blocks, phasor
from tssa_core.randomness import Draws
from tssa_core.settings.propagation import Propagation

# The plane waves in a field. Powers then correlate by 1/24 more than in a Gaussian field; more waves cost time.
WAVES = 24
# The distances over which the LOS shadowing, the NLOS shadowing and the LOS state fall to a correlation of 1/e.
# They are from TR 38.901, tables 7.5-6 and 7.6.3.1-2. The paper's model has none, and takes those of a street.
_CORRELATION_M = {"akdeniz": (10, 13, 50), "umi": (10, 13, 50), "uma": (37, 50, 50), "inh": (10, 6, 10)}
# A link's fields are those three, and then a complex one for the gain of each scattered path.
_LOS_SHADOWING, _NLOS_SHADOWING, _SIGHT, _FIRST_GAIN = range(4)


@dataclass(frozen=True)
class LinkDraws:
    """What is random in the links [B, N, K] of a batch of frames."""

    los_shadowing: Floats  # standard normal
    nlos_shadowing: Floats
    sight: Floats  # uniform: there is a line of sight where this is under its chance
    los_turns: Floats  # its phase
    fading: Complexes  # [B, N, K, L], with a total variance of 1


def bounce(model: Propagation, start_m: Floats, draws: Draws) -> tuple[Floats, Floats]:
    """The places in m and the velocities in m/s of users who began their episode at `start_m`. All are [B, K, 2]."""
    heading = np.exp(2j * np.pi * draws.of_episodes(model.dwell_frames).uniform("heading", model.users))
    gone_m = model.speed_mps * model.frame_ms / 1000 * (draws.frames % model.dwell_frames)[:, None]
    walks = cell_area(model).walks(as_complex(start_m), heading)
    return as_pairs(walks.places_m(gone_m)), as_pairs(walks.velocities_mps(gone_m, model.speed_mps))


def link_draws(model: Propagation, episodes: Draws, moved_m: Floats, distance_m: Floats, scattered: int) -> LinkDraws:
    """Reads each link's fields, Σ amplitude · exp(j (k · moved + phase)), at its user's place.

    `moved_m` [B, K, 2] counts from where each user began, and `distance_m` is [B, N, K].
    """
    waves = _waves(episodes.seed, tuple(episodes.frames.tolist()), distance_m.shape[1:], scattered, model.path_loss)
    east_m = moved_m[:, None, :, 0, None]
    north_m = moved_m[:, None, :, 1, None]
    real, imaginary = _fields(waves, east_m[..., None].astype(np.float32), north_m[..., None].astype(np.float32))

    wavelength_m = LIGHT_M_PER_NS / model.carrier_ghz
    doppler_turns = (east_m * waves.arrival.real + north_m * waves.arrival.imag) / wavelength_m
    fading = (real[..., _FIRST_GAIN:] + 1j * imaginary) * phasor(2 * np.pi * (doppler_turns - np.rint(doppler_turns)))
    fading *= (2 * max(scattered, 1)) ** -0.5
    return LinkDraws(
        los_shadowing=real[..., _LOS_SHADOWING],
        nlos_shadowing=real[..., _NLOS_SHADOWING],
        sight=scipy.special.ndtr(real[..., _SIGHT]),
        los_turns=-distance_m / wavelength_m % 1,
        fading=fading,
    )


@dataclass(frozen=True)
class _Waves:
    """Plane waves [B, N, K, fields, WAVES], whose sum is standard normal with the correlation exp(−Δ/d)."""

    east: Floats  # the wave vector k, in rad/m
    north: Floats
    phase: Floats
    amplitude: Floats
    arrival: Complexes  # [B, N, K, L]: the direction from which each scattered path comes


def _fields(waves: _Waves, east_m: Floats, north_m: Floats) -> tuple[Floats, Floats]:
    """At the places [B, 1, K, 1, 1]: every field's real part [B, N, K, fields], and the gains' imaginary ones."""
    real, imaginary = [], []
    for some in blocks(len(east_m), waves.phase[0].size):
        phase = waves.east[some] * east_m[some]
        phase += waves.north[some] * north_m[some]
        phase += waves.phase[some]
        amplitude = waves.amplitude[some]
        real.append(np.vecdot(amplitude, np.cos(phase)))
        imaginary.append(np.vecdot(amplitude[..., _FIRST_GAIN:, :], np.sin(phase[..., _FIRST_GAIN:, :])))
    return np.concatenate(real), np.concatenate(imaginary)


@lru_cache(maxsize=1)
def _waves(seed: int, episodes: tuple[int, ...], links: tuple[int, ...], scattered: int, path_loss: str) -> _Waves:
    """In a plane, exp(−Δ/d) has the spectrum of |k| = √(1/u² − 1) / d for a uniform u, in uniform directions."""
    distinct, position = np.unique(episodes, return_inverse=True)
    draws = Draws(seed, distinct)
    shape = (*links, _FIRST_GAIN + scattered, WAVES)
    distances_m = _CORRELATION_M[path_loss]
    # The scattered gains change over the same distance as the shadowing that they lie under.
    correlation_m = np.array([*distances_m, *[distances_m[_NLOS_SHADOWING]] * scattered])[:, None]
    number = (np.sqrt((1 - draws.uniform("wave number", *shape)) ** -2 - 1) / correlation_m).astype(np.float32)
    vector = phasor(2 * np.pi * draws.uniform("wave direction", *shape), number)
    weight = draws.complex_normal("wave amplitude", *shape, variance=2 / WAVES)
    arrival = np.exp(2j * np.pi * draws.uniform("arrival", *links, scattered))
    east, north, phase, amplitude = (
        each[position] for each in (vector.real, vector.imag, np.angle(weight), np.abs(weight))
    )
    return _Waves(east, north, phase, amplitude, arrival[position])
