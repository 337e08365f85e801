"""CST Studio's far fields as text: a file for each port, such as "farfield (f=28) [1].txt"."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from tssa.formats.arrays.csv_table import MAX_MIB
from tssa.formats.arrays.far_field import FarField, nearest_frequency, pattern_of
from tssa.formats.arrays.pattern import Pattern, check_size, solid_angles
from tssa.formats.channels.source import Lines, in_natural_order
from tssa.formats.text import read_text, start_of
from tssa_core.errors import InputError
from tssa_core.numeric import Floats, power

# Theta, phi, the total, the size and the phase of each of two polarisations, and the axial ratio.
_COLUMNS = 8
_HEADING = re.compile(r"(?im)^[ \t]*theta[ \t]*\[.*abs\(.*$")
_NAME_AND_UNIT = re.compile(r"([^\[\]]+)\[([^\[\]]*)\]")
_FREQUENCY = re.compile(r"\(f=([0-9]{1,9}(?:[.,][0-9]{1,9})?)")
# As in "[1[1,0]+2[1,90]]" or "[AC1]": several ports at once, which is a beam and no element.
_COMBINED = re.compile(r"\[.*\[|\[(AC|Simulation)", re.IGNORECASE)


def is_element(file: Path) -> bool:
    return bool(_HEADING.search(start_of(file)))


def read(folder: Path, files: list[Path], carrier_ghz: float) -> Pattern:
    for file in files:
        if _COMBINED.search(file.name):
            raise InputError(f"{file} combines several ports: keep only a far field for each single port in the folder")
    by_frequency: dict[float | None, list[Path]] = {}
    for file in in_natural_order(files):
        named = _FREQUENCY.search(file.name)
        by_frequency.setdefault(float(named[1].replace(",", ".")) if named else None, []).append(file)
    frequencies_ghz = [ghz for ghz in by_frequency if ghz]
    if frequencies_ghz and len(frequencies_ghz) < len(by_frequency):
        raise InputError(f"{folder}: some of its far fields name their frequency, as in (f=28), and others do not")
    frequency_ghz = nearest_frequency(folder, frequencies_ghz, carrier_ghz) if frequencies_ghz else None
    files = by_frequency[frequency_ghz] if frequency_ghz else in_natural_order(files)
    check_size(folder, 1, len(files))
    fields, are_gains = zip(*(_read_port(file, len(files)) for file in files), strict=True)
    if len(set(are_gains)) > 1:
        raise InputError(f"{folder}: some of its files hold gains, and others field strengths")
    pattern = replace(pattern_of(folder, list(fields)), frequency_ghz=frequency_ghz)
    return pattern if are_gains[0] else _as_directivity(folder, pattern)


def _read_port(file: Path, ports: int) -> tuple[FarField, bool]:
    """The port's field, and whether it is scaled as a gain. If not, it is in V/m."""
    lines = Lines(file, read_text(file, MAX_MIB))
    heading = ""
    while not _HEADING.match(heading):
        heading = lines.text("the heading")
    columns = [(name.replace(" ", "").lower(), unit.strip().lower()) for name, unit in _NAME_AND_UNIT.findall(heading)]
    names, units = [name for name, _ in columns], [unit for _, unit in columns]
    has_phases = len(columns) == _COLUMNS and all(names[column].startswith("phase") for column in (4, 6))
    if not has_phases or not all(units[column].startswith("deg") for column in (0, 1, 4, 6)):
        raise lines.error("the heading needs eight columns, with the phases of both polarisations, in degrees")
    if lines.text("a line of dashes").strip("-"):
        raise lines.error("a line of dashes should follow the heading")
    rows: list[list[float]] = []
    while lines or not rows:
        rows.append(lines.numbers("eight numbers", _COLUMNS))
        check_size(file, len(rows), ports)
    values = np.array(rows)
    if not (np.abs(values[:, :2]) <= 360).all():
        raise InputError(f"{file}: theta and phi must lie within ±360 degrees")
    is_gain = not ("v/m" in units[2] or names[2] in ("abs(e)", "abs(v)"))
    with np.errstate(all="ignore"):
        amplitudes = np.stack([_amplitude(values[:, column], units[column], is_gain) for column in (3, 5)], axis=-1)
        parts = amplitudes * np.exp(1j * np.radians(values[:, [4, 6]]))
    spherical = (names[3], names[5]) == ("abs(theta)", "abs(phi)")
    return FarField(file, values[:, 0], values[:, 1], parts, spherical), is_gain


def _amplitude(size: Floats, unit: str, is_gain: bool) -> Floats:
    if unit.startswith("db"):
        return 10 ** (size / 20)
    # A gain without a unit is a ratio of powers.
    return np.sqrt(size) if is_gain else size


def _as_directivity(folder: Path, pattern: Pattern) -> Pattern:
    """Field strengths depend on a distance and a power that the files do not name, so the array counts as lossless."""
    steradians = solid_angles(pattern.azimuth_deg, pattern.zenith_deg)
    mean_power = (power(pattern.response).mean(axis=-1) * steradians).sum() / (4 * np.pi)
    warnings.warn(
        f"{folder} holds field strengths, which are scaled as if the array radiated all its power into these "
        "directions. Export the realized gain to keep its losses",
        stacklevel=2,
    )
    return replace(pattern, response=(pattern.response / np.sqrt(mean_power)).astype(np.complex64))
