"""The ground on which people are dropped and walk. Places are x + j y."""

import math
from dataclasses import dataclass

import numpy as np

from tssa_core.numeric import Complexes, Floats, phasor
from tssa_core.settings.layout import Layout


class WalksOnADisc:
    """Straight walks that bounce off the edge of a disc round the origin. Places and headings are x + j y, [B, K].

    In a circle every chord of such a walk is the one before it, turned by the same angle about the centre. So the
    place follows from the number of bounces, and from the distance along the present chord.
    """

    def __init__(self, radius_m: float, start_m: Complexes, heading: Complexes) -> None:
        self._heading = heading
        # Turned so that each walk sets out along the real axis.
        # With `*`, NumPy would swap the factors of a large batch to save memory, and so round them differently.
        turned_m = np.multiply(start_m, heading.conj())
        self._aside_m = turned_m.imag
        self._half_chord_m = half_m = np.sqrt(np.maximum(radius_m**2 - self._aside_m**2, 1e-12))
        self._first_along_m = turned_m.real + half_m
        self._turn_rad = np.angle((half_m + 1j * self._aside_m) / (-half_m + 1j * self._aside_m))

    def places_m(self, gone_m: Floats) -> Complexes:
        along_m, turn = self._on_the_chord(gone_m)
        return np.asarray((along_m - self._half_chord_m + 1j * self._aside_m) * self._heading * turn)

    def velocities_mps(self, gone_m: Floats, speed_mps: float) -> Complexes:
        return speed_mps * self._heading * self._on_the_chord(gone_m)[1]

    def _on_the_chord(self, gone_m: Floats) -> tuple[Floats, Complexes]:
        """How far along its present chord each walk is, and how that chord is turned against the first."""
        along_m = self._first_along_m + gone_m
        turn = np.ones(along_m.shape, complex)
        # Most of a crowd has not bounced yet, and needs none of this.
        bounced = np.flatnonzero(along_m >= 2 * self._half_chord_m)
        bounces, along_m.flat[bounced] = np.divmod(along_m.take(bounced), 2 * self._half_chord_m.take(bounced))
        turn.flat[bounced] = np.exp(1j * bounces * self._turn_rad.take(bounced))
        return along_m, turn


@dataclass(frozen=True)
class Disc:
    radius_m: float

    @property
    def middle_m(self) -> Floats:
        return np.zeros(2)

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
    def around(cls, xy_m: Floats, margin_m: float = 0) -> "Rectangle":
        """The smallest that holds these places [n, 2], with this margin on every side."""
        xy_m = xy_m.astype(float)
        return cls(complex(*xy_m.min(axis=0) - margin_m), *(np.ptp(xy_m, axis=0) + 2 * margin_m).tolist())

    @property
    def middle_m(self) -> Floats:
        return np.array([self.corner_m.real + self.width_m / 2, self.corner_m.imag + self.depth_m / 2])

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

    def velocities_mps(self, gone_m: Floats, speed_mps: float) -> Complexes:
        area = self.area
        straight_m = self.start_m - area.corner_m + gone_m * self.heading
        # Each wall that a walk has met has turned it round on that axis.
        east = np.where(straight_m.real // area.width_m % 2, -1, 1) * self.heading.real
        north = np.where(straight_m.imag // area.depth_m % 2, -1, 1) * self.heading.imag
        return np.asarray(speed_mps * (east + 1j * north))


def cell_area(layout: Layout) -> Disc | Rectangle:
    return Rectangle.around(np.array(layout.area_m)) if layout.area_m else Disc(layout.cell_radius_m)
