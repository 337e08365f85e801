"""The simple statistical channel: a line of sight that may be blocked, and a few scattered paths."""

import math

import numpy as np

from channel_emulator.propagation import motion
from channel_emulator.propagation.geometry import Geometry
from channel_emulator.propagation.path_loss import Loss
from channel_emulator.propagation.rays import Rays, Scene, all_links
from tssa_core.numeric import Bools, Complexes, Floats, phasor
from tssa_core.radio.arrays.base import Angles
from tssa_core.randomness import Draws
from tssa_core.settings.propagation import Propagation


def simple_scene(model: Propagation, draws: Draws, geometry: Geometry) -> Scene:
    """Ray 0 of each link is its line of sight."""
    episodes = draws.of_episodes(model.dwell_frames)
    links = geometry.ground_m.shape[1:]
    gain, los = _gains(geometry.loss, draw_links(model, draws, geometry, model.nlos_paths))
    if not geometry.on_track.all():
        there = geometry.on_track[:, None, :, None]
        gain, los = gain * there, los & there

    def for_all_rrus(values: np.ndarray) -> np.ndarray:
        """[B, N, K, L]. Central arrays all get the one RRU's rays."""
        return np.broadcast_to(values, (len(draws.frames), model.rrus, *gain.shape[2:]))

    def azimuths(direct_rad: Floats, purpose: str) -> Floats:
        azimuth_rad = np.empty(gain.shape, np.float32)
        azimuth_rad[..., 0] = direct_rad
        azimuth_rad[..., 1:] = 2 * np.pi * episodes.uniform(purpose, *links, model.nlos_paths)
        return for_all_rrus(azimuth_rad)

    def zeniths(direct_rad: Floats) -> Floats:
        return for_all_rrus(direct_rad.astype(np.float32)[..., None])

    def arrival_rad() -> Angles:
        """A scattered ray has the azimuth by which its phase turns as a user moves."""
        return azimuths(geometry.azimuth_rad + np.pi, "arrival"), zeniths(np.pi - geometry.zenith_rad)

    def doppler_hz() -> Floats:
        east, north = np.moveaxis(geometry.wavelengths_per_s[:, None, :, None], -1, 0)
        azimuth_rad, _ = arrival_rad()
        shift_hz: Floats = east * np.cos(azimuth_rad) + north * np.sin(azimuth_rad)
        shift_hz[..., 0] = geometry.direct_doppler_hz
        return shift_hz

    los = for_all_rrus(los)
    rays = Rays(
        link=all_links(los.shape),
        gain=for_all_rrus(gain),
        los=los,
        azimuth_rad=azimuths(geometry.azimuth_rad, "NLOS azimuth"),
        zenith_rad=zeniths(geometry.zenith_rad) if geometry.rise_m else None,
        arrival_rad=arrival_rad,
        doppler_hz=doppler_hz,
    )
    return Scene(
        lambda: [rays], los[..., 0], geometry.on_track, geometry.rru_xy_m, geometry.user_xy_m, geometry.heights_m
    )


def draw_links(model: Propagation, draws: Draws, geometry: Geometry, scattered: int) -> motion.LinkDraws:
    episodes = draws.of_episodes(model.dwell_frames)
    if model.moving:
        return motion.link_draws(model, episodes, geometry.moved_m, geometry.distance_m, scattered)
    return _still(episodes if model.holds_fading else draws, episodes, geometry.ground_m.shape[1:], scattered)


def _gains(mean: Loss, drawn: motion.LinkDraws) -> tuple[Complexes, Bools]:
    """Each path's gain, and whether it is a line of sight. Both [B, N, K, 1 + L]."""
    *links, scattered = drawn.fading.shape
    los_sigma_db, nlos_sigma_db = mean.shadowing_db
    los = np.zeros((*links, 1 + scattered), bool)
    los[..., 0] = drawn.sight < mean.los_chance
    los_amplitude = amplitude_of(mean.los_db + los_sigma_db * drawn.los_shadowing)
    nlos_amplitude = amplitude_of(mean.nlos_db + nlos_sigma_db * drawn.nlos_shadowing)
    gain = np.empty(los.shape, np.complex64)
    gain[..., 0] = phasor(2 * np.pi * drawn.los_turns, np.where(los[..., 0], los_amplitude, 0))
    gain[..., 1:] = drawn.fading * nlos_amplitude[..., None]
    return gain, los


def _still(fades: Draws, episodes: Draws, links: tuple[int, ...], scattered: int) -> motion.LinkDraws:
    """Of users who stand. `fades` gives the paths' phases and gains, for each frame or for each episode."""
    # The two parts of CN(0, 2) are independent standard normals.
    shadowing = episodes.complex_normal("shadowing", *links, variance=2)
    fading = fades.complex_normal("NLOS gain", *links, scattered, variance=1 / max(scattered, 1))
    sight = episodes.uniform("line of sight", *links)
    los_turns = fades.uniform("LOS phase", *links)
    return motion.LinkDraws(shadowing.real, shadowing.imag, sight, los_turns, fading)


def amplitude_of(loss_db: Floats) -> Floats:
    return np.asarray(np.exp(loss_db.astype(np.float32) * (-math.log(10) / 20)))
