"""A user's array: one row of elements along y, or two such rows that face +x and −x. A beam uses one row.

A single antenna is a row of one element.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from tssa_core.numeric import Complexes, Floats, phasor
from tssa_core.radio.arrays.base import Array, sector_azimuths
from tssa_core.radio.arrays.upa import line_of

# An element of a phone: its gain in dBi, its width at −3 dB, and how far the gain falls at most.
_PHONE_GAIN_DB, _PHONE_WIDTH_RAD, _PHONE_DEPTH_DB = 5, math.pi / 2, 25


class UserArray(Array):
    """A user's array of U elements, in rows of Q. It has `antennas`, `response` and `beam` as an Array does.

    b_u = g exp(jπ (column − (Q−1)/2) sin z sin θ) for u = row Q + column, with θ from that row's boresight.
    """

    def __init__(self, columns: int, is_phone: bool) -> None:
        self.columns = columns
        self.rows = 2 if is_phone else 1
        self.antennas = self.rows * columns
        self.resolution = self.antennas, 1
        self._sweeps: dict[int, Complexes] = {}
        # A single row hears behind it what it hears in front.
        self.centre_rad, self.half_range_rad = (math.pi, math.pi) if is_phone else (0.0, math.pi / 2)

    @property
    def if_steerable(self) -> "UserArray | None":
        """None for a single antenna, which is how schemes and samples are told that there is nothing to steer."""
        return self if self.antennas > 1 else None

    def weighted_response(self, gain: Complexes, azimuth_rad: Floats, zenith_rad: Floats) -> Complexes:
        """gain · b(θ, z). Rays [n, L] give [n, U, L]."""
        line = line_of(self.columns, np.abs(np.sin(zenith_rad)) * np.sin(azimuth_rad), gain)
        if self.rows == 1:
            return line.swapaxes(0, 1)
        response = np.empty((self.antennas, *gain.shape), np.complex64)
        off_front_rad = np.abs(azimuth_rad - np.rint(azimuth_rad / math.tau) * math.tau)
        off_level_rad = np.abs(zenith_rad - np.rint(zenith_rad / math.tau) * math.tau) - math.pi / 2
        np.multiply(line, _phone_amplitude(off_front_rad, off_level_rad), out=response[: self.columns])
        # The row at the back has the opposite sine, which reverses the order of its elements.
        np.multiply(line[::-1], _phone_amplitude(math.pi - off_front_rad, off_level_rad), out=response[self.columns :])
        return response.swapaxes(0, 1)

    def _response(self, azimuth_rad: Floats, zenith_rad: Floats | None, gains: bool) -> Complexes:
        zenith = np.full_like(azimuth_rad, math.pi / 2) if zenith_rad is None else zenith_rad
        response = self.weighted_response(np.ones((1, len(zenith)), np.complex64), azimuth_rad[None], zenith[None])[0].T
        return np.asarray(response if gains else response / np.abs(response))

    def beam(self, azimuth_rad: ArrayLike, zenith_rad: ArrayLike | None = None) -> Complexes:
        """The phases of b on the row that faces the direction, with a norm of 1. Angles [...] give [..., U]."""
        phases = self._shaped(azimuth_rad, zenith_rad, gains=False)
        row = np.where(np.cos(azimuth_rad) < 0, self.rows - 1, 0)
        on_that_row = np.arange(self.antennas) // self.columns == row[..., None]
        return np.asarray(phases * on_that_row / math.sqrt(self.columns), np.complex64)

    def peak(self, weights: Complexes) -> tuple[Floats, Floats | None]:
        """Where beams [..., U] have their highest gain on the horizon, with the elements' own, to a degree."""
        azimuths = sector_azimuths(self.centre_rad, self.half_range_rad, 360)
        return azimuths[np.abs(weights @ self.response(azimuths).conj().T).argmax(axis=-1)], None

    @property
    def wide(self) -> Complexes:
        """[U]: the beam on which a user listens before it has found its own. It is the first element of each row."""
        weights = np.zeros(self.antennas, np.complex64)
        weights[:: self.columns] = self.rows**-0.5
        return weights

    def sweep(self, count: int) -> Complexes:
        """[count, U]: beams that cover every direction, shared out among the rows.

        A row's beams are evenly spaced in the sine. If they are fewer than its elements, they use only so many of
        those, which makes them wide enough to leave no gap. The result is cached, so do not change it.
        """
        if count not in self._sweeps:
            self._sweeps[count] = self._swept(count)
        return self._sweeps[count]

    def _swept(self, count: int) -> Complexes:
        beams = []
        for row in range(self.rows):
            in_row = len(range(row, count, self.rows))
            used = min(in_row, self.columns)
            sines = (2 * np.arange(in_row) + 1) / max(in_row, 1) - 1
            weights = np.zeros((in_row, self.antennas), np.complex64)
            first = row * self.columns
            weights[:, first : first + used] = self.along_a_row(sines)[:, :used] * math.sqrt(
                self.columns / max(used, 1)
            )
            beams.append(weights)
        return np.concatenate(beams)

    def along_a_row(self, sines: Floats) -> Complexes:
        """[G, Q]: the beams of one row towards these values of sin z sin θ [G]."""
        places = np.arange(self.columns) - (self.columns - 1) / 2
        return np.asarray(phasor(np.pi * sines[:, None] * places) / np.float32(math.sqrt(self.columns)))


def _phone_amplitude(off_boresight_rad: Floats, off_level_rad: Floats) -> Floats:
    """5 − min(12 ((z − 90°)/90°)² + 12 (θ/90°)², 25) dBi, as an amplitude."""
    fall_db = np.minimum((off_boresight_rad**2 + off_level_rad**2) * (12 / _PHONE_WIDTH_RAD**2), _PHONE_DEPTH_DB)
    return np.asarray(np.exp((_PHONE_GAIN_DB - fall_db) * (math.log(10) / 20)))
