"""The arrays at the two ends of every link, and how they are mounted in a batch of frames."""

from dataclasses import dataclass

import numpy as np

from tssa_core.numeric import Complexes, Floats, Ints
from tssa_core.radio.arrays.base import Array
from tssa_core.radio.arrays.user import UserArray


@dataclass(frozen=True)
class Ends:
    array: Array
    rotation_rad: Floats  # [N]
    downtilt_rad: Floats  # [N]
    user_array: UserArray | None = None  # None for a single antenna
    heading_rad: Floats | None = None  # [B, K]: where the +x of each user's array points on the map

    @property
    def user_antennas(self) -> int:
        return self.user_array.antennas if self.user_array else 1

    def sum_of_rays(
        self, links: tuple[Ints, Ints, Ints], gain: Complexes, departure: list[Floats], arrival: list[Floats]
    ) -> Complexes:
        """H = Σ_rays gain · b(arrival) a(departure)ᵀ, [n, U, M].

        `links` has the frame, the RRU and the user of n links. Their gains are [n, L], and so are their azimuths and
        zeniths on the map. As in TR 38.901, a zenith beyond 0 to π is mirrored back, and keeps its azimuth.
        """
        frame, rru, user = links
        weighted = gain[:, None]
        if self.user_array and self.heading_rad is not None:
            turned_rad = arrival[0] - self.heading_rad[frame, user, None].astype(np.float32)
            weighted = self.user_array.weighted_response(gain, turned_rad, arrival[1])
        azimuth_rad = departure[0] - self.rotation_rad[rru, None].astype(np.float32)
        level, up = np.abs(np.sin(departure[1])), np.cos(departure[1])
        ahead, left = level * np.cos(azimuth_rad), level * np.sin(azimuth_rad)
        if self.downtilt_rad.any():
            ahead, up = lowered(ahead, up, self.downtilt_rad[rru, None].astype(np.float32))
        return self.array.sum_of_rays(weighted, ahead, left, up)


def lowered(ahead: Floats, up: Floats | float, downtilt_rad: Floats) -> tuple[Floats, Floats]:
    """The x and z of directions, as an array sees them once its boresight is lowered about its own y."""
    cos, sin = np.cos(downtilt_rad), np.sin(downtilt_rad)
    return ahead * cos - up * sin, ahead * sin + up * cos
