"""An array that is known by a table of its response, measured or simulated."""

import math

import numpy as np

from tssa_core.numeric import Complexes, Floats, Ints, phasor
from tssa_core.radio.arrays.base import Angles, Array, Grid

# Room for float32 rounding at the table's edges.
_EDGE_RAD = 2e-6
# The amplitude that stands in for 0, whose logarithm would not be finite.
_NULL = 1e-6
# No array resolves many more beams than it has elements, however rough its measured phases are.
_MOST_BEAMS_AN_ELEMENT = 8
# The least resolution in zenith of a table with several zeniths. Anything over 1 means that it steers on both axes.
_JUST_OVER_ONE = 1.01
# The spread of the elements' phases between two neighbouring orthogonal beams of a linear array.
_SPREAD_RAD = math.pi / math.sqrt(3)


class Table(Array):
    def __init__(self, azimuth_rad: Floats, zenith_rad: Floats, response: Complexes) -> None:
        """Rising angles [A] and [Z], and the response [Z, A, M]."""
        self.antennas = response.shape[-1]
        self._azimuths, self._zeniths = azimuth_rad, zenith_rad
        span_rad = azimuth_rad[-1] - azimuth_rad[0]
        if span_rad < math.tau - 1e-9:
            self.centre_rad = float(azimuth_rad[0] + span_rad / 2)
            self.half_range_rad = float(span_rad / 2)

        # Within a cell of the grid, ln a is bilinear in the shares s and t of the way across it and down it:
        #     ln a = corner + s · across + t · (down + s · twist)
        # Its real part is the gain, and its imaginary part the phase.
        logarithm = np.log(np.where(np.abs(response) < _NULL, _NULL, response))
        corner = logarithm[:, :-1]
        across = _unwrapped(np.diff(logarithm, axis=1))
        beams_across = _beams(across, np.diff(azimuth_rad), span_rad)
        if len(zenith_rad) > 1:
            self.zenith_rad = float(np.clip(math.pi / 2, zenith_rad[0], zenith_rad[-1]))
            down = _unwrapped(np.diff(corner, axis=0))
            twist = np.diff(across, axis=0)
            terms = [corner[:-1], across[:-1], down, twist]
            beams_down = _beams(down, np.diff(zenith_rad)[:, None], zenith_rad[-1] - zenith_rad[0])
            self.resolution = _capped_on_two_axes(beams_across, beams_down, self.antennas)
        else:
            terms = [corner, across]
            excess = max(1.0, beams_across / (_MOST_BEAMS_AN_ELEMENT * self.antennas))
            self.resolution = max(1.0, beams_across / excess), 1.0
        # [terms, cells, 2 M]. Real and imaginary parts alternate, since real arithmetic on them is faster.
        self._terms = np.stack(terms).reshape(len(terms), -1, self.antennas).view(np.float32)

    def _response(self, azimuth_rad: Floats, zenith_rad: Floats | None, gains: bool) -> Complexes:
        middle = float(self._azimuths[0] + self._azimuths[-1]) / 2
        azimuth = azimuth_rad - np.rint((azimuth_rad - middle) / math.tau) * math.tau
        cell, across, inside = _locate(self._azimuths, azimuth)
        if self.two_axes:
            zenith = np.full_like(azimuth, self.zenith_rad) if zenith_rad is None else zenith_rad
            row, down, within = _locate(self._zeniths, zenith)
            cell, inside = cell + row * (len(self._azimuths) - 1), inside * within
        value = self._along(0, cell, across)
        if self.two_axes:
            value += self._along(2, cell, across) * down
        log_gain, phase_rad = value[:, 0::2], value[:, 1::2]
        # NumPy's fast functions need their input in one piece.
        return phasor(phase_rad.copy(), np.exp(log_gain.copy()) * inside if gains else None)

    def _along(self, term: int, cell: Ints, across: Floats) -> Floats:
        """One term of these cells [n], plus the next term times the share `across` [n, 1]."""
        value: Floats = self._terms[term + 1].take(cell, axis=0)
        value *= across
        value += self._terms[term].take(cell, axis=0)
        return value

    def reference(self, beams: int) -> Grid:
        if not self.two_axes:
            return super().reference(beams)
        # Finer than usual, since the resolution of a rough table was capped.
        return self.grid(*self.lattice(*self.fine_shape(15)))

    def direction(self, across: Floats, down: Floats) -> Angles:
        azimuth_rad, zenith_rad = super().direction(across, down)
        low, high = self._zeniths[[0, -1]]
        return azimuth_rad, low + (high - low) * down if self.two_axes else zenith_rad


def _capped_on_two_axes(beams_across: float, beams_down: float, antennas: int) -> tuple[float, float]:
    beams_down = max(_JUST_OVER_ONE, beams_down)
    excess = max(1.0, beams_across * beams_down / (_MOST_BEAMS_AN_ELEMENT * antennas)) ** 0.5
    return max(1.0, beams_across / excess), max(_JUST_OVER_ONE, beams_down / excess)


def _unwrapped(step: Complexes) -> Complexes:
    step.imag -= np.rint(step.imag / math.tau) * math.tau
    return step


def _beams(step: Complexes, width_rad: Floats, span_rad: float) -> float:
    """How many beams fit into a span, judged where the elements' phases drift apart fastest.

    `step` [..., M] is the change of ln a over intervals that are `width_rad` wide.
    """
    turn = np.exp(1j * step.imag)
    apart_rad = np.angle(turn * turn.sum(axis=-1, keepdims=True).conj())
    return float((apart_rad.std(axis=-1) / width_rad).max() * span_rad / _SPREAD_RAD)


def _locate(points: Floats, angle: Floats) -> tuple[Ints, Floats, Floats]:
    """Each angle's interval [n], its share of the way through that, and 1 if it is in the table. Both [n, 1]."""
    position = np.interp(angle, points, np.arange(len(points)))
    interval = np.minimum(position.astype(np.int64), len(points) - 2)
    inside = (angle >= points[0] - _EDGE_RAD) & (angle <= points[-1] + _EDGE_RAD)
    return interval, (position - interval).astype(np.float32)[:, None], inside.astype(np.float32)[:, None]
