"""The ground on which people are dropped and walk. Places are x + j y."""

import math
from dataclasses import dataclass

import numpy as np

from channel_emulator.propagation.motion import WalksOnADisc
from tssa_core.numeric import Complexes, Floats, phasor


@dataclass(frozen=True)
class Disc:
    radius_m: float

    @property
    def area_m2(self) -> float:
        return math.pi * self.radius_m**2

    def uniform(self, first: Floats, second: Floats) -> Complexes:
        """Uniform places, from two arrays of uniform numbers."""
        return phasor(math.tau * first, self.radius_m * np.sqrt(second.astype(np.float32)))

    def distance_m(self, places_m: Complexes) -> Floats:
        """How far outside it these places are."""
        return np.asarray(np.maximum(np.abs(places_m) - self.radius_m, 0))

    def walks(self, start_m: Complexes, heading: Complexes) -> WalksOnADisc:
        return WalksOnADisc(self.radius_m, start_m, heading)


@dataclass(frozen=True)
class Rectangle:
    corner_m: complex  # in the south-west
    width_m: float
    depth_m: float

    @classmethod
    def around(cls, xy_m: Floats) -> "Rectangle":
        """The smallest that holds these places [n, 2]."""
        xy_m = xy_m.astype(float)
        return cls(complex(*xy_m.min(axis=0)), *np.ptp(xy_m, axis=0).tolist())

    @property
    def area_m2(self) -> float:
        return self.width_m * self.depth_m

    def uniform(self, first: Floats, second: Floats) -> Complexes:
        return np.asarray(self.corner_m + self.width_m * first + 1j * self.depth_m * second)

    def distance_m(self, places_m: Complexes) -> Floats:
        offset_m = places_m - self.corner_m
        nearest_m = offset_m.real.clip(0, self.width_m) + 1j * offset_m.imag.clip(0, self.depth_m)
        return np.asarray(np.abs(offset_m - nearest_m))

    def walks(self, start_m: Complexes, heading: Complexes) -> "WalksInARectangle":
        return WalksInARectangle(self, start_m, heading)


@dataclass(frozen=True)
class WalksInARectangle:
    area: Rectangle
    start_m: Complexes
    heading: Complexes

    def places_m(self, gone_m: Floats) -> Complexes:
        """To bounce off a wall is to go straight on in its mirror image. So each axis is folded back on its own."""
        area = self.area
        straight_m = self.start_m - area.corner_m + gone_m * self.heading

        def folded(along_m: Floats, side_m: float) -> Floats:
            return np.asarray(np.abs(along_m - 2 * side_m * np.rint(along_m / (2 * side_m))))

        east_m, north_m = folded(straight_m.real, area.width_m), folded(straight_m.imag, area.depth_m)
        return np.asarray(area.corner_m + east_m + 1j * north_m)
