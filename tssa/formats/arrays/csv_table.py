"""An array's table as CSV: a row for each element and direction, on a full grid."""

import math
from pathlib import Path

import numpy as np

from tssa.formats.arrays.pattern import ANGLE_DIGITS, MAX_ELEMENTS, MAX_VALUES, Pattern, check_size
from tssa.formats.tables import cells
from tssa.formats.tables.sheet import read_columns
from tssa.formats.text import read_text, start_of
from tssa_core import wire
from tssa_core.errors import InputError
from tssa_core.numeric import Complexes, Floats, Ints
from tssa_core.wire import ArrayConfig

MAX_MIB = 256
# The first line of a run's copy of its array.
_AS_USED = "# tssa array, format 1: as it was simulated"
_PLACE = {"element": cells.node_number, "azimuth_deg": cells.number(-360, 360, "an azimuth from -360 to 360 degrees")}
_PART = cells.number(-1e3, 1e3, "an amplitude from -1000 to 1000")
_VALUES = {
    "zenith_deg": cells.number(0, 180, "a zenith angle from 0 to 180 degrees (90 − elevation)"),
    "gain_db": cells.number(-math.inf, 60, "a gain of at most 60 dBi"),
    "phase_deg": cells.number(-1e9, 1e9, "a phase in degrees"),
    **dict.fromkeys(("real", "imag", "imaginary"), _PART),
}


def read_table(path: Path, limit_rows: int = MAX_VALUES) -> Pattern:
    columns = read_columns(path, read_text(path, MAX_MIB), _PLACE, _VALUES, limit_rows)
    values = _values(path, columns)
    zenith_deg = columns.get("zenith_deg", np.full(len(values), 90.0))
    zeniths, at_zenith = np.unique(zenith_deg.round(ANGLE_DIGITS), return_inverse=True)
    azimuths, at_azimuth = np.unique(columns["azimuth_deg"].round(ANGLE_DIGITS), return_inverse=True)
    elements, at_element = np.unique(columns["element"], return_inverse=True)
    check_size(path, 1, len(elements))
    gaps = np.flatnonzero(np.diff(elements) > 1)
    if len(gaps):
        raise InputError(f"{path}: no row for element {elements[gaps[0]] + 1:.0f}")
    order = _grid_order(path, (zeniths, azimuths, elements), (at_zenith, at_azimuth, at_element), columns["line"])
    small_zeniths = "zenith_deg" not in columns or zeniths.max() <= 3.15
    if np.abs(azimuths).max() <= 6.3 and small_zeniths:
        raise InputError(f"{path}: its angles look like radians: write them in degrees")
    return Pattern.on_grid(path, azimuths, zeniths, values[order].reshape(len(zeniths), len(azimuths), -1))


def read_positions(path: Path, elements: int) -> Floats:
    """[M, 3]: the elements' places in metres, in the order of their numbers. A missing column counts as 0."""
    metres = cells.number(-100, 100, "a coordinate from -100 to 100 metres")
    axes = dict.fromkeys(("x_m", "y_m", "z_m"), metres)
    text = read_text(path, limit_mib=1)
    columns = read_columns(path, text, {"element": cells.node_number}, axes, MAX_ELEMENTS)
    if not axes.keys() & columns.keys():
        raise InputError(f"{path}: the header needs x_m, y_m and z_m, in metres")
    numbers = columns["element"]
    if len(numbers) != elements or (np.diff(np.sort(numbers)) != 1).any():
        raise InputError(f"{path}: it needs one row for each of the array's {elements} elements, without a gap")
    return np.stack([columns.get(axis, np.zeros(elements)) for axis in axes], axis=-1)[np.argsort(numbers)]


def _values(path: Path, columns: dict[str, Floats]) -> Complexes:
    imaginary = columns.get("imag", columns.get("imaginary"))
    polar = cartesian = None
    if "gain_db" in columns and "phase_deg" in columns:
        polar = 10 ** (columns["gain_db"] / 20) * np.exp(1j * np.radians(columns["phase_deg"]))
    if "real" in columns and imaginary is not None:
        cartesian = columns["real"] + 1j * imaginary
    if polar is not None and cartesian is not None:
        apart = np.flatnonzero(np.abs(polar - cartesian) > 0.02 * np.abs(polar).max())
        if len(apart):
            line = columns["line"][apart[0]]
            raise InputError(f"{path}, line {line:.0f}: gain_db and phase_deg contradict real and imag: keep one pair")
    elif polar is None and cartesian is None:
        raise InputError(f"{path}: the header needs gain_db and phase_deg, or real and imag")
    return np.asarray(cartesian if polar is None else polar, np.complex64)


def _grid_order(path: Path, axes: tuple[Floats, ...], places: tuple[Ints, ...], line: Floats) -> Ints:
    """The rows by zenith, azimuth and element, if each of those places has exactly one."""
    shape = [len(axis) for axis in axes]
    place = np.ravel_multi_index(places, shape)
    order = np.argsort(place, kind="stable")
    place = place[order]

    def name(position: int) -> str:
        zenith, azimuth, element = (axis[i] for axis, i in zip(axes, np.unravel_index(position, shape), strict=True))
        return f"element {element:.0f} at azimuth {azimuth:g} and zenith {zenith:g}"

    twice = np.flatnonzero(np.diff(place) == 0)
    if len(twice):
        first, second = line[order[twice[0] : twice[0] + 2]]
        raise InputError(f"{path}, line {second:.0f}: {name(place[twice[0]])} is on line {first:.0f} already")
    if len(place) < math.prod(shape):
        # Up to the first hole, the sorted places count 0, 1, 2 and so on.
        hole = np.searchsorted(place - np.arange(len(place)), 1)
        raise InputError(f"{path}: no row for {name(int(hole))}; each element needs every azimuth at every zenith")
    return order


def is_a_runs_copy(path: Path) -> bool:
    """Whether a file is a run's copy, which has been put right already."""
    try:
        return path.is_file() and start_of(path).startswith(_AS_USED)
    except OSError:
        return False


def read_copy(path: Path) -> Pattern:
    # A whole circle is written with both its ends, which may take it past the limit for a user's table.
    return read_table(path, limit_rows=2 * MAX_VALUES)


def write_copy(path: Path, config: ArrayConfig) -> None:
    """Writes a table as the nodes have it, with enough digits to read the very same numbers back."""
    azimuth_deg = np.degrees(config.azimuth_rad[:])
    zenith_deg = np.degrees(config.zenith_rad[:])
    response = wire.unpack(config.response, len(zenith_deg), len(azimuth_deg), -1)
    if azimuth_deg[-1] > 360:
        # A whole circle that begins past 0 ends past 360, which no table may name.
        azimuth_deg -= 360
    zenith, azimuth, element = np.indices(response.shape).reshape(3, -1)
    columns = [element, azimuth_deg[azimuth], zenith_deg[zenith], response.real.ravel(), response.imag.ravel()]
    header = f"{_AS_USED}\nelement,azimuth_deg,zenith_deg,real,imag"
    np.savetxt(path, np.column_stack(columns), "%d,%.6f,%.6f,%.9g,%.9g", header=header, comments="")
