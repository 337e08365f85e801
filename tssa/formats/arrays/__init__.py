"""Reads the array that a scenario names: a table, or an antenna solver's export.

A file can be valid and still mean something else than tssa would take it to. The settings array_boresight and
array_positions say what it means, and a warning names them where the numbers suggest that one is needed.
"""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tssa.formats.arrays import cst, hfss
from tssa.formats.arrays.common_phase import fit_to_unwrap, without_common_phase
from tssa.formats.arrays.csv_table import is_a_runs_copy, read_copy, read_positions, read_table
from tssa.formats.arrays.geometry import turned_to_face_x, with_position_phases
from tssa.formats.arrays.pattern import Pattern
from tssa.formats.tables.sheet import Unclear
from tssa.formats.text import NotText
from tssa_core.errors import InputError
from tssa_core.numeric import power

# Each of these modules tells its files by `is_element`, and has `read` for a folder of them.
_EXPORTS = (hfss, cst)
_KNOWN = (
    "As an array, tssa reads a CSV table with a row for each element and direction (element, azimuth_deg, "
    "zenith_deg, gain_db, phase_deg); a folder with an HFSS .ffd file for each element; and a folder with a CST "
    "far field as text for each port"
)
# Within the directions that are at most 10 dB under the strongest, and over a view this wide or more, an array must
# lose at least 3 dB somewhere with its beam held still. Two elements λ/2 apart do.
_STRONG = 0.1
_WIDE_VIEW_DEG = 90
# An array faces up if its mean direction rises by this much, and by more than it leans to any side.
_UPWARDS = 0.25


@dataclass(frozen=True)
class ArrayFile:
    """The settings that say which file holds the array, and what it means."""

    path: Path
    boresight: str | None = None
    positions: Path | None = None
    carrier_ghz: float = 28.0


def read_array(file: ArrayFile) -> Pattern:
    """The array in tssa's frame, ready to be interpolated."""
    path = file.path
    if is_a_runs_copy(path) and file.boresight != "+z" and not file.positions:
        return read_copy(path)
    pattern = _read_export(path, file.carrier_ghz) if path.is_dir() else _read_one_file(path)
    if file.positions:
        pattern = replace(pattern, positions_m=read_positions(file.positions, pattern.antennas))
    _doubt_the_phases(path, pattern)
    # A common phase that does no harm yet may do so once the positions have been added to it.
    pattern = fit_to_unwrap(pattern) if pattern.positions_m is None else without_common_phase(pattern)
    if _boresight(file, pattern) == "+z":
        pattern = fit_to_unwrap(turned_to_face_x(path, pattern))
    if pattern.positions_m is not None:
        pattern = with_position_phases(path, pattern, pattern.positions_m, pattern.frequency_ghz or file.carrier_ghz)
    return pattern


def _read_export(folder: Path, carrier_ghz: float) -> Pattern:
    try:
        # A name that begins with a dot is the system's, such as the "._" twin that macOS leaves on a memory stick.
        files = [path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")]
        for export in _EXPORTS:
            if elements := list(filter(export.is_element, files)):
                pattern: Pattern = export.read(folder, elements, carrier_ghz)
                return pattern
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    raise InputError(f"{folder}: the folder holds no element's pattern. {_KNOWN}")


def _read_one_file(path: Path) -> Pattern:
    try:
        return read_table(path)
    except (Unclear, NotText) as error:
        if path.is_file() and any(export.is_element(path) for export in _EXPORTS):
            raise InputError(f"{path} holds one element's pattern: name the folder that holds them all") from None
        raise InputError(f"{error}\n{_KNOWN}") from None


def _boresight(file: ArrayFile, pattern: Pattern) -> str:
    if file.boresight:
        return file.boresight
    x, y, z = pattern.mean_direction()
    if len(pattern.zenith_deg) == 1 or z < max(_UPWARDS, np.hypot(x, y)):
        return "+x"
    if file.path.is_dir():
        # Solvers usually have the board in the x–y plane. A table is in tssa's own frame unless it says otherwise.
        advice = "so it is turned to face +x. Set array_boresight = '+z' to confirm that, or '+x' to leave it as it is"
        warnings.warn(f"{file.path} radiates towards +z, {advice}", stacklevel=2)
        return "+z"
    advice = "and tssa aims an array along +x. Set array_boresight = '+z' to turn it, or '+x' if it is to face up"
    warnings.warn(f"{file.path} radiates towards +z (zenith 0), {advice}", stacklevel=2)
    return "+x"


def _doubt_the_phases(path: Path, pattern: Pattern) -> None:
    if np.ptp(pattern.azimuth_deg) < _WIDE_VIEW_DEG:
        return
    steers = _phases_steer(pattern)
    if pattern.positions_m is None and not steers:
        warnings.warn(
            f"{path}: the phases between its elements hardly change with the direction, so it forms no beam. If each "
            "phase was taken at its own element, name the elements' places with array_positions",
            stacklevel=2,
        )
    if pattern.positions_m is not None and steers:
        warnings.warn(
            f"{path}: the phases between its elements already change with the direction, as if they shared one "
            "origin. If they do, the elements' places count twice: leave array_positions, or the export's list, out",
            stacklevel=2,
        )


def _phases_steer(pattern: Pattern) -> bool:
    """Whether phases that add up in the strongest direction lose 3 dB in some other strong direction."""
    response = pattern.response.reshape(-1, pattern.antennas)
    strength = power(response).sum(axis=-1)
    products = response[strength > _STRONG * strength.max()] * response[strength.argmax()].conj()
    return bool((power(products.sum(axis=-1)) < 0.5 * np.abs(products).sum(axis=-1) ** 2).any())
