"""All that stands in the way of the rays in a batch of frames: the crowd, and each user's own hand and body."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from channel_emulator.blocking.crowd import Crowd
from channel_emulator.blocking.screens import PERSON, VEHICLE
from channel_emulator.blocking.surroundings import Arrivals, Hits, Surroundings
from channel_emulator.propagation.path_loss import LIGHT_M_PER_NS
from channel_emulator.propagation.rays import Rays, Scene
from channel_emulator.propagation.statistical import amplitude_of
from tssa_core.numeric import Bools, Floats, Ints, as_complex
from tssa_core.randomness import Draws
from tssa_core.settings.propagation import Propagation

# TR 38.901, table 7.6.4.1-1: the middle and the half width of the region that a body covers, in the user's frame.
# The first pair is in azimuth, and the second in zenith.
BODY_DEG = {"portrait": ((260, 60), (100, 40)), "landscape": ((40, 80), (110, 37.5))}
BODY_LOSS_DB = 30.0


class Obstacles:
    def __init__(self, model: Propagation, crowd: Crowd | None, scene: Scene, draws: Draws, heading_rad: Floats):
        """`heading_rad` [B, K] is where each user faces."""
        self._scene = scene
        self._body_deg = BODY_DEG.get(model.body)
        self._heading_rad = heading_rad.astype(np.float32).ravel()
        self._wavelength_m = LIGHT_M_PER_NS / model.carrier_ghz
        # [B, P], as x + j y, and NaN for a blocker who is off its track.
        self.blockers_m = crowd.places_m(draws) if crowd else np.zeros((len(draws.frames), 0), complex)
        # For each size of screen: the numbers of its blockers, and how the users see them.
        self._groups: list[tuple[Ints, Surroundings]] = []
        self.is_vehicle = is_vehicle = crowd.is_vehicle if crowd else np.zeros(0, bool)
        for screen, numbers in ((PERSON, np.flatnonzero(~is_vehicle)), (VEHICLE, np.flatnonzero(is_vehicle))):
            if len(numbers):
                assert scene.user_xy_m is not None and scene.heights_m, "blockers need the nodes' places"
                users_m = as_complex(scene.user_xy_m)
                heights_m = np.broadcast_to(scene.heights_m[1], users_m.shape)
                places_m = self.blockers_m.take(numbers, axis=1)
                self._groups.append((numbers, Surroundings(screen, places_m, users_m, heights_m)))

    def passed(self, rays: Rays) -> Floats:
        """[..., L]: the share of each ray's amplitude that gets through."""
        frame, _, user = rays.link
        shape = rays.gain.shape
        viewer = np.broadcast_to((frame * self._scene.los.shape[2] + user)[..., None], shape)
        azimuth_rad, zenith_rad = rays.arrival_rad()
        loss_db = np.zeros(shape, np.float32)
        if self._groups:
            scattered = (rays.gain != 0) & ~rays.los
            arrivals = Arrivals(viewer[scattered], azimuth_rad[scattered], zenith_rad[scattered])
            loss_db[scattered] = _summed(self._hits(arrivals), len(arrivals.viewer))
            loss_db += rays.los * self.crowd_loss_db[rays.link][..., None]
        if self._body_deg:
            loss_db[self._behind_the_body(viewer, azimuth_rad, zenith_rad)] += BODY_LOSS_DB
        return amplitude_of(loss_db)

    @cached_property
    def crowd_loss_db(self) -> Floats:
        """[B, RRUs, K]: what the blockers take from each line of sight, and 0 for a link without one."""
        los = self._scene.los
        loss_db = np.zeros(los.shape, np.float32)
        loss_db[los] = _summed(iter(self._los_hits), int(los.sum()))
        return loss_db

    def worst_blocker(self) -> Ints:
        """[B, RRUs, K]: the number of the blocker who takes most from each line of sight, or −1."""
        los = self._scene.los
        of_each_line = np.full(los.sum(), -1)
        most_db = np.zeros(los.sum(), np.float32)
        for hits in self._los_hits:
            np.maximum.at(most_db, hits.ray, hits.loss_db)
            is_worst = hits.loss_db == most_db[hits.ray]
            of_each_line[hits.ray[is_worst]] = hits.blocker[is_worst]
        worst = np.full(los.shape, -1)
        worst[los] = of_each_line
        return worst

    def los_behind_the_body(self) -> Bools:
        """[B, RRUs, K]: the lines of sight that pass through their user's own body."""
        behind = np.zeros(self._scene.los.shape, bool)
        for rays in self._scene.rays() if self._body_deg else ():
            frame, _, user = rays.link
            viewer = (frame * self._scene.los.shape[2] + user)[..., None]
            behind[rays.link] = (rays.los & self._behind_the_body(viewer, *rays.arrival_rad())).any(axis=-1)
        return behind

    def los_loss_db(self) -> Floats:
        """[B, RRUs, K]: what the blockers and the body take together."""
        return np.asarray(self.crowd_loss_db + np.float32(BODY_LOSS_DB) * self.los_behind_the_body())

    @cached_property
    def _los_hits(self) -> list[Hits]:
        """Their ray i is the line of sight of the i-th link that has one, as in np.nonzero(scene.los)."""
        scene = self._scene
        if not self._groups:
            return []
        all_rises_m = scene.rise_m
        assert scene.rru_xy_m is not None and scene.user_xy_m is not None and all_rises_m is not None
        frame, rru, user = np.nonzero(scene.los)
        rise_m = all_rises_m[scene.los]
        way_m = as_complex(scene.rru_xy_m[frame, rru]) - as_complex(scene.user_xy_m[frame, user])
        ground_m = np.abs(way_m)
        length_m = np.hypot(ground_m, rise_m).astype(np.float32)
        viewer = frame * scene.los.shape[2] + user
        return list(self._hits(Arrivals(viewer, np.angle(way_m), np.arctan2(ground_m, rise_m), length_m)))

    def _hits(self, arrivals: Arrivals) -> Iterator[Hits]:
        for numbers, surroundings in self._groups:
            for hits in surroundings.hits(arrivals, self._wavelength_m):
                yield hits._replace(blocker=numbers.take(hits.blocker))

    def _behind_the_body(self, viewer: Ints, azimuth_rad: Floats, zenith_rad: Floats) -> Bools:
        assert self._body_deg
        (azimuth_middle, azimuth_half), (zenith_middle, zenith_half) = np.radians(self._body_deg).tolist()
        off_middle_rad = azimuth_rad - self._heading_rad[viewer] - azimuth_middle
        within_azimuths = np.cos(off_middle_rad) > math.cos(azimuth_half)
        return np.asarray(within_azimuths & (np.abs(zenith_rad - zenith_middle) < zenith_half))


def _summed(all_hits: Iterator[Hits], rays: int) -> Floats:
    """Losses add in dB."""
    total_db = np.zeros(rays, np.float32)
    for hits in all_hits:
        np.add.at(total_db, hits.ray, hits.loss_db)
    return total_db
