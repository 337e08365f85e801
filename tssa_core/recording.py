"""A recording, and the .npz archive in which tssa writes one."""

import hashlib
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssa_core import archives
from tssa_core.numeric import Complexes, Floats

RECORDING_FORMAT = 1
MAX_BEAMS = 1024
MAX_VALUES = 50_000_000
# No receiver hears more than a watt. Under the lower end, a power underflows single precision.
LOWEST_DBM, HIGHEST_DBM = -300.0, 30.0


@dataclass(frozen=True, eq=False)
class Recording:
    """The powers that a receiver heard from each beam of a radio, sweep by sweep."""

    power_dbm: Floats  #: [sweeps, beams], and NaN for a beam that was not heard
    serving_beams: int  #: The first so many beams may serve a user. The others only probe
    codebook: Complexes | None = None  #: [beams, antennas]: each beam's weights, if `tssa record` made the recording
    azimuth_deg: Floats | None = None  #: Each serving beam's azimuth, in that case
    zenith_deg: Floats | None = None  #: Each serving beam's zenith, in that case

    def __repr__(self) -> str:
        return f"<tssa.Recording: {self.sweeps} sweeps of {self.beams} beams, of which {self.serving_beams} may serve>"

    @property
    def sweeps(self) -> int:
        """The number of sweeps."""
        return len(self.power_dbm)

    @property
    def beams(self) -> int:
        """The number of beams."""
        return int(self.power_dbm.shape[1])

    @cached_property
    def digest(self) -> bytes:
        """Of what a cell runs."""
        powers = np.nan_to_num(self.power_dbm, nan=LOWEST_DBM)
        return hashlib.sha256(f"{self.beams}/{self.serving_beams}".encode() + powers.tobytes()).digest()

    def to_bytes(self, **more: NDArray[Any]) -> bytes:
        arrays = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        given = {name: values for name, values in arrays.items() if values is not None}
        return archives.pack(RECORDING_FORMAT, given | more)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Recording":
        with archives.unpack(data, RECORDING_FORMAT, "the recording") as archive:
            beams = [archive[name] for name in ("codebook", "azimuth_deg", "zenith_deg") if "codebook" in archive]
            recording = cls(archive["power_dbm"], int(archive["serving_beams"]), *beams)
        if not recording._is_sound():
            raise ValueError("its arrays do not fit each other")
        return recording

    def _is_sound(self) -> bool:
        powers = self.power_dbm
        if powers.ndim != 2 or powers.dtype.kind != "f" or not 2 <= self.serving_beams <= self.beams <= MAX_BEAMS:
            return False
        if np.isnan(powers[:, : self.serving_beams]).all() or ((powers < LOWEST_DBM) | (powers > HIGHEST_DBM)).any():
            return False
        if self.codebook is None:
            return True
        angles = np.array([self.azimuth_deg, self.zenith_deg], float)
        beams_fit = self.codebook.ndim == 2 and self.codebook.dtype.kind == "c" and len(self.codebook) == self.beams
        return bool(beams_fit and angles.shape == (2, self.serving_beams) and (np.abs(angles) < 720).all())
