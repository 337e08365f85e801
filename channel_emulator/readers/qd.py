"""The JSON output of NIST's Q-D realization software: a line for each directed link, with [time][path] lists."""

import json
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from channel_emulator.path_table import PathTable
from channel_emulator.readers.assemble import Nodes, RawPaths, assemble, check_size, with_carrier
from tssa_core.arrays import Floats, Ints
from tssa_core.errors import InputError
from tssa_core.text import read_text

_COLUMNS = ("delay", "gain", "phase", "aodaz", "aodel")
_SEPARATORS = re.compile(r"[\s,\[\]]*")


class RolesMissing(InputError):
    """Q-D nodes have no roles, and the user has not said which are RRUs."""

    def __init__(self, path: Path, nodes: list[int]) -> None:
        listed = ", ".join(map(str, nodes[:20])) + (", ..." if len(nodes) > 20 else "")
        super().__init__(
            f"{path} is Q-D output with the nodes {listed}. Say which are RRUs, as in rru_nodes = [{nodes[0]}] "
            f"or --set rru_nodes={nodes[0]}; the others become users"
        )
        self.nodes = nodes


def read_qd(path: Path, text: str, rru_nodes: Sequence[int] | None) -> PathTable:
    frequency_hz, declared_steps = _configuration(path)
    rrus = set(rru_nodes or ())
    nodes: set[int] = set()
    links: dict[tuple[int, int], tuple[Ints, Floats]] = {}
    steps = count = 0
    for where, entry in _objects(path, text):
        sender, receiver = (_node(where, entry, key) for key in ("tx", "rx"))
        nodes |= {sender, receiver}
        if sender not in rrus or receiver in rrus:
            continue
        if entry.get("paatx") or entry.get("paarx"):
            warnings.warn(f"{path}: only the first array (PAA 0) of each node is used", stacklevel=2)
            continue
        if (sender, receiver) in links:
            raise InputError(f"{where}: a second line for the link from {sender} to {receiver}")
        counts, values = links[sender, receiver] = _link(where, entry, declared_steps)
        if steps and len(counts) and len(counts) != steps:
            raise InputError(f"{where}: {len(counts)} time steps, and earlier lines have {steps}")
        steps, count = steps or len(counts), count + len(values)
        check_size(path, len(rrus), len(nodes - rrus), steps, count)
    if not nodes:
        raise InputError(f"{path}: no links")
    if rru_nodes is None:
        raise RolesMissing(path, sorted(nodes))
    if unknown := rrus - nodes:
        raise InputError(f"rru_nodes: {path} has no node {min(unknown)}, only {min(nodes)} to {max(nodes)}")
    if not count:
        raise InputError(f"{path}: no path leads from rru_nodes to another node")

    delay_s, gain_db, phase_rad, azimuth_deg, zenith_deg = np.concatenate([values for _, values in links.values()]).T
    rru, site = np.repeat(list(links), [len(values) for _, values in links.values()], axis=0).T
    with np.errstate(all="ignore"):
        # The format marks no line of sight. It is the path that has only free space's loss, and no reflection's phase.
        free_space_db = -20 * np.log10(4 * np.pi * frequency_hz * delay_s)
        los = (np.abs(gain_db - free_space_db) < 0.05) & (np.abs(phase_rad) < 1e-6)
    raw = RawPaths(
        rru=rru,
        site=site,
        gain_db=gain_db,
        phase_rad=with_carrier(phase_rad, delay_s, frequency_hz),
        azimuth_rad=np.radians(azimuth_deg),
        zenith_rad=np.radians(zenith_deg),
        los=los,
        step=np.concatenate([np.repeat(np.arange(len(counts)), counts) for counts, _ in links.values()]),
    )
    places = _positions(path, steps, rrus)
    groups = (list(rru_nodes), sorted(nodes - rrus))
    known = nodes <= places.keys()
    placed = (Nodes(np.array(ids), np.stack([places[n] for n in ids], axis=1) if known else None) for ids in groups)
    return assemble(path, raw, next(placed), next(placed), steps)


def _objects(path: Path, text: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each JSON object, whether they stand in lines or in an array, with its keys spelt one way."""
    decoder, position, line = json.JSONDecoder(), 0, 1
    while (gap := _SEPARATORS.match(text, position)) and (start := gap.end()) < len(text):
        line += text.count("\n", position, start)
        try:
            entry, position = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise InputError(f"{path}, line {error.lineno}, column {error.colno}: {error.msg}") from None
        except (ValueError, RecursionError):
            entry = None
        if not isinstance(entry, dict):
            raise InputError(f"{path}, line {line}: not a JSON object")
        yield f"{path}, line {line}", {key.lower().replace("_", ""): value for key, value in entry.items()}
        line += text.count("\n", start, position)


def _node(where: str, entry: dict[str, Any], key: str) -> int:
    value = entry.get(key)
    if type(value) is not int or not 0 <= value < 10**9:
        raise InputError(f"{where}: {key.upper()} must be a node's number, as in Q-D output")
    return value


def _link(where: str, entry: dict[str, Any], declared_steps: int | None) -> tuple[Ints, Floats]:
    """The number of paths in each time step, and the paths' columns [paths, 5]."""
    counts, columns = None, []
    for key in _COLUMNS:
        if key not in entry:
            raise InputError(f"{where}: no {key.upper()}")
        # MATLAB drops the brackets of a dimension of one.
        value = entry[key] if isinstance(entry[key], list) else [entry[key]]
        if declared_steps == 1 and not any(isinstance(each, list) for each in value):
            value = [value]
        rows = [[x for x in (each if isinstance(each, list) else [each]) if x is not None] for each in value]
        flat = [x for row in rows for x in row]
        if not all(type(x) in (int, float) and abs(x) < 1e30 for x in flat):
            raise InputError(f"{where}: {key.upper()} must hold finite numbers, as [time][path]")
        if counts is not None and counts != list(map(len, rows)):
            raise InputError(f"{where}: {key.upper()} has another number of paths than DELAY")
        counts = list(map(len, rows))
        columns.append(flat)
    return np.array(counts, np.int64), np.array(columns, np.float64).T


def _neighbour(path: Path, name: str, standard_place: str) -> Path | None:
    """A file beside the output, or where the software's own folder layout has it."""
    candidates = (path.with_name(name), path.parent / standard_place / name)
    return next((each for each in candidates if each.is_file()), None)


def _configuration(path: Path) -> tuple[float, int | None]:
    """The carrier frequency in Hz, and the number of time steps if it is given."""
    file = _neighbour(path, "paraCfgCurrent.txt", "../../../Input")
    if file is None:
        raise InputError(f"{path}: Q-D phases need the carrier frequency; put its paraCfgCurrent.txt beside it")
    text, _ = read_text(file, limit_mib=1)
    settings = {name.lower(): value for name, value in re.findall(r'(?m)^[ \t"]*(\w+)[ \t,;="]+([^\s";]+)', text)}
    try:
        frequency_hz = float(settings["carrierfrequency"].strip(",").replace(",", "."))
    except (KeyError, ValueError):
        frequency_hz = math.nan
    if not 1e6 <= frequency_hz <= 1e13:
        raise InputError(f"{file}: carrierFrequency must be there, in Hz")
    steps = settings.get("numberoftimedivisions", "")
    return frequency_hz, int(steps) if re.fullmatch("[0-9]{1,9}", steps) else None


def _positions(path: Path, steps: int, rrus: set[int]) -> dict[int, Floats]:
    """{node: [steps, 3]} from NodePositions.json, for maps; empty without a usable one."""
    file = _neighbour(path, "NodePositions.json", "../../Visualizer")
    places: dict[int, Floats] = {}
    for where, entry in _objects(file, read_text(file, limit_mib=256)[0]) if file else ():
        node = _node(where, entry, "node")
        try:
            places[node] = np.broadcast_to(np.array(entry["position"], np.float64).reshape(-1, 3), (steps, 3))
            turned = node in rrus and np.array(entry.get("rotation", 0), np.float64).any()
        except (KeyError, TypeError, ValueError, OverflowError):
            warnings.warn(f"{where}: no position for each of the {steps} steps, so there will be no map", stacklevel=2)
            return {}
        if turned:
            # The angles are in the node's own frame, which is right for its array but not for a map.
            warnings.warn(f"{where}: an RRU is rotated, so there will be no map", stacklevel=2)
            return {}
    return places
