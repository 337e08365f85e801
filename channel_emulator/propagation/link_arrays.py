"""The arrays at the two ends of every link, and the sum of a link's rays through them.

An RRU's array of M elements has the response a, and a user's of U elements has b.
"""

from dataclasses import dataclass

import numpy as np

from channel_emulator.propagation.rays import Rays
from tssa_core.numeric import Complexes, Floats, Ints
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
        frame, rru, user = _links_of(rays)
        matrices = self.array.sum_of_rays(self._at_the_user(rays, frame, user), *self._departures(rays, rru))
        return matrices.reshape(*rays.gain.shape[:-1], *matrices.shape[1:])

    def through_beams(self, rays: Rays, weights: Complexes, user_beams: Complexes) -> Complexes:
        """Each ray's part of hᴴ w, which is (gain · vᴴ b · wᴴ a)*.

        Rays [..., L], the RRUs' beams w [B, N, M] and the users' beams v [B, K, U] give [..., L].
        """
        frame, rru, user = _links_of(rays)
        at_the_user = (user_beams[frame, user, :, None].conj() * self._at_the_user(rays, frame, user)).sum(axis=1)
        at_the_rru = self.array.gains_of_rays(weights[frame, rru], *self._departures(rays, rru))
        return np.asarray(at_the_user * at_the_rru).conj().reshape(rays.gain.shape)

    def _at_the_user(self, rays: Rays, frame: Ints, user: Ints) -> Complexes:
        """gain · b(arrival), [n, U, L]."""
        gain = _by_link(rays.gain)
        if self.user_array.antennas == 1:
            # A single antenna has b = 1 in every direction, which saves working out the arrivals.
            return gain[:, None]
        azimuth_rad, zenith_rad = map(_by_link, rays.arrival_rad())
        turned_rad = azimuth_rad - self.heading_rad[frame, user, None].astype(np.float32)
        return self.user_array.weighted_response(gain, turned_rad, zenith_rad)

    def _departures(self, rays: Rays, rru: Ints) -> tuple[Floats, Floats | None, Floats, Floats]:
        """The azimuths and zeniths [n, L], and how each link's array is turned and tilted [n, 1]."""
        zenith_rad = None if rays.zenith_rad is None else _by_link(rays.zenith_rad)
        return _by_link(rays.azimuth_rad), zenith_rad, self.rotation_rad[rru, None], self.downtilt_rad[rru, None]


def _links_of(rays: Rays) -> list[Ints]:
    """The frame, the RRU and the user of each of the n links."""
    return [np.broadcast_to(index, rays.gain.shape[:-1]).ravel() for index in rays.link]


def _by_link(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1, values.shape[-1])
