"""What stays the same from frame to frame: the arrays, how they are mounted, and where the paths come from."""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from channel_emulator.best_pairs import COARSE_FINENESS, best_pairs
from channel_emulator.blocking.crowd import Crowd
from channel_emulator.propagation.link_arrays import LinkArrays
from channel_emulator.propagation.rays import Scene
from channel_emulator.sources import SiteData
from channel_emulator.sources.base import Source
from channel_emulator.turns import Turns
from tssa_core.numeric import Complexes, Floats, Ints
from tssa_core.radio.arrays import array_of, user_array_of
from tssa_core.radio.arrays.base import Array, Grid
from tssa_core.radio.commands import codebooks_of
from tssa_core.randomness import Draws
from tssa_core.scenario import Scenario
from tssa_core.wire import CellConfig

if TYPE_CHECKING:
    from channel_emulator.packets.downlink import Downlink


class Best(NamedTuple):
    """Each link's best beam, or its best pair of beams."""

    beam: Ints  # an index into Site.reference
    gain: Floats  # |hᴴ w|²
    user_beam: Complexes  # [..., U]


class Site:
    def __init__(self, scenario: Scenario, config: CellConfig, data: SiteData) -> None:
        self.source = source = data.source
        self.scenario = scenario
        self.array = array_of(config)
        self.user_array = user_array_of(config)
        self.scans = len(config.stages)
        # The beams among which a link's best is sought.
        bits = config.phase_bits if config.best_is_rounded else 0
        if scenario.best_among == "codebook":
            self.reference = self.array.grid_of(codebooks_of(config)[-1]).rounded(bits)
        else:
            self.reference = _reference(self.array, scenario.reference_beams, bits)
        self._phase_bits = bits
        self.rotation_rad = rotations_rad(scenario, source)
        self._downtilt_rad = np.broadcast_to(np.radians(scenario.rru_downtilt_deg), scenario.rrus)
        shuffle_seed = scenario.seed if config.shuffles_turns else None
        self.turns = Turns(scenario, source, shuffle_seed) if scenario.turns else None
        self.crowd = Crowd(scenario, source, data.crowd_tracks, config.crowd_margin_m) if scenario.has_crowd else None
        self._traffic_table = data.traffic
        self.central = config.central
        self._centre_m = np.array(config.centre_m[:] or [0.0, 0.0]) if config.central else None

    @cached_property
    def downlink(self) -> "Downlink":
        from channel_emulator.packets.downlink import Downlink

        return Downlink(self.scenario, self.source, self._traffic_table)

    def scene(self, draws: Draws) -> Scene:
        return self.source.scene(self.scenario, draws, self._centre_m)

    def link_arrays(self, draws: Draws) -> LinkArrays:
        return LinkArrays(self.array, self.rotation_rad, self._downtilt_rad, self.user_array, self.headings_rad(draws))

    def headings_rad(self, draws: Draws) -> Floats:
        """[B, K]: each user begins its episode with a uniform heading, and turns steadily."""
        scenario = self.scenario
        if self.user_array.antennas == 1 and not scenario.has_body:
            # It hears all directions alike, so the draw is saved.
            return np.zeros((len(draws.frames), scenario.users))
        first_deg = 360 * draws.of_episodes(scenario.dwell_frames).uniform("user heading", scenario.users)
        elapsed_s = draws.frames % scenario.dwell_frames * scenario.frame_ms / 1000
        return np.asarray(np.radians((first_deg + scenario.user_turn_dps * elapsed_s[:, None]) % 360))

    def best(self, links: Complexes) -> Best:
        """Of links whose H* is [..., U, M]."""
        *shape, user_antennas, antennas = links.shape
        if user_antennas == 1:
            index, magnitude = self.reference.best(links.reshape(-1, antennas))
            return Best(index.reshape(shape), (magnitude**2).reshape(shape), np.ones((*shape, 1), np.complex64))
        among_codebook = self.scenario.best_among == "codebook"
        coarse = self.reference.beams if among_codebook else _coarse(self.array, self._phase_bits)
        matrices = links.reshape(-1, user_antennas, antennas)
        index, gain, user_beam = best_pairs(matrices, self.reference, coarse, self.user_array)
        return Best(index.reshape(shape), gain.reshape(shape), user_beam.reshape(*shape, -1))


def rotations_rad(scenario: Scenario, source: Source) -> Floats:
    """[N]: each boresight's azimuth on the map. Unless they are given, all arrays but a circular one face the users."""
    inward = None if scenario.rru_rotations_deg or scenario.array == "uca" else source.towards_users(scenario)
    if inward is None:
        return np.radians(scenario.rru_rotations_deg or [0.0] * scenario.rrus)
    # An array at the very centre faces as it would on the ring.
    on_ring = np.pi + 2 * np.pi * np.arange(scenario.rrus) / scenario.rrus
    return np.asarray(np.where(inward.any(axis=1), np.arctan2(inward[:, 1], inward[:, 0]), on_ring) % (2 * np.pi))


@lru_cache(maxsize=4)
def _reference(array: Array, beams: int, phase_bits: int) -> Grid:
    return array.rounded_reference(beams, phase_bits) if phase_bits else array.reference(beams)


@lru_cache(maxsize=4)
def _coarse(array: Array, phase_bits: int) -> Complexes:
    return array.grid(*array.lattice(*array.fine_shape(COARSE_FINENESS))).rounded(phase_bits).beams
