"""Propagation paths, and the channel vectors that they add up to."""

from dataclasses import dataclass, replace

import numpy as np

from channel_emulator.propagation.ends import lowered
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
