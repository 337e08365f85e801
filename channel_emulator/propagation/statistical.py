"""The simple statistical channel: a line of sight that may be blocked, and a few scattered paths."""

import math

import numpy as np

from channel_emulator.propagation import motion
from channel_emulator.propagation.geometry import Geometry
from channel_emulator.propagation.path_loss import Loss
from channel_emulator.propagation.paths import Paths
from tssa_core.numeric import Bools, Complexes, Floats, phasor
from tssa_core.randomness import Draws
from tssa_core.settings.site import Propagation


def draw_paths(model: Propagation, draws: Draws, geometry: Geometry, with_arrivals: bool) -> Paths:
    """Path 0 of each link is its line of sight."""
    stays = draws.of_stays(model.dwell_frames)
    links = geometry.ground_m.shape[1:]
    gain, los = _gains(geometry.loss, chances_of(model, draws, geometry, model.nlos_paths))
    if geometry.on_track is not None:
        gain, los = gain * geometry.there[..., None], los & geometry.there[..., None]
    azimuth = np.empty(gain.shape, np.float32)
    azimuth[..., 0] = geometry.azimuth_rad
    azimuth[..., 1:] = 2 * np.pi * stays.uniform("NLOS azimuth", *links, model.nlos_paths)

    # Central arrays all get the one RRU's paths.
    shape = (len(draws.frames), model.rrus, *gain.shape[2:])
    zenith = np.broadcast_to(geometry.zenith_rad.astype(np.float32)[..., None], shape) if geometry.rise_m else None
    return Paths(
        gain=np.broadcast_to(gain, shape),
        azimuth_rad=np.broadcast_to(azimuth, shape),
        zenith_rad=zenith,
        los=np.broadcast_to(los, shape),
        rru_xy_m=geometry.rru_xy_m,
        user_xy_m=geometry.user_xy_m,
        on_track=geometry.on_track,
        arrival_rad=np.broadcast_to(_arrivals(geometry, stays, model.nlos_paths), (*shape, 2))
        if with_arrivals
        else None,
    )


def _arrivals(geometry: Geometry, stays: Draws, scattered: int) -> Floats:
    """[B, N, K, 1 + L, 2]. A scattered path has the azimuth by which its phase turns as a user moves."""
    arrival_rad = np.empty((*geometry.ground_m.shape, 1 + scattered, 2), np.float32)
    arrival_rad[..., 0, 0] = geometry.azimuth_rad + np.pi
    arrival_rad[..., 1:, 0] = 2 * np.pi * stays.uniform("arrival", *geometry.ground_m.shape[1:], scattered)
    arrival_rad[..., 1] = np.pi - geometry.zenith_rad[..., None]
    return arrival_rad


def chances_of(model: Propagation, draws: Draws, geometry: Geometry, scattered: int) -> motion.Chances:
    stays = draws.of_stays(model.dwell_frames)
    if model.moving:
        return motion.chances(model, stays, geometry.moved_m, geometry.distance_m, scattered)
    return _still(draws, stays, geometry.ground_m.shape[1:], scattered)


def _gains(mean: Loss, chances: motion.Chances) -> tuple[Complexes, Bools]:
    """Each path's gain, and whether it is a line of sight. Both [B, N, K, 1 + L]."""
    *links, scattered = chances.fading.shape
    los_sigma_db, nlos_sigma_db = mean.shadowing_db
    los = np.zeros((*links, 1 + scattered), bool)
    los[..., 0] = chances.sight < mean.los_chance
    los_amplitude = amplitude_of(mean.los_db + los_sigma_db * chances.los_shadowing)
    nlos_amplitude = amplitude_of(mean.nlos_db + nlos_sigma_db * chances.nlos_shadowing)
    gain = np.empty(los.shape, np.complex64)
    gain[..., 0] = phasor(2 * np.pi * chances.los_turns, np.where(los[..., 0], los_amplitude, 0))
    gain[..., 1:] = chances.fading * nlos_amplitude[..., None]
    return gain, los


def _still(draws: Draws, stays: Draws, links: tuple[int, ...], scattered: int) -> motion.Chances:
    """Only the fading changes while the users keep their places."""
    # The two parts of CN(0, 2) are independent standard normals.
    shadowing = stays.complex_normal("shadowing", *links, variance=2)
    fading = draws.complex_normal("NLOS gain", *links, scattered, variance=1 / max(scattered, 1))
    sight = stays.uniform("line of sight", *links)
    los_turns = draws.uniform("LOS phase", *links)
    return motion.Chances(shadowing.real, shadowing.imag, sight, los_turns, fading)


def amplitude_of(loss_db: Floats) -> Floats:
    return np.asarray(np.exp(loss_db.astype(np.float32) * (-math.log(10) / 20)))
