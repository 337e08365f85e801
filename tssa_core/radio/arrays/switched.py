"""The radio of a recording: M ports, each a fixed beam, of which it uses one at a time.

Its weights are therefore rows of the identity matrix. The first ports may serve a user, and each of those has a
direction. The others only probe.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from tssa_core.numeric import Complexes, Floats, Ints
from tssa_core.radio.arrays.base import Array, Grid

# A direction midway between two beams takes the higher one, however single precision has rounded it.
_TIE_RAD = 2e-6


class NotSwitchable(ValueError):
    """What a scheme needs that a recording cannot give."""


class Switched(Array):
    switched = True

    def __init__(self, ports: int, azimuth_rad: Floats) -> None:
        """`azimuth_rad` has the evenly spaced directions of the serving beams. They may rise or fall."""
        self.antennas = ports
        self.resolution = len(azimuth_rad), 1
        self._azimuths = azimuth_rad
        self._spacing_rad = float(np.ptp(azimuth_rad)) / (len(azimuth_rad) - 1)
        # The view ends half a spacing past the outer beams, so a sweep with a step for each beam meets each one once.
        self.centre_rad = float(azimuth_rad.mean())
        self.half_range_rad = min(self._spacing_rad * len(azimuth_rad) / 2, math.pi)

    def _port(self, azimuth_rad: Floats) -> Ints:
        """The nearest serving beam."""
        last = len(self._azimuths) - 1
        off_centre_rad = (azimuth_rad.astype(float) + _TIE_RAD - self.centre_rad + math.pi) % math.tau - math.pi
        rising = np.clip(np.floor(off_centre_rad / self._spacing_rad + (last + 1) / 2), 0, last).astype(np.int64)
        return np.asarray(rising if self._azimuths[0] < self._azimuths[-1] else last - rising)

    def _response(self, azimuth_rad: Floats, zenith_rad: Floats | None, gains: bool) -> Complexes:
        response = np.zeros((len(azimuth_rad), self.antennas), np.complex64)
        response[np.arange(len(response)), self._port(np.nan_to_num(azimuth_rad))] = 1
        return response

    def beam(self, azimuth_rad: ArrayLike, zenith_rad: ArrayLike | None = None) -> Complexes:
        return self.response(azimuth_rad, zenith_rad)

    def fine_shape(self, fineness: float) -> tuple[int, int]:
        return len(self._azimuths), 1

    def tiles(self, columns: int, rows: int = 1) -> Complexes:
        raise NotSwitchable("it needs wide beams")

    def wide_beam(self, *sector: ArrayLike | None, **named: ArrayLike | None) -> Complexes:
        raise NotSwitchable("it needs wide beams")

    def peak(self, weights: Complexes) -> tuple[Floats, Floats | None]:
        return self._azimuths[np.abs(weights[..., : len(self._azimuths)]).argmax(axis=-1)], None

    def reference(self, beams: int) -> Grid:
        return self.grid(self._azimuths, np.full(len(self._azimuths), self.zenith_rad))

    def require_playable(self, weights: Complexes, serving: bool = False) -> None:
        if (np.count_nonzero(weights, axis=-1) > 1).any():
            raise NotSwitchable("it needs weights that use several elements at once")
        if serving and weights[..., len(self._azimuths) :].any():
            raise NotSwitchable(f"it serves on a beam that only probes; the first {len(self._azimuths)} may serve")
