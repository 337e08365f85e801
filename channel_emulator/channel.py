"""The true channel of a batch of frames. Nothing that the nodes do changes it, so several schemes can share one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from channel_emulator import radio_faults
from channel_emulator.blocking.obstacles import Obstacles
from channel_emulator.propagation.rays import Rays
from channel_emulator.site import Site
from tssa_core.numeric import Bools, Complexes, Floats
from tssa_core.randomness import Draws


@dataclass(eq=False)
class Matrices:
    """H*, the conjugate of every link's matrix, [B, RRUs, K, U, M]. A user who holds the beam v has hᴴ = vᵀ H*."""

    first: Complexes  # in a frame's first scan
    later: Complexes  # in the rest of it
    on_track: Bools  # [B, K]: the users who are there
    user_xy_m: Floats | None  # [B, K, 2]
    rru_xy_m: Floats | None  # [B, RRUs, 2]

    def part(self, frames: slice) -> "Matrices":
        places_m = (None if each is None else each[frames] for each in (self.user_xy_m, self.rru_xy_m))
        return Matrices(self.first[frames], self.later[frames], self.on_track[frames], *places_m)


class Channel(Matrices):
    """The matrices, with the rays that add up to them."""

    def __init__(self, site: Site, draws: Draws) -> None:
        scenario = site.scenario
        self.scene = site.scene(draws)
        self.arrays = site.link_arrays(draws)
        self.obstacles = None
        if scenario.has_crowd or scenario.has_body:
            self.obstacles = Obstacles(scenario, site.crowd, self.scene, draws, self.arrays.heading_rad)
        # What the obstacles let through of each of the scene's batches of rays. It is costly, so it is kept.
        self._passed: list[Floats] = []
        self.blockages = radio_faults.blockages(scenario, draws, scenario.rrus, scenario.users)
        first = later = self._summed([struck for _, fault, struck in self.blockages if not fault.between_stages])
        if any(fault.between_stages for _, fault, _ in self.blockages):
            later = self._summed([struck for _, _, struck in self.blockages])
        super().__init__(first, later, self.scene.on_track, self.scene.user_xy_m, self.scene.rru_xy_m)

    def _summed(self, struck: list[Bools]) -> Complexes:
        scene, arrays = self.scene, self.arrays
        if scene.recorded is not None:
            return scene.recorded[..., None, :].conj()
        matrices = np.zeros((*scene.los.shape, arrays.user_array.antennas, arrays.array.antennas), np.complex64)
        for rays in self._as_they_arrive(struck):
            matrices[rays.link] = arrays.sum_of_rays(rays)
        np.conjugate(matrices, out=matrices)
        return matrices

    def later_rays(self) -> Iterator[Rays]:
        """The rays that add up to `later`."""
        return self._as_they_arrive([links for _, _, links in self.blockages])

    def _as_they_arrive(self, struck: list[Bools]) -> Iterator[Rays]:
        """All that acts on rays, whatever their source. A fault takes the line of sight of the links [B, RRUs, K]."""
        for batch, rays in enumerate(self.scene.rays()):
            gain = rays.gain
            if self.obstacles:
                if batch == len(self._passed):
                    self._passed.append(self.obstacles.passed(rays))
                gain = gain * self._passed[batch]
            for blocked in struck:
                gain = np.where(rays.los & blocked[rays.link][..., None], 0, gain)
            yield replace(rays, gain=gain)

    def lines_of_sight(self) -> tuple[Bools, Bools]:
        """The links [B, RRUs, K] that have one in the data phase, and those whose line of sight a fault has blocked."""
        los = self.scene.los
        blocked = np.zeros_like(los)
        for _, _, struck in self.blockages:
            blocked |= struck & los
        return los & ~blocked, blocked
