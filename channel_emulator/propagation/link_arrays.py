"""The arrays at the two ends of every link, and the sum of a link's rays through them."""

from dataclasses import dataclass

import numpy as np

from channel_emulator.propagation.rays import Rays
from tssa_core.numeric import Complexes, Floats
from tssa_core.radio.arrays.base import Array
from tssa_core.radio.arrays.user import UserArray


@dataclass(frozen=True)
class LinkArrays:
    array: Array
    rotation_rad: Floats  # [N]
    downtilt_rad: Floats  # [N]
    user_array: UserArray
    heading_rad: Floats  # [B, K]: where the +x of each user's array points on the map

    def sum_of_rays(self, rays: Rays) -> Complexes:
        """H = Σ_rays gain · b(arrival) a(departure)ᵀ. Rays [..., L] give [..., U, M]."""
        *links, count = rays.gain.shape
        frame, rru, user = (np.broadcast_to(index, links).reshape(-1, 1) for index in rays.link)

        def by_link(values: np.ndarray) -> np.ndarray:
            return values.reshape(-1, count)

        gain = by_link(rays.gain)
        if self.user_array.antennas == 1:
            # A single antenna has b = 1 in every direction, which saves working out the arrivals.
            at_the_user = gain[:, None]
        else:
            azimuth_rad, zenith_rad = map(by_link, rays.arrival_rad())
            turned_rad = azimuth_rad - self.heading_rad[frame, user].astype(np.float32)
            at_the_user = self.user_array.weighted_response(gain, turned_rad, zenith_rad)
        matrices = self.array.sum_of_rays(
            at_the_user,
            by_link(rays.azimuth_rad),
            None if rays.zenith_rad is None else by_link(rays.zenith_rad),
            self.rotation_rad[rru],
            self.downtilt_rad[rru],
        )
        return matrices.reshape(*links, *matrices.shape[1:])
