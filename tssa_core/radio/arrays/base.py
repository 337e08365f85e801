"""What every antenna array offers.

An array is described in its own frame: azimuth runs counter-clockwise from its boresight +x, and zenith runs down
from +z, so π/2 is horizontal. Its field of view is the range of azimuths that it serves, and a tile is one part of
that view, when it is cut into equal columns and rows.
"""

import abc
import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tssa_core.numeric import Complexes, Floats, Ints, blocks, phasor, pick
from tssa_core.radio.arrays.wide import covering_beam, square

Angles: TypeAlias = tuple[Floats, Floats]
# A grid with this many beams to each resolvable one loses 0.03 dB on each axis.
REFERENCE_FINENESS = 11
# A plain beam loses about 1.3 dB at the edge of a tile this many resolvable beams wide, and shaping would gain nothing.
_PLAIN_BEAM_COVERS = 0.6
# A wide beam is shaped on twice this many points for each resolvable beam, which leaves no room for a null between.
_COVERED_FINENESS = 1.5


@dataclass(frozen=True, eq=False)
class Grid:
    """G directions, and the beams towards them."""

    azimuth_rad: Floats
    zenith_rad: Floats
    beams: Complexes  # [M, G]

    def best(self, rows: Complexes) -> tuple[Ints, Floats]:
        """The index and |hᴴ w| of the best beam. Rows hᴴ [n, M] give two of [n]."""
        return strongest(rows, self.beams)

    def beam(self, index: Ints) -> Complexes:
        """[...] gives [..., M]."""
        return np.asarray(self.beams.T[index])

    def rounded(self, phase_bits: int) -> "Grid":
        """The beams as phase shifters of so many bits make them. With 0 bits they are exact."""
        return Grid(self.azimuth_rad, self.zenith_rad, rounded_phases(self.beams, phase_bits)) if phase_bits else self


def strongest(rows: Complexes, beams: Complexes) -> tuple[Ints, Floats]:
    """For each of the rows hᴴ [n, M], the index and |hᴴ w| of the best of the beams [M, G]."""
    index, magnitude = np.empty(len(rows), np.int64), np.empty(len(rows))
    for block in blocks(len(rows), beams.shape[1]):
        response = np.abs(rows[block] @ beams)
        index[block] = response.argmax(axis=-1)
        magnitude[block] = pick(response, index[block])
    return index, magnitude


class Array(abc.ABC):
    """An antenna array in its own frame: the azimuth θ runs anticlockwise from its boresight, and the zenith z down."""

    antennas: int  #: M
    #: How many beams it can tell apart across its field of view: in azimuth, and in zenith
    resolution: tuple[float, float]
    centre_rad = math.pi  #: The middle of its field of view
    half_range_rad = math.pi  #: Half the width of its field of view
    zenith_rad = math.pi / 2  #: The zenith of a scan that names none
    #: Whether it is the radio of a recording. Its beams are then the rows of the identity matrix, and none is wide
    switched = False
    # The bits of its phase shifters, or None if they are exact.
    phase_bits: int | None = None
    rf_chains = 1  #: How many such arrays an RRU has, one for each of its RF chains

    @abc.abstractmethod
    def _response(self, azimuth_rad: Floats, zenith_rad: Floats | None, gains: bool) -> Complexes:
        """Float32 angles [n] give a new [n, M]. Without `gains`, every magnitude is 1."""

    def response(self, azimuth_rad: ArrayLike, zenith_rad: ArrayLike | None = None) -> Complexes:
        """The response a(θ, z). Angles [...] give [..., M]. Through the beam w, a path from there is heard as aᴴ w."""
        return self._shaped(azimuth_rad, zenith_rad, gains=True)

    def beam(self, azimuth_rad: ArrayLike, zenith_rad: ArrayLike | None = None) -> Complexes:
        """The beam towards a direction: the phases of a(θ, z), with magnitudes 1/√M. Angles [...] give [..., M]."""
        weights = self._shaped(azimuth_rad, zenith_rad, gains=False)
        weights *= 1 / math.sqrt(self.antennas)
        return weights

    def _shaped(self, azimuth_rad: ArrayLike, zenith_rad: ArrayLike | None, gains: bool) -> Complexes:
        azimuth = np.asarray(azimuth_rad, np.float32)
        zenith = None
        if zenith_rad is not None:
            azimuth, zenith = np.broadcast_arrays(azimuth, np.asarray(zenith_rad, np.float32))
        flat = self._response(azimuth.ravel(), None if zenith is None else zenith.ravel(), gains)
        return flat.reshape(*azimuth.shape, self.antennas)

    def sum_of_rays(
        self, gain: Complexes, azimuth_rad: Floats, zenith_rad: Floats | None, turn_rad: Floats, tilt_rad: Floats
    ) -> Complexes:
        """Σ_l gain_l · a(θ_l, z_l). Gains [n, U, L] and directions on the map [n, L] give [n, U, M].

        The array of each of the n links is turned about z, and then lowered about its own y. Both are [n, 1].
        """
        azimuth_rad, zenith_rad = self._as_mounted(azimuth_rad, zenith_rad, turn_rad, tilt_rad)
        links, user_antennas, rays = gain.shape
        summed = np.empty((links, user_antennas, self.antennas), np.complex64)
        for some in blocks(links, rays * self.antennas):
            response = self.response(azimuth_rad[some], None if zenith_rad is None else zenith_rad[some])
            np.matmul(gain[some], response, out=summed[some])
        return summed

    def gains_of_rays(
        self, weights: Complexes, azimuth_rad: Floats, zenith_rad: Floats | None, turn_rad: Floats, tilt_rad: Floats
    ) -> Complexes:
        """wᴴ a(θ_l, z_l) of each ray. Beams [n, M] give [n, L]. The other arguments are those of `sum_of_rays`."""
        azimuth_rad, zenith_rad = self._as_mounted(azimuth_rad, zenith_rad, turn_rad, tilt_rad)
        gains = np.empty(azimuth_rad.shape, np.complex64)
        for some in blocks(len(gains), azimuth_rad.shape[-1] * self.antennas):
            response = self.response(azimuth_rad[some], None if zenith_rad is None else zenith_rad[some])
            gains[some] = (response @ weights[some, :, None].conj())[..., 0]
        return gains

    def _as_mounted(
        self, azimuth_rad: Floats, zenith_rad: Floats | None, turn_rad: Floats, tilt_rad: Floats
    ) -> tuple[Floats, Floats | None]:
        if turn_rad.any():
            azimuth_rad = (azimuth_rad - turn_rad).astype(np.float32)
        if tilt_rad.any():
            azimuth_rad, zenith_rad = tilted(azimuth_rad, zenith_rad, tilt_rad.astype(np.float32))
        if zenith_rad is None and self.zenith_rad != math.pi / 2:
            zenith_rad = np.full(azimuth_rad.shape, math.pi / 2)
        return azimuth_rad, zenith_rad

    def realised(self, weights: Complexes) -> Complexes:
        """What the phase shifters make of these weights."""
        return weights if self.phase_bits is None else rounded_phases(weights, self.phase_bits)

    def heard(self, beams: Complexes, channels: Complexes) -> Complexes:
        """hᴴ w, with w as the phase shifters make it. Beams [C, M] and channels or responses [G, M] give [C, G]."""
        return self.realised(beams) @ channels.conj().T

    @property
    def two_axes(self) -> bool:
        """Whether it tells zeniths apart."""
        return self.resolution[1] > 1

    def direction(self, across: Floats, down: Floats) -> Angles:
        """Spreads the unit square over the field of view, so that equal steps move a beam about equally."""
        azimuth_rad = self.centre_rad - self.half_range_rad + 2 * self.half_range_rad * across
        return azimuth_rad, np.full(np.shape(down), self.zenith_rad)

    def lattice(self, columns: int, rows: int = 1) -> Angles:
        """Cuts the field of view into equal tiles, and gives their middles' azimuths and zeniths, row by row."""
        down, across = np.divmod(np.arange(columns * rows), columns)
        return self.direction((across + 0.5) / columns, (down + 0.5) / rows)

    def fine_shape(self, fineness: float) -> tuple[int, int]:
        """The columns and rows of a lattice with `fineness` beams to each resolvable one."""
        across, down = (math.ceil(fineness * beams - 1e-6) for beams in self.resolution)
        return across, down if self.two_axes else 1

    def shape_for(self, beams: int) -> tuple[int, int]:
        """The columns and rows of at most this many tiles, so that a tile's longer side is shortest."""
        across, down = self.resolution
        most_rows = beams if self.two_axes else 1

        def badness(shape: tuple[int, int]) -> tuple[float, int]:
            """Among shapes whose longer sides are equal, the one with more tiles is better."""
            longer_side = max(across / shape[0], down / shape[1])
            return round(longer_side, 3), -math.prod(shape)

        return min(((beams // rows, rows) for rows in range(1, most_rows + 1)), key=badness)

    def tiles(self, columns: int, rows: int = 1) -> Complexes:
        """[rows · columns, M]: a beam for each tile of the lattice, as wide as the tile."""
        # A tile's size, in beams that the array resolves.
        wide = self.resolution[0] / columns
        tall = self.resolution[1] / rows if self.two_axes else 0
        if max(wide, tall) <= _PLAIN_BEAM_COVERS:
            return self.beam(*self.lattice(columns, rows))
        # The points that each beam must cover, counted from the tile's middle to one edge.
        points_across = math.ceil(_COVERED_FINENESS * wide + 1)
        points_down = math.ceil(_COVERED_FINENESS * tall + 1) if self.two_axes else 0
        across, down, distance = square(points_across, points_down)
        row, column = np.divmod(np.arange(columns * rows)[:, None], columns)
        azimuth, zenith = self.direction((column + (1 + across) / 2) / columns, (row + (1 + down) / 2) / rows)
        parts = blocks(columns * rows, len(distance) * self.antennas)
        return np.concatenate([covering_beam(self.response(azimuth[part], zenith[part]), distance) for part in parts])

    def wide_beam(
        self,
        centre_rad: ArrayLike,
        half_range_rad: ArrayLike,
        zenith_rad: ArrayLike | None = None,
        half_height_rad: ArrayLike | None = None,
    ) -> Complexes:
        """A beam of norm 1 that covers a sector, and a range of zeniths if it has a height. [...] give [..., M].

        It is found by iteration, so make it once, for a codebook.
        """
        # As many points for any sector, so that a beam does not depend on the others of its batch.
        columns, rows = self.fine_shape(_COVERED_FINENESS)
        across, down, distance = square(columns, 0 if half_height_rad is None else rows)
        azimuth = np.asarray(centre_rad)[..., None] + np.asarray(half_range_rad)[..., None] * across
        zenith = np.asarray(self.zenith_rad if zenith_rad is None else zenith_rad)[..., None]
        if half_height_rad is not None:
            zenith = zenith + np.asarray(half_height_rad)[..., None] * down
        return covering_beam(self.response(azimuth, zenith), distance)

    def grid(self, azimuth_rad: Floats, zenith_rad: Floats) -> Grid:
        return Grid(azimuth_rad, zenith_rad, np.ascontiguousarray(self.beam(azimuth_rad, zenith_rad).T))

    def grid_of(self, beams: Complexes) -> Grid:
        """Any beams [G, M], with the directions in which they peak."""
        azimuth_rad, zenith_rad = self.peak(beams)
        zenith_rad = np.full(len(beams), self.zenith_rad) if zenith_rad is None else zenith_rad
        return Grid(azimuth_rad, zenith_rad, np.ascontiguousarray(beams.T))

    @cached_property
    def _coarse(self) -> Grid:
        return self.grid(*self.lattice(*self.fine_shape(4)))

    def peak(self, weights: Complexes) -> tuple[Floats, Floats | None]:
        """Where beams [..., M] point, to an eighth of a beam's width. No zenith, unless the array steers in that."""
        best = self._coarse.best(weights.reshape(-1, self.antennas).conj())[0].reshape(weights.shape[:-1])
        return self._coarse.azimuth_rad[best], self._coarse.zenith_rad[best] if self.two_axes else None

    def require_playable(self, weights: Complexes, serving: bool = False) -> None:  # noqa: B027
        """Raises if it cannot form these beams [..., M], or may not serve on them. Only a switched array ever does."""

    def reference(self, beams: int) -> Grid:
        """Where a link's best beam is sought. Only a circular array takes the number of `beams` as given."""
        return self.grid(*self.lattice(*self.fine_shape(REFERENCE_FINENESS)))

    def rounded_reference(self, beams: int, phase_bits: int) -> Grid:
        """The same for phase shifters of so many bits."""
        return self.reference(beams).rounded(phase_bits)


def tilted(azimuth_rad: Floats, zenith_rad: Floats | None, downtilt_rad: Floats) -> Angles:
    """Directions as an array sees them once its boresight is lowered. No zenith means the horizon."""
    level, up = (1.0, 0.0) if zenith_rad is None else (np.sin(zenith_rad), np.cos(zenith_rad))
    ahead, left = level * np.cos(azimuth_rad), level * np.sin(azimuth_rad)
    ahead, up = lowered(ahead, up, downtilt_rad)
    return np.arctan2(left, ahead), np.arctan2(np.sqrt(ahead**2 + left**2), up)


def lowered(ahead: Floats, up: Floats | float, downtilt_rad: Floats) -> tuple[Floats, Floats]:
    """The x and z of directions, as an array sees them once its boresight is lowered about its own y."""
    cos, sin = np.cos(downtilt_rad), np.sin(downtilt_rad)
    return ahead * cos - up * sin, ahead * sin + up * cos


def rounded_phases(weights: Complexes, bits: int) -> Complexes:
    step_rad = 2 * np.pi / 2**bits
    return phasor(np.round(np.angle(weights) / step_rad) * step_rad, np.abs(weights))


def sector_azimuths(centre_rad: ArrayLike, half_range_rad: ArrayLike, steps: int) -> Floats:
    """θ_c = centre − Θ + 2Θc/C for c = 0 … C−1. Sectors [...] give [..., C]."""
    offset = 2 * np.arange(steps) / steps - 1
    azimuths: Floats = np.asarray(centre_rad)[..., None] + np.asarray(half_range_rad)[..., None] * offset
    return azimuths


def sector_gain(azimuth_rad: Floats, zenith_rad: Floats | None) -> Floats:
    """The amplitude of TR 38.901's element: 8 − min(12 ((z − 90°)/65°)² + 12 (θ/65°)², 30) dBi."""
    off_axis = (azimuth_rad - np.rint(azimuth_rad / math.tau) * math.tau) ** 2
    if zenith_rad is not None:
        off_axis += (zenith_rad - math.pi / 2) ** 2
    return np.asarray(np.exp((8 - np.minimum(off_axis * (12 / math.radians(65) ** 2), 30)) * (math.log(10) / 20)))
