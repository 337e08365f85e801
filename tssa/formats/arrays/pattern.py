"""An array's response on a grid of directions, between reading its file and handing it to the nodes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tssa_core import wire
from tssa_core.errors import InputError
from tssa_core.numeric import Complexes, Floats, Ints, power
from tssa_core.radio.arrays.table import Table
from tssa_core.wire import ArrayConfig

# Directions × elements. Every node holds the table, several times over.
MAX_VALUES = 2_500_000
MAX_ELEMENTS = 1024
# Angles are rounded to this many decimals of a degree, so that equal ones compare as equal.
ANGLE_DIGITS = 6


@dataclass(frozen=True)
class Pattern:
    azimuth_deg: Floats  # [A], rising. A whole circle ends on its first azimuth again
    zenith_deg: Floats  # [Z], rising
    response: Complexes  # [Z, A, M]
    # [M, 3]: the places to which the elements' phases refer, or None if they share one origin.
    positions_m: Floats | None = None
    # Of the simulation, if the files name it.
    frequency_ghz: float | None = None

    @classmethod
    def on_grid(cls, source: Path, azimuth_deg: Floats, zenith_deg: Floats, response: Complexes) -> "Pattern":
        """From azimuths in any order and range."""
        if np.abs(response).max() < 1e-5:
            raise InputError(f"{source}: no gain is above -100 dBi")
        rising_deg, columns = _field_of_view(source, azimuth_deg)
        return cls(rising_deg, zenith_deg, response[:, columns].astype(np.complex64))

    @property
    def antennas(self) -> int:
        return int(self.response.shape[-1])

    @property
    def whole_circle(self) -> bool:
        return bool(np.ptp(self.azimuth_deg) > 360 - 10.0**-ANGLE_DIGITS)

    def table(self) -> Table:
        """The array that interpolates between these points."""
        return Table(np.radians(self.azimuth_deg), np.radians(self.zenith_deg), self.response)

    def config(self) -> ArrayConfig:
        """As the nodes learn it."""
        return ArrayConfig(
            kind="table",
            azimuth_rad=np.radians(self.azimuth_deg).tolist(),
            zenith_rad=np.radians(self.zenith_deg).tolist(),
            response=wire.pack(self.response),
        )

    def mean_direction(self) -> Floats:
        """[3]: the mean of the unit directions, weighted by the power that the elements radiate there.

        It has the length 0 for an array that radiates all round, and about 0.6 for a panel of patches.
        """
        weight = power(self.response).sum(axis=-1) * solid_angles(self.azimuth_deg, self.zenith_deg)
        directions = unit_directions(self.azimuth_deg, self.zenith_deg)
        return np.asarray((weight[..., None] * directions).sum(axis=(0, 1)) / max(weight.sum(), 1e-30))


def unit_directions(azimuth_deg: Floats, zenith_deg: Floats) -> Floats:
    """[Z, A, 3]: x, y and z of each direction of a grid."""
    azimuth, zenith = np.meshgrid(np.radians(azimuth_deg), np.radians(zenith_deg))
    return np.stack([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)], axis=-1)


def solid_angles(azimuth_deg: Floats, zenith_deg: Floats) -> Floats:
    """[Z, A]: the steradians that each point of a grid stands for. A single zenith stands for all."""

    def borders_rad(angles_deg: Floats) -> Floats:
        halfway_deg = (angles_deg[1:] + angles_deg[:-1]) / 2
        return np.asarray(np.radians(np.concatenate([angles_deg[:1], halfway_deg, angles_deg[-1:]])))

    bands = -np.diff(np.cos(borders_rad(zenith_deg))) if len(zenith_deg) > 1 else np.array([2.0])
    return np.asarray(np.outer(bands, np.diff(borders_rad(azimuth_deg))))


def check_size(source: Path, directions: int, elements: int) -> None:
    if not 2 <= elements <= MAX_ELEMENTS:
        counted = "1 element" if elements == 1 else f"{elements} elements"
        raise InputError(f"{source}: {counted}, and an array has 2 to {MAX_ELEMENTS:,}")
    if directions * elements > MAX_VALUES:
        raise InputError(
            f"{source}: {directions:,} directions × {elements} elements, and the limit is {MAX_VALUES:,}: "
            "use coarser steps, or a smaller range of angles"
        )


def _field_of_view(source: Path, azimuth_deg: Floats) -> tuple[Floats, Ints]:
    """The azimuths from edge to edge, and where each stood. A whole circle ends on its first again."""
    # −180 and 180 are one direction, and many tools write both.
    circle, position = np.unique((azimuth_deg % 360).round(ANGLE_DIGITS), return_index=True)
    if len(circle) < 2:
        raise InputError(f"{source}: a table needs two azimuths or more")
    gaps = np.diff(circle, append=circle[0] + 360)
    # The widest gap is what the table leaves out, unless it is an ordinary step.
    whole = gaps.max() <= 1.01 * np.sort(gaps)[-2] or np.ptp(azimuth_deg) >= 360
    counted = np.arange(len(circle) + 1) if whole else gaps.argmax() + 1 + np.arange(len(circle))
    turns, index = np.divmod(counted, len(circle))
    rising = circle[index] + 360 * turns
    if not whole:
        # So that the middle of the view lies between −180 and 180.
        rising -= 360 * round((rising[0] + rising[-1]) / 720)
    return rising, position[index]
