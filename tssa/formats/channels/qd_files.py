"""The files of NIST's Q-D realization software: what a scenario says beside its links."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tssa.formats.channels.source import json_objects
from tssa.formats.text import read_text
from tssa_core.errors import InputError
from tssa_core.numeric import Floats

CONFIGURATION = "paraCfgCurrent.txt"
# Where the software keeps its other files, as seen from Output/Ns3/QdFiles.
_INPUT = "../../../Input"
_VISUALIZER = "../../Visualizer"


@dataclass(frozen=True)
class Configuration:
    """None stands for what the file does not say."""

    file: Path | None = None
    frequency_hz: float = 60e9
    # numberOfTimeDivisions. The output may hold fewer: one if nothing moves, or as many as a node has positions.
    steps: int | None = None
    phase_has_carrier: bool | None = None
    # From the other files. A node that is not listed has one array.
    arrays: dict[int, int] | None = None
    moving: bool | None = None


def scenario_folder(path: Path) -> Path | None:
    """The folder that holds Input/ and Output/, if the output lies where the software put it."""
    parents = path.absolute().parents
    return parents[3] if len(parents) > 3 and (parents[2] / "Ns3").is_dir() else None


def _neighbour(path: Path, name: str, standard_place: str) -> Path | None:
    candidates = (path.with_name(name), path.parent / standard_place / name)
    return next((each for each in candidates if each.is_file()), None)


def read_configuration(path: Path) -> Configuration:
    file = _neighbour(path, CONFIGURATION, _INPUT)
    if file is None:
        return Configuration(arrays=_arrays(path), moving=_moving(path))
    text = read_text(file, limit_mib=1)
    settings = {name.lower(): value for name, value in re.findall(r'(?m)^[ \t"]*(\w+)[ \t,;="]+([^\s";]*)', text)}

    def number(name: str, what: str, valid: Callable[[float], bool]) -> float | None:
        if name.lower() not in settings:
            return None
        try:
            value = float(settings[name.lower()].strip(",").replace(",", "."))
        except ValueError:
            value = math.nan
        if not valid(value):
            raise InputError(f"{file}: {name} must be {what}")
        return value

    steps = number("numberOfTimeDivisions", "a whole number", lambda value: 1 <= value < 1e9 and value.is_integer())
    carrier = number("enablePhaseOutput", "0 or 1", lambda value: value in (0, 1))
    return Configuration(
        file,
        number("carrierFrequency", "in Hz", lambda value: 1e6 <= value <= 1e13) or Configuration.frequency_hz,
        None if steps is None else int(steps),
        None if carrier is None else bool(carrier),
        _arrays(path),
        _moving(path),
    )


def _rows_by_node(path: Path, name: str) -> dict[int, list[str]]:
    """The rows of each node's input file of one kind, such as NodePaa0.dat."""
    rows = {}
    for folder in filter(Path.is_dir, (path.parent / _INPUT, path.parent)):
        for file in folder.iterdir():
            if match := re.fullmatch(rf"{name}([0-9]{{1,9}})\.dat", file.name, re.IGNORECASE):
                lines = read_text(file, limit_mib=256).splitlines()
                rows[int(match[1])] = [line.strip() for line in lines if re.match(r"[\s\"]*[-+.0-9]", line)]
    return rows


def _arrays(path: Path) -> dict[int, int] | None:
    """How many arrays the nodes have, or None if no file says."""
    if listed := _rows_by_node(path, "NodePaa"):
        return {node: max(1, len(rows)) for node, rows in listed.items()}
    file = _neighbour(path, "PAAPosition.json", _VISUALIZER)
    if file is None:
        return None
    entries = json_objects(file, read_text(file, limit_mib=256))
    distinct = {(node_number(where, entry, "node"), str(entry.get("paa"))) for where, entry in entries}
    return dict(Counter(node for node, _ in distinct))


def _moving(path: Path) -> bool | None:
    """Whether any node has more than one position or rotation, or None if no file says."""
    positions = _rows_by_node(path, "NodePosition")
    if not positions:
        return None
    return any(len(rows) > 1 for rows in (*positions.values(), *_rows_by_node(path, "NodeRotation").values()))


def node_number(where: str, entry: dict[str, Any], key: str) -> int:
    value = entry.get(key)
    if type(value) is not int or not 0 <= value < 10**9:
        raise InputError(f"{where}: {key.upper()} must be a node's number, as in Q-D output")
    return value


def read_positions(path: Path, steps: int, rrus: set[int]) -> dict[int, Floats]:
    """{node: [steps, 3]}, for maps. It is empty if the angles of an RRU are not in the map's frame."""
    places: dict[int, Floats] = {}
    for name, turn in (("PAAPosition.json", "Orientation"), ("NodePositions.json", "Rotation")):
        file = _neighbour(path, name, _VISUALIZER)
        for where, entry in json_objects(file, read_text(file, limit_mib=256)) if file else ():
            if entry.get("paa"):
                continue
            node = node_number(where, entry, "node")
            try:
                track = np.array(entry["position"], np.float64).reshape(-1, 3)
                # A node that stands still may be listed for more steps than the output holds.
                place = np.broadcast_to(track[:1] if (track == track[:1]).all() else track, (steps, 3))
                angles = np.array(entry.get(turn.lower(), [0, 0, 0]), np.float64).reshape(-1, 3)
            except (KeyError, TypeError, ValueError, OverflowError):
                warnings.warn(f"{where}: no position for each of {steps} steps, so there will be no map", stacklevel=2)
                return {}
            if node in rrus and angles.any():
                warnings.warn(
                    f"{where}: RRU {node} has the {turn} {angles[angles.any(axis=1)][0].tolist()} (radians about z, "
                    "x and y). Its angles are in that frame, and tssa's array stands in it too; there will be no map",
                    stacklevel=2,
                )
                return {}
            # Paths leave from the array, which may stand off its node.
            places.setdefault(node, place)
    return places
