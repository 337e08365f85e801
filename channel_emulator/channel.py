"""The true channel of a batch of frames. Nothing that the nodes do changes it, so several schemes can share one."""

from dataclasses import dataclass

import numpy as np

from channel_emulator import radio_faults
from channel_emulator.site import Site
from tssa_core.numeric import Bools, Complexes
from tssa_core.randomness import Draws


@dataclass(frozen=True)
class Response:
    """The links at one moment of a frame."""

    # hᴴ, [B, N, K, M]. For users with arrays, it is what they have on their wide beam.
    rows: Complexes
    # For those users: the conjugate of each link's matrix H, [B, N, K, U, M]. Through v, it gives hᴴ = vᵀ H*.
    matrices: Complexes | None = None

    @property
    def whole(self) -> Complexes:
        return self.rows if self.matrices is None else self.matrices


class Channel:
    def __init__(self, site: Site, draws: Draws) -> None:
        scenario = site.scenario
        self._user_array = site.user_array
        self.scene = site.scene(draws)
        # [B, K]: the users who are there. Without tracks, all are.
        everybody = np.ones((len(draws.frames), scenario.users), bool)
        self.on_track = everybody if self.scene.on_track is None else self.scene.on_track
        self.blockages = radio_faults.blockages(scenario, draws, scenario.rrus, scenario.users)
        # A blockage may strike between the first scan and the rest of the frame.
        self.first = self._response([struck for _, fault, struck in self.blockages if not fault.between_stages])
        self.later = self.first
        if any(fault.between_stages for _, fault, _ in self.blockages):
            self.later = self._response([struck for _, _, struck in self.blockages])

    def _response(self, struck: list[Bools]) -> Response:
        conjugate = self.scene.channel(np.any(struck, axis=0) if struck else None).conj()
        return Response(self._user_array.wide @ conjugate, conjugate) if self._user_array else Response(conjugate)

    def lines_of_sight(self) -> tuple[Bools, Bools]:
        """The links [B, N, K] that have one in the data phase, and those whose line of sight a fault has blocked."""
        los = self.scene.los
        blocked = np.zeros_like(los)
        for _, _, struck in self.blockages:
            blocked |= struck & los
        return los & ~blocked, blocked
