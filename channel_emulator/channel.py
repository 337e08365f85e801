"""The true channel of a batch of frames. Nothing that the nodes do changes it, so several schemes can share one."""

import numpy as np

from channel_emulator import radio_faults
from channel_emulator.site import Site
from tssa_core.numeric import Bools, Complexes
from tssa_core.randomness import Draws


class Channel:
    def __init__(self, site: Site, draws: Draws) -> None:
        scenario = site.scenario
        self.scene = site.scene(draws)
        # [B, K]: the users who are there. Without tracks, all are.
        everybody = np.ones((len(draws.frames), scenario.users), bool)
        self.on_track = everybody if self.scene.on_track is None else self.scene.on_track
        self.blockages = radio_faults.blockages(scenario, draws, scenario.rrus, scenario.users)
        # hᴴ as rows, [B, N, K, M]: in the first scan, and from then on.
        self.first_rows = self._rows([struck for _, fault, struck in self.blockages if not fault.between_stages])
        self.rows = self.first_rows
        if any(fault.between_stages for _, fault, _ in self.blockages):
            self.rows = self._rows([struck for _, _, struck in self.blockages])

    def _rows(self, struck: list[Bools]) -> Complexes:
        blocked = np.any(struck, axis=0) if struck else None
        return self.scene.channel(blocked).conj()

    def lines_of_sight(self) -> tuple[Bools, Bools]:
        """The links [B, N, K] that have one in the data phase, and those whose line of sight a fault has blocked."""
        los = self.scene.los
        blocked = np.zeros_like(los)
        for _, _, struck in self.blockages:
            blocked |= struck & los
        return los & ~blocked, blocked
