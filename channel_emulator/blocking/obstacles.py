"""All that stands in the way of the rays in a batch of frames: the crowd, and each user's own hand and body."""

import math
from functools import cached_property

import numpy as np

from channel_emulator.blocking.crowd import Crowd
from channel_emulator.propagation.path_loss import LIGHT_M_PER_NS
from channel_emulator.propagation.rays import Rays, Scene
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
        self.is_vehicle = crowd.is_vehicle if crowd else np.zeros(0, bool)
        self.sizes_m = crowd.sizes_m if crowd else np.zeros((0, 2))

    def passed(self, rays: Rays) -> Floats:
        """[..., L]: the share of each ray's amplitude that gets through."""
        frame, _, user = rays.link
        shape = rays.gain.shape
        viewer = np.broadcast_to((frame * self._scene.los.shape[2] + user)[..., None], shape)
        azimuth_rad, zenith_rad = rays.arrival_rad()
        passed = np.ones(shape, np.float32)
        if len(self.sizes_m):
            scattered = (rays.gain != 0) & ~rays.los
            passed[scattered], _ = self._shadows(viewer[scattered], azimuth_rad[scattered], zenith_rad[scattered])
            np.copyto(passed, self._los_shadows[0][rays.link][..., None], where=rays.los)
        if self._body_deg:
            passed[self._behind_the_body(viewer, azimuth_rad, zenith_rad)] *= 10 ** (-BODY_LOSS_DB / 20)
        return passed

    @cached_property
    def crowd_loss_db(self) -> Floats:
        """[B, RRUs, K]: what the blockers take from each line of sight, and 0 for a link without one."""
        kept = np.maximum(self._los_shadows[0], np.finfo(float).tiny)
        return np.asarray(20 * np.log10(1 / kept), np.float32)

    def worst_blocker(self) -> Ints:
        """[B, RRUs, K]: the number of the blocker who takes most from each line of sight, or −1."""
        return self._los_shadows[1]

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
    def _los_shadows(self) -> tuple[Floats, Ints]:
        """[B, RRUs, K]: the share of each line of sight's amplitude that passes the blockers, and its worst one."""
        scene = self._scene
        kept, worst = np.ones(scene.los.shape), np.full(scene.los.shape, -1)
        if not len(self.sizes_m):
            return kept, worst
        all_rises_m = scene.rise_m
        assert scene.rru_xy_m is not None and scene.user_xy_m is not None and all_rises_m is not None
        frame, rru, user = np.nonzero(scene.los)
        rise_m = all_rises_m[scene.los]
        way_m = as_complex(scene.rru_xy_m[frame, rru]) - as_complex(scene.user_xy_m[frame, user])
        ground_m = np.abs(way_m)
        viewer = frame * scene.los.shape[2] + user
        kept[scene.los], worst[scene.los] = self._shadows(
            viewer, np.angle(way_m), np.arctan2(ground_m, rise_m), np.hypot(ground_m, rise_m)
        )
        return kept, worst

    def _shadows(
        self, viewer: Ints, azimuth_rad: Floats, zenith_rad: Floats, length_m: Floats | None = None
    ) -> tuple[Floats, Ints]:
        # A cell without a crowd is spared the import of Numba.
        from channel_emulator.blocking.shadows import Arrivals, shadows

        scene = self._scene
        assert scene.user_xy_m is not None and scene.heights_m, "blockers need the nodes' places"
        users_m = as_complex(scene.user_xy_m)
        heights_m = np.broadcast_to(scene.heights_m[1], users_m.shape)
        rays = Arrivals(viewer, azimuth_rad, zenith_rad, length_m)
        return shadows(self.blockers_m, self.sizes_m, users_m, heights_m, rays, self._wavelength_m)

    def _behind_the_body(self, viewer: Ints, azimuth_rad: Floats, zenith_rad: Floats) -> Bools:
        assert self._body_deg
        (azimuth_middle, azimuth_half), (zenith_middle, zenith_half) = np.radians(self._body_deg).tolist()
        off_middle_rad = azimuth_rad - self._heading_rad[viewer] - azimuth_middle
        within_azimuths = np.cos(off_middle_rad) > math.cos(azimuth_half)
        return np.asarray(within_azimuths & (np.abs(zenith_rad - zenith_middle) < zenith_half))
