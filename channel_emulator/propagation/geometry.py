"""Where the nodes of the statistical model are in a batch of frames, and what each link loses on average."""

from functools import cached_property

import numpy as np

from channel_emulator.propagation import motion
from channel_emulator.propagation.areas import cell_area
from channel_emulator.propagation.path_loss import LIGHT_M_PER_NS, loss
from channel_emulator.propagation.tracks import Tracks
from tssa_core.numeric import Bools, Floats, as_pairs
from tssa_core.randomness import Draws
from tssa_core.settings.layout import Layout
from tssa_core.settings.propagation import Propagation


class Geometry:
    """A link's values are [B, N, K]. If all arrays stand together at `centre_m` [2], N is 1 in those."""

    def __init__(self, model: Propagation, draws: Draws, centre_m: Floats | None, tracks: Tracks | None) -> None:
        rru_xy = rru_positions(model) if centre_m is None else centre_m[None]
        self.rru_xy_m = np.broadcast_to(rru_xy, (len(draws.frames), model.rrus, 2))
        # [B, K]: the users who are within their tracks.
        self.on_track: Bools = np.ones((len(draws.frames), model.users), bool)
        self._model, self._frames, self._tracks = model, draws.frames, tracks
        self._velocity_mps: Floats = np.zeros((len(draws.frames), model.users, 2))
        if tracks:
            self.user_xy_m, self.on_track = tracks.places(draws.frames, model.frame_ms)
            self.start_xy_m = np.broadcast_to(tracks.starts_m, self.user_xy_m.shape)
        else:
            self.user_xy_m = self.start_xy_m = user_positions(model, draws.of_episodes(model.dwell_frames))
            if model.speed_mps:
                self.user_xy_m, self._velocity_mps = motion.bounce(model, self.start_xy_m, draws)

        self._east_m, self._north_m = (self.user_xy_m[:, None, :, axis] - rru_xy[:, None, axis] for axis in (0, 1))
        self.ground_m = np.sqrt(self._east_m**2 + self._north_m**2)
        self.heights_m = model.rru_height_m, model.user_height_m
        self.rise_m = model.user_height_m - model.rru_height_m
        self.distance_m = np.sqrt(self.ground_m**2 + self.rise_m**2) if self.rise_m else self.ground_m
        least_m = model.min_distance_m
        self.loss = loss(model, np.maximum(self.ground_m, least_m), np.maximum(self.distance_m, least_m))

    @cached_property
    def azimuth_rad(self) -> Floats:
        """Of the direct path from the RRU, on the map."""
        return np.asarray(np.arctan2(self._north_m, self._east_m))

    @cached_property
    def zenith_rad(self) -> Floats:
        return np.asarray(np.arctan2(np.maximum(self.ground_m, 1e-30), self.rise_m))

    @cached_property
    def moved_m(self) -> Floats:
        """[B, K, 2]: from where each user began."""
        return self.user_xy_m - self.start_xy_m

    @cached_property
    def wavelengths_per_s(self) -> Floats:
        """[B, K, 2]: each user's velocity, over the wavelength."""
        model, tracks = self._model, self._tracks
        velocity_mps = tracks.velocities(self._frames, model.frame_ms) if tracks else self._velocity_mps
        return velocity_mps * (model.carrier_ghz / LIGHT_M_PER_NS)

    @cached_property
    def direct_doppler_hz(self) -> Floats:
        """Of the direct path, whose phase is −2π d / λ."""
        east, north = np.moveaxis(self.wavelengths_per_s[:, None], -1, 0)
        return np.asarray(-(east * self._east_m + north * self._north_m) / np.maximum(self.distance_m, 1e-9))


def rru_positions(model: Layout) -> Floats:
    if model.rru_positions_m:
        return np.array(model.rru_positions_m)
    azimuth = 2 * np.pi * np.arange(model.rrus) / model.rrus
    ring_m = model.ring_radius_m * np.stack([np.cos(azimuth), np.sin(azimuth)], axis=-1)
    return np.asarray(cell_area(model).middle_m + ring_m)


def user_positions(model: Propagation, draws: Draws) -> Floats:
    if model.user_positions_m:
        return np.broadcast_to(model.user_positions_m, (len(draws.frames), model.users, 2))
    uniform = draws.uniform("user positions", model.users, 2)
    if model.area_m:
        return as_pairs(cell_area(model).uniform(uniform[..., 0], uniform[..., 1]))
    # In double precision, unlike the many places of a crowd.
    radius = model.cell_radius_m * np.sqrt(uniform[..., 0])
    azimuth = 2 * np.pi * uniform[..., 1]
    return np.stack([radius * np.cos(azimuth), radius * np.sin(azimuth)], axis=-1)
