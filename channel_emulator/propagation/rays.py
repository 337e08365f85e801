"""What every source of channels gives for a batch of frames: a scene, whose links have rays.

In this folder B counts the frames, N the RRUs and K the users. An RRU's RF chains all share its links.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from tssa_core.numeric import Bools, Complexes, Floats, Ints
from tssa_core.radio.arrays.base import Angles


@dataclass(frozen=True)
class Rays:
    """The L rays of some links, each array [..., L]. A link with fewer is padded with gains of 0.

    Angles are on the map, as an azimuth and a zenith. They are the same whatever arrays stand at the link's ends.
    """

    link: tuple[Ints, ...]  # three indices, with which array[link] picks these links out of any [B, N, K]
    gain: Complexes
    los: Bools
    azimuth_rad: Floats  # of departure
    zenith_rad: Floats | None  # None where all rays are horizontal
    # Where each ray comes from, as its user sees it. It is worked out on demand, since most cells never ask.
    arrival_rad: Callable[[], Angles]
    # How fast each ray's phase turns, likewise on demand. None for rays that stand still, or if nobody knows.
    doppler_hz: Callable[[], Floats] | None = None

    def of_links(self, chosen: Bools) -> "Rays":
        """Those of the n links that `chosen` [...] marks, each array [n, L]."""
        doppler_hz = self.doppler_hz

        def arrival_rad() -> Angles:
            azimuth_rad, zenith_rad = self.arrival_rad()
            return azimuth_rad[chosen], zenith_rad[chosen]

        return Rays(
            link=tuple(np.broadcast_to(index, chosen.shape)[chosen] for index in self.link),
            gain=self.gain[chosen],
            los=self.los[chosen],
            azimuth_rad=self.azimuth_rad[chosen],
            zenith_rad=None if self.zenith_rad is None else self.zenith_rad[chosen],
            arrival_rad=arrival_rad,
            doppler_hz=None if doppler_hz is None else lambda: doppler_hz()[chosen],
        )


def all_links(shape: tuple[int, ...]) -> tuple[Ints, ...]:
    """The `link` of rays that have the axes [B, N, K, L]."""
    return tuple(np.indices(shape[:3], sparse=True))


@dataclass(frozen=True)
class Scene:
    # The rays, a few links at a time: all of a batch's clusters would not fit into the processor's cache.
    rays: Callable[[], Iterable[Rays]]
    los: Bools  # [B, N, K]
    on_track: Bools  # [B, K]: the users who are there. Without tracks, all are
    rru_xy_m: Floats | None = None  # [B, N, 2]
    user_xy_m: Floats | None = None  # [B, K, 2]
    heights_m: tuple[Floats | float, Floats | float] | None = None  # of the RRUs [B, N] and of the users [B, K]
    # For a trace, if the channel has clusters: the strongest of each link.
    clusters: Callable[[], Floats] | None = None
    # A recording knows no rays, only what came through each of its radio's ports: h, [B, N, K, M].
    recorded: Complexes | None = None

    @property
    def rise_m(self) -> Floats | None:
        """[B, N, K]: how far each link's RRU stands above its user."""
        if self.heights_m is None:
            return None
        frames, rrus, users = self.los.shape
        rru_m, user_m = map(np.broadcast_to, self.heights_m, ((frames, rrus), (frames, users)))
        return np.asarray(rru_m[:, :, None] - user_m[:, None])
