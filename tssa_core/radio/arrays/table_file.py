"""Reads an array's table from CSV: a row for each element and direction, on a full grid."""

import math
from pathlib import Path

import numpy as np

from tssa_core import sheet, wire
from tssa_core.errors import InputError
from tssa_core.numeric import Complexes, Floats, Ints
from tssa_core.text import read_text
from tssa_core.wire import ArrayConfig

MAX_ROWS = 2_500_000
_MAX_MIB = 256
_PLACE = {"element": sheet.node_number, "azimuth_deg": sheet.number(-360, 360, "an azimuth from -360 to 360 degrees")}
_PART = sheet.number(-1e3, 1e3, "an amplitude from -1000 to 1000")
_VALUES = {
    "zenith_deg": sheet.number(0, 180, "a zenith angle from 0 to 180 degrees (90 − elevation)"),
    "gain_db": sheet.number(-math.inf, 60, "a gain of at most 60 dBi"),
    "phase_deg": sheet.number(-1e9, 1e9, "a phase in degrees"),
    **dict.fromkeys(("real", "imag", "imaginary"), _PART),
}


def read_array(path: Path) -> tuple[ArrayConfig, int]:
    """The table, and its number of elements."""
    columns = sheet.read_columns(path, read_text(path, _MAX_MIB)[0], _PLACE, _VALUES, MAX_ROWS, numbered=True)
    values = _values(path, columns)
    angles = columns.get("zenith_deg", np.full(len(values), 90.0)), columns["azimuth_deg"]
    axes, places = zip(
        *(np.unique(each.round(6), return_inverse=True) for each in (*angles, columns["element"])), strict=True
    )
    zeniths, azimuths, elements = axes
    if not 2 <= len(elements) <= 1024:
        raise InputError(f"{path}: {len(elements)} element{'s' * (len(elements) > 1)}, and an array has 2 to 1,024")
    if len(gaps := np.flatnonzero(np.diff(elements) > 1)):
        raise InputError(f"{path}: no row for element {elements[gaps[0]] + 1:.0f}")
    order = _grid_order(path, axes, places, columns["line"])
    response = values[order].reshape(len(zeniths), len(azimuths), -1)
    if np.abs(response).max() < 1e-5:
        raise InputError(f"{path}: no gain is above -100 dBi")
    if np.abs(azimuths).max() <= 6.3 and zeniths.max() <= 3.15 + 90 * ("zenith_deg" not in columns):
        raise InputError(f"{path}: its angles look like radians: write them in degrees")
    azimuths, columns_kept = _field_of_view(path, azimuths)
    table = ArrayConfig(kind="table", response=wire.pack(response[:, columns_kept]))
    table.azimuth_rad.extend(np.radians(azimuths).tolist())
    table.zenith_rad.extend(np.radians(zeniths).tolist())
    return table, len(elements)


def _values(path: Path, columns: dict[str, Floats]) -> Complexes:
    imaginary = columns.get("imag", columns.get("imaginary"))
    polar = cartesian = None
    if "gain_db" in columns and "phase_deg" in columns:
        polar = 10 ** (columns["gain_db"] / 20) * np.exp(1j * np.radians(columns["phase_deg"]))
    if "real" in columns and imaginary is not None:
        cartesian = columns["real"] + 1j * imaginary
    if polar is not None and cartesian is not None:
        if len(apart := np.flatnonzero(np.abs(polar - cartesian) > 0.02 * np.abs(polar).max())):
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

    if len(twice := np.flatnonzero(np.diff(place) == 0)):
        first, second = line[order[twice[0] : twice[0] + 2]]
        raise InputError(f"{path}, line {second:.0f}: {name(place[twice[0]])} is on line {first:.0f} already")
    if len(place) < math.prod(shape):
        hole = np.searchsorted(place - np.arange(len(place)), 1)
        raise InputError(f"{path}: no row for {name(int(hole))}; each element needs every azimuth at every zenith")
    return order


def _field_of_view(path: Path, azimuth_deg: Floats) -> tuple[Floats, Ints]:
    """The azimuths from edge to edge, and where each stood. A whole circle ends on its first again."""
    # −180 and 180 are one direction, and many tools write both.
    circle, source = np.unique((azimuth_deg % 360).round(6), return_index=True)
    if len(circle) < 2:
        raise InputError(f"{path}: a table needs two azimuths or more")
    gaps = np.diff(circle, append=circle[0] + 360)
    whole = gaps.max() <= 1.01 * np.sort(gaps)[-2] or np.ptp(azimuth_deg) >= 360
    turn = np.arange(len(circle) + 1) if whole else gaps.argmax() + 1 + np.arange(len(circle))
    rising = circle[turn % len(circle)] + 360 * (turn // len(circle))
    return rising - (0 if whole else 360 * round((rising[0] + rising[-1]) / 720)), source[turn % len(circle)]
