"""The uniform circular array, with neighbouring elements half a wavelength apart."""

import math

import numpy as np

from tssa_core.numeric import Complexes, Floats, phasor
from tssa_core.radio.arrays.base import Array, Grid, sector_gain


class Uca(Array):
    def __init__(self, antennas: int, sectored: bool = False) -> None:
        self.antennas = antennas
        self._sectored = sectored
        facing = 2 * np.pi * np.arange(antennas) / antennas
        # λ / (4 sin(π/M)), in radians of carrier phase.
        radius = np.pi / (2 * np.sin(np.pi / antennas))
        self._facing_rad = facing.astype(np.float32)[:, None]
        self._positions = (radius * np.stack([np.cos(facing), np.sin(facing)], axis=1)).astype(np.float32)
        # As many beams as a line whose elements' phases spread as fast: 2π (radius / √2) / (π / √3).
        self.resolution = math.sqrt(6) * radius, 1

    def _response(self, azimuth_rad: Floats, zenith_rad: Floats | None, gains: bool) -> Complexes:
        """a_m(θ, z) = g(θ − 2πm/M, z) exp(j (2πr/λ) sin z cos(θ − 2πm/M))."""
        antennas = self.antennas
        direction = np.array([np.cos(azimuth_rad), np.sin(azimuth_rad)])
        if zenith_rad is not None:
            direction *= np.sin(zenith_rad)
        # With the elements as the first axis, NumPy's inner loops run over the many directions.
        response = np.empty((antennas, len(azimuth_rad)), np.complex64)
        # Opposite elements have opposite phases, which saves half of the sines.
        distinct = antennas if antennas % 2 else antennas // 2
        phasor(self._positions[:distinct] @ direction, out=response[:distinct])
        np.conjugate(response[: antennas - distinct], out=response[distinct:])
        if gains and self._sectored:
            response *= sector_gain(azimuth_rad - self._facing_rad, zenith_rad)
        return response.T

    def reference(self, beams: int) -> Grid:
        return self.grid(2 * np.pi * np.arange(beams) / beams, np.full(beams, np.pi / 2))
