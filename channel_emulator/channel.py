"""The true channel of a batch of frames. Nothing that the nodes do changes it, so several schemes can share one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from channel_emulator import radio_faults
from channel_emulator.propagation.rays import Rays
from channel_emulator.site import Site
from tssa_core.numeric import Bools, Complexes
from tssa_core.randomness import Draws


class Channel:
    """`first` is the channel in a frame's first scan, and `later` in the rest of it.

    Each is H*, the conjugate of every link's matrix, [B, RRUs, K, U, M]. A user who holds the beam v has hᴴ = vᵀ H*.
    """

    def __init__(self, site: Site, draws: Draws) -> None:
        scenario = site.scenario
        self.scene = site.scene(draws)
        self.on_track = self.scene.on_track
        self.arrays = site.link_arrays(draws)
        self.blockages = radio_faults.blockages(scenario, draws, scenario.rrus, scenario.users)
        self.first = self._summed([struck for _, fault, struck in self.blockages if not fault.between_stages])
        self.later = self.first
        if any(fault.between_stages for _, fault, _ in self.blockages):
            self.later = self._summed([struck for _, _, struck in self.blockages])

    def _summed(self, struck: list[Bools]) -> Complexes:
        scene, arrays = self.scene, self.arrays
        if scene.recorded is not None:
            return scene.recorded[..., None, :].conj()
        matrices = np.zeros((*scene.los.shape, arrays.user_array.antennas, arrays.array.antennas), np.complex64)
        for rays in scene.rays():
            matrices[rays.link] = arrays.sum_of_rays(_as_they_arrive(rays, struck))
        np.conjugate(matrices, out=matrices)
        return matrices

    def later_rays(self) -> Iterator[Rays]:
        """The rays that add up to `later`."""
        struck = [links for _, _, links in self.blockages]
        return (_as_they_arrive(rays, struck) for rays in self.scene.rays())

    def lines_of_sight(self) -> tuple[Bools, Bools]:
        """The links [B, N, K] that have one in the data phase, and those whose line of sight a fault has blocked."""
        los = self.scene.los
        blocked = np.zeros_like(los)
        for _, _, struck in self.blockages:
            blocked |= struck & los
        return los & ~blocked, blocked


def _as_they_arrive(rays: Rays, struck: list[Bools]) -> Rays:
    """All that acts on rays, whatever their source. A blockage takes the line of sight of the links [B, N, K]."""
    gain = rays.gain
    for blocked in struck:
        gain = np.where(rays.los & blocked[rays.link][..., None], 0, gain)
    return replace(rays, gain=gain)
