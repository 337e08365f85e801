"""The metadata that PyAEDT writes beside HFSS's element patterns: each port's file, its place and its power."""

import json
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from tssa.formats.text import read_text
from tssa_core.errors import InputError

_FILE = "pyaedt_antenna_metadata.json"
_HERTZ_IN = {"ghz": 1e9, "mhz": 1e6, "hz": 1.0, "": 1.0}


@dataclass(frozen=True)
class Port:
    place_m: list[float]
    incident_w: dict[float, float]  # by the frequency in GHz

    def power_w(self, frequency_ghz: float) -> float:
        return self.incident_w[min(self.incident_w, key=lambda ghz: abs(ghz - frequency_ghz))] if self.incident_w else 1


def ports_in(folder: Path, files: list[Path]) -> dict[Path, Port]:
    """In the order of the metadata, and empty if the folder has none."""
    path = folder / _FILE
    if not path.is_file():
        return {}
    text = read_text(path, limit_mib=64)
    try:
        entries = json.loads(text)["element_pattern"].values()
        # Only the name counts, so that no entry leads out of the folder.
        ports = {PureWindowsPath(entry["file_name"]).name.lower(): _port(entry) for entry in entries}
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(
            f"{path}: under element_pattern, each port needs a file_name, a location of three numbers in metres, and "
            "an incident_power in watts for each frequency"
        ) from None
    by_name = {file.name.lower(): file for file in files}
    if missing := ports.keys() - by_name.keys():
        raise InputError(f"{path}: the folder has no {min(missing)[:80]!r}")
    if unlisted := by_name.keys() - ports.keys():
        raise InputError(f"{path} does not list {min(unlisted)}: list it, or move it out of the folder")
    return {by_name[name]: port for name, port in ports.items()}


def _port(entry: dict[str, Any]) -> Port:
    x_m, y_m, z_m = map(float, entry["location"])
    powers_w = {_gigahertz(frequency): float(watts) for frequency, watts in (entry.get("incident_power") or {}).items()}
    if not (all(abs(metres) <= 100 for metres in (x_m, y_m, z_m)) and all(1e-12 < w < 1e9 for w in powers_w.values())):
        raise ValueError
    return Port([x_m, y_m, z_m], powers_w)


def _gigahertz(frequency: str) -> float:
    number = frequency.lower().rstrip("ghmz")
    return float(number) * _HERTZ_IN[frequency.lower().removeprefix(number)] / 1e9
