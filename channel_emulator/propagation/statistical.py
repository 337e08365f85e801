"""The statistical channel: users anywhere in a disc, a line of sight that may be blocked, and scattering."""

import math

import numpy as np

from channel_emulator.propagation import motion
from channel_emulator.propagation.path_loss import Loss, loss
from channel_emulator.propagation.paths import Paths
from tssa_core.numeric import Bools, Complexes, Floats, phasor
from tssa_core.randomness import Draws
from tssa_core.settings.site import Propagation


def draw_paths(model: Propagation, draws: Draws, central: bool) -> Paths:
    """Path 0 of each link is its line of sight. `central` puts all arrays at the centre, on one channel."""
    rru_xy = np.zeros((1, 2)) if central else rru_positions(model)
    stays = draws.of_stays(model.dwell_frames)
    start_xy = user_positions(model, stays)
    user_xy = motion.places(model, start_xy, draws) if model.speed_mps else start_xy

    east_m, north_m = (user_xy[:, None, :, axis] - rru_xy[:, None, axis] for axis in (0, 1))
    ground_m = np.sqrt(east_m**2 + north_m**2)
    rise_m = model.user_height_m - model.rru_height_m
    distance_m = np.sqrt(ground_m**2 + rise_m**2) if rise_m else ground_m
    mean = loss(model, np.maximum(ground_m, model.min_distance_m), np.maximum(distance_m, model.min_distance_m))

    links = (len(rru_xy), model.users)
    if model.speed_mps:
        chances = motion.chances(model, stays, user_xy - start_xy, distance_m)
    else:
        chances = _still(draws, stays, links, model.nlos_paths)
    gain, los = _gains(mean, chances)
    azimuth = np.empty(gain.shape, np.float32)
    azimuth[..., 0] = np.arctan2(north_m, east_m)
    azimuth[..., 1:] = 2 * np.pi * stays.uniform("NLOS azimuth", *links, model.nlos_paths)

    # Central arrays all get the one RRU's paths.
    shape = (len(draws.frames), model.rrus, *gain.shape[2:])
    zenith = np.broadcast_to(np.arctan2(ground_m, rise_m).astype(np.float32)[..., None], shape) if rise_m else None
    return Paths(
        gain=np.broadcast_to(gain, shape),
        azimuth_rad=np.broadcast_to(azimuth, shape),
        zenith_rad=zenith,
        los=np.broadcast_to(los, shape),
        rru_xy_m=np.broadcast_to(rru_xy, (*shape[:2], 2)),
        user_xy_m=user_xy,
    )


def _gains(mean: Loss, chances: motion.Chances) -> tuple[Complexes, Bools]:
    """Each path's gain, and whether it is a line of sight. Both [B, N, K, 1 + L]."""
    *links, scattered = chances.fading.shape
    los_sigma_db, nlos_sigma_db = mean.shadowing_db
    los = np.zeros((*links, 1 + scattered), bool)
    los[..., 0] = chances.sight < mean.los_chance
    los_amplitude = _amplitude(mean.los_db + los_sigma_db * chances.los_shadowing)
    nlos_amplitude = _amplitude(mean.nlos_db + nlos_sigma_db * chances.nlos_shadowing)
    gain = np.empty(los.shape, np.complex64)
    gain[..., 0] = phasor(2 * np.pi * chances.los_turns, np.where(los[..., 0], los_amplitude, 0))
    gain[..., 1:] = chances.fading * nlos_amplitude[..., None]
    return gain, los


def _still(draws: Draws, stays: Draws, links: tuple[int, int], scattered: int) -> motion.Chances:
    """Only the fading changes while the users keep their places."""
    # The two parts of CN(0, 2) are independent standard normals.
    shadowing = stays.complex_normal("shadowing", *links, variance=2)
    fading = draws.complex_normal("NLOS gain", *links, scattered, variance=1 / max(scattered, 1))
    sight = stays.uniform("line of sight", *links)
    los_turns = draws.uniform("LOS phase", *links)
    return motion.Chances(shadowing.real, shadowing.imag, sight, los_turns, fading)


def _amplitude(loss_db: Floats) -> Floats:
    return np.asarray(np.exp(loss_db.astype(np.float32) * (-math.log(10) / 20)))


def rru_positions(model: Propagation) -> Floats:
    if model.rru_positions_m:
        return np.array(model.rru_positions_m)
    azimuth = 2 * np.pi * np.arange(model.rrus) / model.rrus
    return np.stack([model.ring_radius_m * np.cos(azimuth), model.ring_radius_m * np.sin(azimuth)], axis=-1)


def user_positions(model: Propagation, draws: Draws) -> Floats:
    if model.user_positions_m:
        return np.broadcast_to(model.user_positions_m, (len(draws.frames), model.users, 2))
    uniform = draws.uniform("user positions", model.users, 2)
    radius = model.cell_radius_m * np.sqrt(uniform[..., 0])
    azimuth = 2 * np.pi * uniform[..., 1]
    return np.stack([radius * np.cos(azimuth), radius * np.sin(azimuth)], axis=-1)
