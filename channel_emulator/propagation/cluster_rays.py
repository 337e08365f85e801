"""The channel of TR 38.901's clusters: it places their rays round each direct path.

    h = √(link's gain) · (√direct_share · e^(jφ₀) a(direct path) + Σ_clusters √(share / 20) Σ_rays e^(jφ) a(ray))

Standing users get uniform phases φ for each episode, or for each frame if their fading is redrawn.
For a moving user, each ray starts the episode with a uniform
phase, which then turns by 2π (arrival direction · way gone) / λ.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from channel_emulator.propagation import motion
from channel_emulator.propagation.cluster_tables import Law, laws
from channel_emulator.propagation.clusters import (
    ARRIVAL_AZIMUTH,
    ARRIVAL_ZENITH,
    DEPARTURE_AZIMUTH,
    DEPARTURE_ZENITH,
    RAYS,
    Clusters,
    draw_clusters,
)
from channel_emulator.propagation.geometry import Geometry
from channel_emulator.propagation.path_loss import LIGHT_M_PER_NS
from channel_emulator.propagation.rays import Rays, Scene
from channel_emulator.propagation.statistical import amplitude_of, draw_links
from tssa_core.numeric import Bools, Complexes, Floats, Ints, phasor
from tssa_core.radio.arrays.base import Angles
from tssa_core.randomness import Draws
from tssa_core.settings.propagation import Propagation

# Rays are made so many at a time, which keeps their arrays in the processor's cache.
_RAYS_AT_ONCE = 12_000
# How many of a link's clusters a trace shows.
SHOWN_CLUSTERS = 6


@dataclass(frozen=True)
class _Group:
    """The n links of a batch that have a line of sight, or those that have none."""

    index: tuple[Ints, ...]  # each link's frame, RRU and user
    clusters: Clusters
    amplitude: Floats  # [n]: of all the link's paths together
    direct_turns: Floats  # [n]: the phase of the line of sight
    ray_phases: np.ndarray  # [n, C · 20], in 65,536ths of a turn


def cluster_scene(model: Propagation, draws: Draws, geometry: Geometry) -> Scene:
    links = ClusterLinks(model, draws, geometry)
    places = geometry.rru_xy_m, geometry.user_xy_m, geometry.heights_m
    return Scene(links.rays, links.los, geometry.on_track, *places, links.strongest)


class ClusterLinks:
    def __init__(self, model: Propagation, draws: Draws, geometry: Geometry) -> None:
        self._model = model
        self._geometry = geometry
        episodes = draws.of_episodes(model.dwell_frames)
        drawn = draw_links(model, draws, geometry, scattered=0)
        # A link's clusters are correlated with the shadowing that it has where its episode begins.
        first = drawn
        if model.moving:
            first = motion.link_draws(
                model, episodes, np.zeros_like(geometry.moved_m), geometry.distance_m, scattered=0
            )
        # Under oses-central, all arrays stand at the cell's centre, and have the links of one RRU.
        shape = (len(draws.frames), model.rrus, model.users)
        self._source_rru = np.arange(model.rrus) % geometry.ground_m.shape[1]
        mean, there = geometry.loss, geometry.on_track[:, None]
        self.los = np.broadcast_to((drawn.sight < mean.los_chance) & there, shape)

        def group(law: Law, chosen: Bools, loss_db: Floats, first_shadowing: Floats) -> _Group:
            """It draws for the RRUs that have links of their own, and repeats that for any others."""
            # The standard counts shadowing as a gain, and the loss here has it with the other sign.
            clusters = draw_clusters(law, episodes, chosen, -first_shadowing[chosen], geometry.ground_m[chosen])
            source = episodes if model.moving or model.holds_fading else draws
            phases = source.short_words(f"ray phase/{law.clusters}", *chosen.shape[1:], law.clusters * RAYS)
            amplitude = amplitude_of(loss_db[chosen])
            return _Group(np.nonzero(chosen), clusters, amplitude, drawn.los_turns[chosen], phases[chosen])

        with_los, without = laws(model.path_loss, model.carrier_ghz, model.rru_height_m, model.user_height_m)
        los = self.los[:, : geometry.ground_m.shape[1]]
        los_db = mean.los_db + mean.shadowing_db[0] * drawn.los_shadowing
        nlos_db = mean.nlos_db + mean.shadowing_db[1] * drawn.nlos_shadowing
        self.groups = [
            group(with_los, los, los_db, first.los_shadowing),
            group(without, ~los & there, nlos_db, first.nlos_shadowing),
        ]

    def rays(self) -> Iterator[Rays]:
        # More than one only for central arrays, which share their rays but may be mounted differently.
        copies = self._model.rrus // self._geometry.ground_m.shape[1]
        for group in self.groups:
            size = _RAYS_AT_ONCE // group.ray_phases.shape[1]
            for start in range(0, len(group.amplitude), size):
                rays = self.rays_of(group, slice(start, start + size))
                frame, rru, user = rays.link
                yield from (replace(rays, link=(frame, rru + copy, user)) for copy in range(copies))

    def rays_of(self, group: _Group, links: slice) -> Rays:
        """[links, 1 + C · 20], of which ray 0 is the line of sight."""
        link = tuple(each[links] for each in group.index)
        azimuth_rad, zenith_rad = self._geometry.azimuth_rad[link], self._geometry.zenith_rad[link]

        def angles(angle: int, direct_rad: Floats) -> Floats:
            direct = direct_rad.astype(np.float32)[:, None]
            return np.concatenate([direct, group.clusters.ray_angles_rad(angle, links, direct_rad)], axis=1)

        def arrival_rad() -> Angles:
            return angles(ARRIVAL_AZIMUTH, azimuth_rad + np.pi), _mirrored(angles(ARRIVAL_ZENITH, np.pi - zenith_rad))

        def doppler_hz() -> Floats:
            assert towards
            scattered_hz = _along(towards, self._geometry.wavelengths_per_s[link[0], link[2]].astype(np.float32))
            return np.column_stack([self._geometry.direct_doppler_hz[link].astype(np.float32), scattered_hz])

        towards = self._first_arrivals(group, links) if self._model.moving else None
        gain = self._gains(group, links, towards)
        los = np.zeros(gain.shape, bool)
        los[:, 0] = self.los[link]
        departure_rad = angles(DEPARTURE_AZIMUTH, azimuth_rad), _mirrored(angles(DEPARTURE_ZENITH, zenith_rad))
        return Rays(link, gain, los, *departure_rad, arrival_rad, doppler_hz if towards else None)

    def _gains(self, group: _Group, links: slice, towards: tuple[Floats, Floats] | None) -> Complexes:
        clusters = group.clusters
        phase_rad = group.ray_phases[links] * np.float32(2 * np.pi / 2**16)
        if towards:
            frame, _, user = (each[links] for each in group.index)
            # In double precision, since a user goes many thousands of wavelengths.
            turns = _along(towards, self._geometry.moved_m[frame, user] * (self._model.carrier_ghz / LIGHT_M_PER_NS))
            phase_rad += (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        amplitude = group.amplitude[links]
        magnitude = np.repeat(np.sqrt(clusters.share[links] / RAYS) * amplitude[:, None], RAYS, axis=1)
        gain = np.empty((len(phase_rad), 1 + phase_rad.shape[1]), np.complex64)
        gain[:, 0] = phasor(2 * np.pi * group.direct_turns[links], np.sqrt(clusters.direct_share[links]) * amplitude)
        phasor(phase_rad, magnitude, out=gain[:, 1:])
        return gain

    def _first_arrivals(self, group: _Group, links: slice) -> tuple[Floats, Floats]:
        """The east and north parts [links, C · 20] of the directions from which the rays arrived as the episode began.

        These turn the rays' phases. With the present ones, a phase would also turn because its direction does,
        and faster than any wave can.
        """
        geometry = self._geometry
        frame, rru, user = (each[links] for each in group.index)
        to_rru_m = geometry.rru_xy_m[frame, rru] - geometry.start_xy_m[frame, user]
        rise_m = self._model.rru_height_m - self._model.user_height_m
        azimuth = group.clusters.ray_angles_rad(ARRIVAL_AZIMUTH, links, np.arctan2(to_rru_m[:, 1], to_rru_m[:, 0]))
        zenith = group.clusters.ray_angles_rad(ARRIVAL_ZENITH, links, np.arctan2(np.hypot(*to_rru_m.T), rise_m))
        level = np.abs(np.sin(zenith))
        return level * np.cos(azimuth), level * np.sin(azimuth)

    def strongest(self) -> Floats:
        """[B, N, K, 6, 3]: each link's strongest clusters, as the azimuth and zenith of departure, and the share."""
        found = np.zeros((*self._geometry.ground_m.shape, SHOWN_CLUSTERS, 3))
        for group in self.groups:
            clusters = group.clusters
            azimuth_rad = clusters.centre_rad[DEPARTURE_AZIMUTH] + self._geometry.azimuth_rad[group.index][:, None]
            zenith_rad = clusters.centre_rad[DEPARTURE_ZENITH] + self._geometry.zenith_rad[group.index][:, None]
            every = np.stack([azimuth_rad % (2 * np.pi), np.arccos(np.cos(zenith_rad)), clusters.share], axis=-1)
            order = np.argsort(-clusters.share, kind="stable")[:, :SHOWN_CLUSTERS]
            found[group.index] = np.take_along_axis(every, order[..., None], axis=1)
        return found[:, self._source_rru]


def _along(towards: tuple[Floats, Floats], vector: Floats) -> Floats:
    """Each link's vector [links, 2] along the directions of its rays, [links, rays]."""
    return towards[0] * vector[:, :1] + towards[1] * vector[:, 1:]


def _mirrored(zenith_rad: Floats) -> Floats:
    """As in TR 38.901, a zenith beyond 0 to π is mirrored back, and keeps its azimuth."""
    return np.asarray(np.abs(zenith_rad - np.rint(zenith_rad / math.tau) * math.tau))
