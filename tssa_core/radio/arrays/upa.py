"""The uniform planar array: rows of elements in the y–z plane, half a wavelength apart. One row is a linear array."""

import math
from dataclasses import dataclass

import numpy as np

from tssa_core.numeric import Complexes, Floats, Ints, blocks, phasor
from tssa_core.radio.arrays.base import REFERENCE_FINENESS, Angles, Array, Grid, lowered, sector_gain, strongest

# They take 128 MB.
_MOST_ROUNDED_WEIGHTS = 2**24
# From this many rays on a link, a quicker sum that rounds a little more pays. Clusters have 241 or more.
_MANY_RAYS = 241


class Upa(Array):
    centre_rad = 0.0
    half_range_rad = math.pi / 2

    def __init__(self, antennas: int, rows: int, sectored: bool = False) -> None:
        self.antennas = antennas
        self._rows = rows
        self._columns = antennas // rows
        self._sectored = sectored
        self.resolution = self._columns, rows

    def _response(self, azimuth_rad: Floats, zenith_rad: Floats | None, gains: bool) -> Complexes:
        """a_m = g(θ, z) exp(jπ ((column − (Q−1)/2) sin z sin θ + (row − (R−1)/2) cos z)), for m = row Q + column."""
        along = np.sin(azimuth_rad)
        up = np.zeros_like(azimuth_rad)
        if zenith_rad is not None:
            along = along * np.sin(zenith_rad)
            up = np.cos(zenith_rad)
        gain = sector_gain(azimuth_rad, zenith_rad) if gains and self._sectored else None
        return (_line(self._rows, up, gain)[:, None] * _line(self._columns, along)).reshape(self.antennas, -1).T

    def sum_of_rays(
        self, gain: Complexes, azimuth_rad: Floats, zenith_rad: Floats | None, turn_rad: Floats, tilt_rad: Floats
    ) -> Complexes:
        """The response is a column times a row, so the sum is a product of [U · R, L] and [L, Q] for each link."""
        if zenith_rad is None or gain.shape[-1] < _MANY_RAYS:
            return super().sum_of_rays(gain, azimuth_rad, zenith_rad, turn_rad, tilt_rad)
        column, row = self._column_and_row(azimuth_rad, zenith_rad, turn_rad, tilt_rad)
        # [U, R, n, L]
        columns = gain.swapaxes(0, 1)[:, None] * column
        by_link = columns.reshape(-1, *zenith_rad.shape).swapaxes(0, 1)
        return np.asarray(by_link @ row.transpose(1, 2, 0)).reshape(*gain.shape[:2], self.antennas)

    def gains_of_rays(
        self, weights: Complexes, azimuth_rad: Floats, zenith_rad: Floats | None, turn_rad: Floats, tilt_rad: Floats
    ) -> Complexes:
        if zenith_rad is None or azimuth_rad.shape[-1] < _MANY_RAYS:
            return super().gains_of_rays(weights, azimuth_rad, zenith_rad, turn_rad, tilt_rad)
        column, row = self._column_and_row(azimuth_rad, zenith_rad, turn_rad, tilt_rad)
        of_each_row = weights.conj().reshape(-1, self._rows, self._columns) @ row.swapaxes(0, 1)
        return np.asarray((of_each_row * column.swapaxes(0, 1)).sum(axis=1))

    def _column_and_row(
        self, azimuth_rad: Floats, zenith_rad: Floats, turn_rad: Floats, tilt_rad: Floats
    ) -> tuple[Complexes, Complexes]:
        """The responses [R, n, L] and [Q, n, L] to rays on the map. The row has the element's gain."""
        azimuth_rad = azimuth_rad - turn_rad.astype(np.float32)
        level, up = np.sin(zenith_rad), np.cos(zenith_rad)
        ahead, left = level * np.cos(azimuth_rad), level * np.sin(azimuth_rad)
        if tilt_rad.any():
            ahead, up = lowered(ahead, up, tilt_rad.astype(np.float32))
        element = None
        if self._sectored:
            # The element is symmetric, so the azimuth's sign does not matter.
            level = np.sqrt(ahead * ahead + left * left + np.float32(1e-30))
            element = sector_gain(_quick_arccos(ahead / level), _quick_arccos(up))
        return line_of(self._rows, up, None), line_of(self._columns, left, element)

    def direction(self, across: Floats, down: Floats) -> Angles:
        """A panel's beams are evenly spaced in the direction cosines along y and z, which fill a disc.

        The square of x and y from −1 to 1 is rounded into it: along = x √(1 − y²/2), and up = y √(1 − x²/2).
        """
        x = 2 * across - 1
        y = 1 - 2 * down if self.two_axes else np.zeros_like(x)
        along, up = x * np.sqrt(1 - y**2 / 2), y * np.sqrt(1 - x**2 / 2)
        return np.arctan2(along, np.sqrt((1 - x**2) * (1 - y**2))), np.arccos(up)

    def _even_sines(self, columns: int, rows: int) -> Angles:
        down, across = np.divmod(np.arange(columns * rows), columns)
        return np.arcsin((2 * across + 1) / columns - 1), np.arccos(1 - (2 * down + 1) / rows)

    def rounded_reference(self, beams: int, phase_bits: int) -> Grid:
        """A rounded beam is no column times a row, so every one is held whole. On a large panel they are fewer."""
        fineness = REFERENCE_FINENESS
        if self.two_axes:
            fineness = min(fineness, math.isqrt(_MOST_ROUNDED_WEIGHTS) // self.antennas)
        return self.grid(*self._even_sines(*self.fine_shape(fineness))).rounded(phase_bits)

    def reference(self, beams: int) -> Grid:
        columns, rows = self.fine_shape(REFERENCE_FINENESS)
        azimuth_rad, zenith_rad = self._even_sines(columns, rows)
        along = _line(self._columns, np.sin(zenith_rad) * np.sin(azimuth_rad)).reshape(-1, rows, columns)
        up = _line(self._rows, np.cos(zenith_rad[::columns])) / math.sqrt(self.antennas)
        return _RowByRow(azimuth_rad, zenith_rad, along.swapaxes(0, 1).copy(), up.T.copy())


@dataclass(frozen=True, eq=False)
class _RowByRow(Grid):
    """Combines the panel's rows for each zenith first, which divides the work and the memory by their number."""

    beams: Complexes  # [zeniths, Q, azimuths]
    up: Complexes  # [zeniths, R]

    def best(self, rows: Complexes) -> tuple[Ints, Floats]:
        zeniths, columns, _ = self.beams.shape
        index, magnitude = np.zeros(len(rows), np.int64), np.zeros(len(rows))
        for block in blocks(len(rows), zeniths * columns // 16 + 1):
            panels = rows[block].reshape(-1, self.up.shape[1], columns)
            # [zeniths, links, Q]: each link's panel, steered to each zenith, is a line of Q elements.
            lines = (self.up @ panels.swapaxes(0, 1).reshape(self.up.shape[1], -1)).reshape(zeniths, -1, columns)
            index[block], magnitude[block] = self._best_of_lines(lines)
        return index, magnitude

    def beam(self, index: Ints) -> Complexes:
        zenith, azimuth = np.divmod(index, self.beams.shape[-1])
        panel = self.up[zenith][..., :, None] * self.beams[zenith, :, azimuth][..., None, :]
        return np.asarray(panel.reshape(*index.shape, -1))

    def _best_of_lines(self, lines: Complexes) -> tuple[Ints, Floats]:
        """No azimuth beats a line's summed magnitudes. So a link's most promising zenith rules most others out."""
        zeniths, columns, azimuths = self.beams.shape
        index, magnitude = np.zeros(lines.shape[1], np.int64), np.zeros(lines.shape[1])
        bound = np.abs(lines) @ np.ones(columns, np.float32)
        most_promising = np.arange(zeniths)[:, None] == bound.argmax(axis=0)
        for due in (most_promising, ~most_promising):
            for zenith in np.flatnonzero((due & (bound > magnitude)).any(axis=1)):
                (links,) = np.nonzero(due[zenith] & (bound[zenith] > magnitude))
                azimuth, found = strongest(lines[zenith, links], self.beams[zenith])
                better = found > magnitude[links]
                index[links[better]] = zenith * azimuths + azimuth[better]
                magnitude[links[better]] = found[better]
        return index, magnitude


def _line(count: int, cosine: Floats, magnitude: Floats | None = None) -> Complexes:
    """[count, n]: a centred line of elements λ/2 apart, for direction cosines [n] along it."""
    places = np.pi * (np.arange(count, dtype=np.float32) - (count - 1) / 2)
    return phasor(places[:, None] * cosine, magnitude)


def line_of(count: int, cosine: Floats, factor: Complexes | Floats | None) -> Complexes:
    """[count, ...]: the same for cosines of any shape, times a factor. It is faster, and rounds a little more.

    Each element is the one before it times a common step, so that only two phasors need a sine and a cosine.
    """
    line = np.empty((count, *cosine.shape), np.complex64)
    phasor(cosine * (-math.pi * (count - 1) / 2), out=line[0])
    if factor is not None:
        line[0] *= factor
    step = phasor(cosine * math.pi)
    for element in range(1, count):
        np.multiply(line[element - 1], step, out=line[element])
    return line


def _quick_arccos(cosine: Floats) -> Floats:
    """To within 7·10⁻⁵, by formula 4.4.45 of Abramowitz and Stegun. NumPy's own is slow without AVX-512."""
    x = np.minimum(np.abs(cosine), 1)
    acute = np.sqrt(1 - x) * (1.5707288 + x * (-0.2121144 + x * (0.0742610 - 0.0187293 * x)))
    return np.asarray(math.pi / 2 - np.copysign(math.pi / 2 - acute, cosine))
