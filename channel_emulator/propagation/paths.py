"""Propagation paths, and the channel vectors that they add up to."""

from dataclasses import dataclass, replace

import numpy as np

from channel_emulator.propagation.ends import Ends, lowered
from tssa_core.numeric import Bools, Complexes, Floats, blocks
from tssa_core.radio.arrays.base import Array


@dataclass(frozen=True)
class Paths:
    """The paths of a batch of frames, [B, N, K, L]. A link with fewer than L is padded with zero gains."""

    gain: Complexes
    azimuth_rad: Floats  # of departure
    zenith_rad: Floats | None  # None where all paths are horizontal
    los: Bools
    rru_xy_m: Floats | None  # [B, N, 2]
    user_xy_m: Floats | None  # [B, K, 2]
    on_track: Bools | None = None  # [B, K]
    # [B, N, K, L, 2], if users have arrays: the azimuth on the map and the zenith from which each path reaches them.
    arrival_rad: Floats | None = None


def channel_vectors(paths: Paths, array: Array, blocked: Bools | None = None) -> Complexes:
    """h = Σ_paths gain · a(azimuth, zenith), [B, N, K, M], without the LOS of the `blocked` links [B, N, K]."""
    gain = paths.gain if blocked is None else np.where(paths.los & blocked[..., None], 0, paths.gain)
    count = gain.shape[-1]
    antennas = array.antennas
    # As [L, links], so that the sum over the paths adds whole rows.
    gain = gain.reshape(-1, count).T.copy()
    azimuth = paths.azimuth_rad.reshape(-1, count).T
    zenith = None if paths.zenith_rad is None else paths.zenith_rad.reshape(-1, count).T
    if zenith is None and array.zenith_rad != np.pi / 2:
        zenith = np.full(azimuth.shape, np.pi / 2)
    vectors = np.empty((gain.shape[1], antennas), np.complex64)
    for links in blocks(len(vectors), count * antennas):
        response = array.response(azimuth[:, links], None if zenith is None else zenith[:, links])
        response *= gain[:, links, None]
        vectors[links] = response.sum(axis=0)
    return vectors.reshape(*paths.gain.shape[:-1], antennas)


def channel_matrices(paths: Paths, ends: Ends, blocked: Bools | None = None) -> Complexes:
    """The same for users with arrays: H = Σ_paths gain · b(arrival) a(departure)ᵀ, [B, N, K, U, M]."""
    assert ends.user_array and ends.heading_rad is not None and paths.arrival_rad is not None
    gain = paths.gain if blocked is None else np.where(paths.los & blocked[..., None], 0, paths.gain)
    turned_rad = paths.arrival_rad[..., 0] - ends.heading_rad[:, None, :, None]
    zenith_rad = np.full(gain.shape, np.pi / 2) if paths.zenith_rad is None else paths.zenith_rad
    angles = turned_rad, paths.arrival_rad[..., 1], paths.azimuth_rad, zenith_rad
    # As [links, L].
    flat = np.array(angles, np.float32).reshape(len(angles), -1, gain.shape[-1])
    gains = gain.reshape(flat.shape[1:])
    matrices = np.empty((len(gains), ends.user_antennas, ends.array.antennas), np.complex64)
    for links in blocks(len(gains), gains.shape[1] * ends.array.antennas):
        at_the_user = ends.user_array.weighted_response(gains[links], flat[0, links], flat[1, links])
        matrices[links] = np.ascontiguousarray(at_the_user) @ np.ascontiguousarray(
            ends.array.response(*flat[2:, links])
        )
    return matrices.reshape(*gain.shape[:-1], *matrices.shape[1:])


def seen_from(paths: Paths, rotation_rad: Floats, downtilt_rad: Floats) -> Paths:
    """The paths in the frames of arrays that are turned about z, and then lowered about their own y. Both [N]."""
    azimuth, zenith = paths.azimuth_rad, paths.zenith_rad
    if rotation_rad.any():
        azimuth = (azimuth - rotation_rad[:, None, None]).astype(np.float32)
    if downtilt_rad.any():
        azimuth, zenith = tilted(azimuth, zenith, downtilt_rad.astype(np.float32)[:, None, None])
    return replace(paths, azimuth_rad=azimuth, zenith_rad=zenith)


def tilted(azimuth_rad: Floats, zenith_rad: Floats | None, downtilt_rad: Floats) -> tuple[Floats, Floats]:
    """Directions as an array sees them once its boresight is lowered. No zenith means the horizon."""
    level, up = (1.0, 0.0) if zenith_rad is None else (np.sin(zenith_rad), np.cos(zenith_rad))
    ahead, left = level * np.cos(azimuth_rad), level * np.sin(azimuth_rad)
    ahead, up = lowered(ahead, up, downtilt_rad)
    return np.arctan2(left, ahead), np.arctan2(np.sqrt(ahead**2 + left**2), up)
