"""What stays the same from frame to frame: the arrays, how they are mounted, and where the paths come from."""

from functools import lru_cache, partial

import numpy as np

from channel_emulator.propagation import statistical
from channel_emulator.propagation.data import ChannelData
from channel_emulator.propagation.ends import Ends
from channel_emulator.propagation.geometry import Geometry, rru_positions
from channel_emulator.propagation.path_table import PathTable
from channel_emulator.propagation.paths import Paths, channel_vectors, seen_from
from channel_emulator.propagation.rays import cluster_scene
from channel_emulator.propagation.recorded import recorded_scene
from channel_emulator.propagation.scene import Scene
from channel_emulator.propagation.tracks import Tracks
from tssa_core.numeric import Floats
from tssa_core.radio.arrays import array_of
from tssa_core.radio.arrays.base import Array, Grid
from tssa_core.radio.commands import codebooks_of
from tssa_core.randomness import Draws
from tssa_core.recordings.recording import Recording
from tssa_core.settings.scenario import Scenario
from tssa_core.wire import CellConfig


class Site:
    def __init__(self, scenario: Scenario, config: CellConfig, data: ChannelData | None) -> None:
        self.scenario = scenario
        self.array = array_of(config)
        # The beams among which a link's best is sought.
        if scenario.best_among == "codebook":
            self.reference = self.array.grid_of(codebooks_of(config)[-1])
        else:
            self.reference = _reference(self.array, scenario.reference_beams)
        self.rotation_rad = rotations_rad(scenario, data)
        self._downtilt_rad = np.radians(scenario.rru_downtilt_deg)
        self._data = data
        self.central = config.central

    def scene(self, draws: Draws) -> Scene:
        if isinstance(self._data, Recording):
            return recorded_scene(self._data, self.scenario, draws, self.central)
        if self.scenario.multipath == "clusters":
            return cluster_scene(self.scenario, draws, self.geometry(draws), self.ends(draws))
        paths = self.paths(draws)
        los = np.asarray(paths.los.any(axis=-1))
        return Scene(partial(channel_vectors, paths, self.array), los, paths.rru_xy_m, paths.user_xy_m, paths.on_track)

    def geometry(self, draws: Draws) -> Geometry:
        return Geometry(self.scenario, draws, self.central, self._data if isinstance(self._data, Tracks) else None)

    def ends(self, draws: Draws) -> Ends:
        return Ends(self.array, self.rotation_rad, np.broadcast_to(self._downtilt_rad, self.rotation_rad.shape))

    def paths(self, draws: Draws) -> Paths:
        """The frames' paths, with their directions in each array's own frame."""
        scenario = self.scenario
        if isinstance(self._data, PathTable):
            paths = self._data.draw_paths(scenario.users, draws, scenario.dwell_frames)
        else:
            paths = statistical.draw_paths(scenario, draws, self.geometry(draws))
        return seen_from(paths, self.rotation_rad, self._downtilt_rad)


def rotations_rad(scenario: Scenario, data: ChannelData | None) -> Floats:
    """[N]: each boresight's azimuth on the map. Unless they are given, all arrays but a circular one face the users."""
    table = data if isinstance(data, PathTable) else None
    if scenario.rru_rotations_deg or scenario.array == "uca" or (table and not table.has_positions):
        return np.radians(scenario.rru_rotations_deg or [0.0] * scenario.rrus)
    if table:
        inward = table.site_xyz_m[:, table.reachable, :2].mean(axis=(0, 1)) - table.rru_xyz_m[0, :, :2]
    elif isinstance(data, Tracks):
        inward = data.centroid_m - rru_positions(scenario)
    else:
        inward = -rru_positions(scenario)
    # An array at the very centre faces as it would on the ring.
    on_ring = np.pi + 2 * np.pi * np.arange(scenario.rrus) / scenario.rrus
    return np.asarray(np.where(inward.any(axis=1), np.arctan2(inward[:, 1], inward[:, 0]), on_ring) % (2 * np.pi))


@lru_cache(maxsize=4)
def _reference(array: Array, beams: int) -> Grid:
    return array.reference(beams)
