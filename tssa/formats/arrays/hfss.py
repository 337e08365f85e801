"""Ansys HFSS's element patterns: an .ffd file for each element, listed in a text file or in PyAEDT's metadata."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from tssa.formats.arrays import pyaedt
from tssa.formats.arrays.csv_table import MAX_MIB
from tssa.formats.arrays.far_field import FarField, nearest_frequency, pattern_of
from tssa.formats.arrays.pattern import Pattern, check_size
from tssa.formats.channels.source import Lines, in_natural_order
from tssa.formats.text import NotText, read_text
from tssa_core.errors import InputError
from tssa_core.numeric import Floats

# A file holds r·E in volts. With the power P at its port, the gain in free space is 2π |rE|² / (377 Ω · P).
_AMPLITUDE_PER_VOLT = math.sqrt(2 * math.pi / 377)


def is_element(file: Path) -> bool:
    return file.suffix.lower() == ".ffd"


def read(folder: Path, files: list[Path], carrier_ghz: float) -> Pattern:
    ports = pyaedt.ports_in(folder, files)
    places_m = _listed_places(folder, files) or {file: port.place_m for file, port in ports.items()}
    files = list(places_m) or in_natural_order(files)
    check_size(folder, 1, len(files))
    fields = []
    frequencies_ghz: set[float | None] = set()
    for file in files:
        # The first file settles the frequency, so that a doubt about it is told once.
        field, frequency_ghz = _read_element(file, len(files), next(iter(frequencies_ghz), None) or carrier_ghz)
        # Only the metadata gives the power. HFSS itself drives a port with 1 W.
        power_w = ports[file].power_w(frequency_ghz or carrier_ghz) if ports else 1.0
        fields.append(replace(field, parts=field.parts / math.sqrt(power_w)))
        frequencies_ghz.add(frequency_ghz)
    if len(frequencies_ghz) > 1:
        raise InputError(f"{folder}: its elements were exported at different frequencies")
    positions_m = np.array(list(places_m.values())) if places_m else None
    return replace(pattern_of(folder, fields), positions_m=positions_m, frequency_ghz=frequencies_ghz.pop())


def _listed_places(folder: Path, files: list[Path]) -> dict[Path, list[float]]:
    """Each element's file and its x, y and z, in the order of the export's list; empty if it has no list.

    The list's name varies. Under its heading, a line ends with a file's name, less the .ffd, and three numbers.
    """
    by_name = {file.stem.lower(): file for file in files}
    for listing in sorted(path for path in folder.iterdir() if path.suffix.lower() == ".txt" and path.is_file()):
        try:
            lines = read_text(listing, MAX_MIB).splitlines()
        except NotText:
            continue
        rows = {number: line.split() for number, line in enumerate(lines, 1)}
        rows = {number: words for number, words in rows.items() if len(words) >= 5}
        if any(words[-4].lower() in by_name for words in rows.values()):
            return _places(listing, rows, by_name)
    return {}


def _places(listing: Path, rows: dict[int, list[str]], by_name: dict[str, Path]) -> dict[Path, list[float]]:
    places_m = {}
    for number, (*_, name, x, y, z) in rows.items():
        try:
            place_m = [float(text) for text in (x, y, z)]
        except ValueError:
            if name.lower() not in by_name:
                # The heading.
                continue
            place_m = [math.nan]
        if name.lower() not in by_name:
            raise InputError(f"{listing}, line {number}: the folder has no {name[:80]}.ffd")
        if not all(abs(metres) <= 100 for metres in place_m):
            raise InputError(f"{listing}, line {number}: it should end with x, y and z in metres")
        places_m[by_name[name.lower()]] = place_m
    if unlisted := set(by_name.values()).difference(places_m):
        raise InputError(f"{listing} does not list {min(unlisted).name}: list it, or move it out of the folder")
    return places_m


def _read_element(file: Path, elements: int, carrier_ghz: float) -> tuple[FarField, float | None]:
    """The field at the frequency that is nearest to the carrier, and that frequency if the file names it."""
    head, *blocks = re.split(r"(?im)^[ \t]*frequency[ \t]+(\S+)[ \t]*$", read_text(file, MAX_MIB))
    lines = Lines(file, head)
    theta_deg, phi_deg = (_angles(lines, name) for name in ("theta", "phi"))
    check_size(file, len(theta_deg) * len(phi_deg), elements)
    frequency_ghz = None
    if blocks:
        texts = dict(zip((_gigahertz(file, hertz) for hertz in blocks[0::2]), range(1, len(blocks), 2), strict=True))
        frequency_ghz = nearest_frequency(file.parent, texts, carrier_ghz)
        chosen = texts[frequency_ghz]
        lines_above = sum(text.count("\n") for text in (head, *blocks[:chosen]))
        lines = Lines(file, "\n" * lines_above + blocks[chosen])
    directions = len(theta_deg) * len(phi_deg)
    what = "four numbers: the real and imaginary parts of rE_theta and of rE_phi"
    volts = np.array([lines.numbers(what, 4) for _ in range(directions)])
    if lines:
        lines.text("more")
        raise lines.error(f"there is more after the {directions} directions that the file announces")
    # Phi changes fastest.
    theta, phi = np.meshgrid(theta_deg, phi_deg, indexing="ij")
    return FarField(file, theta.ravel(), phi.ravel(), (volts * _AMPLITUDE_PER_VOLT).view(complex)), frequency_ghz


def _angles(lines: Lines, name: str) -> Floats:
    start, end, count = lines.numbers(f"the start, the end and the count of {name}", 3)
    if not (-360 <= start <= end <= 360 and 1 <= count <= 100_000):
        raise lines.error(f"{name} must rise within ±360 degrees, in 1 to 100,000 steps")
    return np.linspace(start, end, lines.whole(count, f"the count of {name}"))


def _gigahertz(file: Path, hertz: str) -> float:
    try:
        if 1e6 <= float(hertz) <= 1e13:
            return float(hertz) / 1e9
    except ValueError:
        pass
    raise InputError(f"{file}: the frequency {hertz[:40]!r} is not a number of Hz")
