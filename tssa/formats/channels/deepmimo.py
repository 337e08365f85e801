"""A DeepMIMO 4 scenario: params.json, and a [receiver, path] matrix for each quantity and transmitter."""

import json
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from channel_emulator.propagation.path_table import PathTable
from tssa.formats.channels.assemble import (
    Nodes,
    RawPaths,
    assemble,
    check_size,
    choose,
    choose_users,
    doubt_strength,
    joined,
    with_carrier,
)
from tssa.formats.channels.source import Format, Source, in_natural_order
from tssa.formats.tables.matrices import read_matrix
from tssa.formats.text import read_text
from tssa_core.errors import InputError
from tssa_core.numeric import Bools, Floats

_PARAMETERS = "params.json"
_POWER_FILE = re.compile(r"power_(t[0-9]+_tx[0-9]+)_r([0-9]+)\.(npz|npy|mat)")
_COLUMNS = ("power", "phase", "delay", "aod_az", "aod_el")
_ARRIVAL = ("aoa_az", "aoa_el")


@dataclass(frozen=True)
class _Parameters:
    frequency_hz: float
    tracer: str
    points: dict[int, int]  # in each set of transmitters or receivers
    scenes: int
    budget_db: float  # the transmit power and the antenna gains that are part of `power`


def _read(source: Source) -> PathTable:
    """Transmitters count from 0 in the order of their files. The users are the largest set of receivers."""
    folder = source.named if source.named.is_dir() else source.file.parent
    scenes = _scenes(folder, _parameters(source.file))
    first_scene, parameters = next(iter(scenes.items()))
    receiver_set, stems = _largest_receiver_set(first_scene, parameters)
    rrus = choose(folder, Nodes(np.arange(len(stems))), source.rru_nodes).ids
    counts = {scene: given.points.get(receiver_set, 0) for scene, given in scenes.items()}
    check_size(folder, sites=max(counts.values()))
    users = choose_users(source, Nodes(np.arange(max(counts.values())))).ids
    check_size(folder, len(rrus), len(users), len(scenes))
    if not re.search("sionna|matlab|insite", parameters.tracer, re.IGNORECASE):
        warnings.warn(f"{folder}: phases from {parameters.tracer} are taken to include the carrier term", stacklevel=2)

    parts = (
        _paths(scene, stems[rru], source.wants(np.arange(counts[scene])), given).of(rru, step)
        for step, (scene, given) in enumerate(scenes.items())
        for rru in rrus
    )
    raw = joined(folder, parts)
    doubt_strength(folder, raw, parameters.frequency_hz)
    rru_xyz = np.array([[_places(scene, "tx_pos", stems[rru], 1)[0] for rru in rrus] for scene in scenes])
    user_xyz = np.full((len(scenes), len(users), 3), np.nan)
    for step, (scene, count) in enumerate(counts.items()):
        in_scene = users < count
        user_xyz[step, in_scene] = _places(scene, "rx_pos", stems[rrus[0]], count)[users[in_scene]]
    return assemble(folder, raw, Nodes(rrus, rru_xyz), Nodes(users, user_xyz), len(scenes))


def _largest_receiver_set(scene: Path, parameters: _Parameters) -> tuple[int, list[str]]:
    """Its number, and for each transmitter the stem of its matrices' names, such as "t000_tx001_r002"."""
    links = _links(scene)
    if not links:
        raise InputError(f"{scene}: no power_t*_tx*_r* matrix")
    largest = max(sorted({rx for _, rx in links}), key=lambda rx: parameters.points.get(int(rx), 0))
    return int(largest), [f"{tx}_r{rx}" for tx, rx in sorted(links) if rx == largest]


def _parameters(path: Path) -> _Parameters:
    try:
        given = json.loads(read_text(path, limit_mib=256))
        tracing = given["rt_params"]
        sets = given["txrx_sets"].values()
        tracer = str(tracing.get("raytracer_name", "an unknown ray tracer"))
        budget = ("tx_power_dbw", "tx_gain_db", "rx_gain_db") if "matlab" in tracer.lower() else ()
        parameters = _Parameters(
            frequency_hz=float(tracing["frequency"]),
            tracer=tracer,
            points={int(each["id"]): int(each["num_points"]) for each in sets},
            scenes=int(given.get("scene", {}).get("num_scenes", 1)),
            budget_db=sum(float(tracing.get(key, 0)) for key in budget),
        )
        antennas = max(int(each.get("num_ant", 1)) for each in sets)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: {error.msg}") from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{path}: not DeepMIMO 4's; it needs rt_params.frequency and txrx_sets") from None
    if not 1e6 <= parameters.frequency_hz <= 1e13:
        raise InputError(f"{path}: rt_params.frequency must be in Hz")
    if antennas > 1 and "sionna" in tracer.lower():
        raise InputError(
            f"{path}: num_ant is {antennas}, so its nodes are the elements of an array. "
            "Trace with one antenna at each end: tssa adds the array"
        )
    return parameters


def _scenes(folder: Path, parameters: _Parameters) -> dict[Path, _Parameters]:
    """The time steps. A scene's own folder, named alone, is a scenario of one step."""
    if _links(folder) or (parameters.scenes <= 1 and (folder / _PARAMETERS).is_file()):
        return {folder: parameters}
    scenes = [each for each in sorted(folder.iterdir()) if each.is_dir() and _links(each)]
    if len(scenes) != parameters.scenes:
        problem = f"{folder}: num_scenes is {parameters.scenes}, and {len(scenes)} sub-folders hold matrices"
        if parameters.scenes <= 1 or not scenes:
            raise InputError(f"{problem}; name one scenario's own folder")
        warnings.warn(problem, stacklevel=2)
    if scenes != in_natural_order(scenes):
        order = ", ".join(scene.name for scene in scenes[:4])
        warnings.warn(f"{folder}: as in DeepMIMO, the scenes run in alphabetical order: {order} ...", stacklevel=2)
    files = {scene: scene / _PARAMETERS for scene in scenes}
    return {scene: _parameters(file) if file.is_file() else parameters for scene, file in files.items()}


def _links(scene: Path) -> set[tuple[str, str]]:
    """Each transmitter with each set of receivers, as the files name them."""
    matches = (_POWER_FILE.fullmatch(file.name) for file in scene.iterdir())
    return {(match[1], match[2]) for match in matches if match}


def _paths(scene: Path, stem: str, wanted: Bools, parameters: _Parameters) -> RawPaths:
    """The paths from one transmitter to the receivers that `wanted` marks."""
    power = _required_matrix(scene, "power", stem, len(wanted), None)
    # A receiver with fewer paths than the most is padded with NaN.
    present = np.nonzero((power > -np.inf) & wanted[:, None])

    def column(key: str) -> Floats:
        matrix = power if key == "power" else _required_matrix(scene, key, stem, len(wanted), power.shape)
        values = matrix[present].astype(np.float64)
        bad = np.flatnonzero(~np.isfinite(values))
        if key != "inter" and len(bad):
            where = f"{_file(scene, key, stem)}, receiver {present[0][bad[0]]}, path {present[1][bad[0]]}"
            raise InputError(f"{where}: not a finite number")
        return values

    power_db, phase_deg, delay_s, azimuth_deg, zenith_deg = map(column, _COLUMNS)
    interactions = column("inter") if _file(scene, "inter", stem) else np.full(len(power_db), np.nan)
    phase_rad = np.radians(phase_deg)
    if "sionna" in parameters.tracer.lower():
        phase_rad = with_carrier(phase_rad, delay_s, parameters.frequency_hz)
    elif "matlab" in parameters.tracer.lower():
        phase_rad = -phase_rad
    los = None if np.isnan(interactions).any() else interactions == 0
    angles = np.radians(azimuth_deg), np.radians(zenith_deg)
    arrival_deg = None
    if all(_file(scene, key, stem) for key in _ARRIVAL):
        matrices = (_required_matrix(scene, key, stem, len(wanted), power.shape) for key in _ARRIVAL)
        arrival_deg = np.column_stack([matrix[present] for matrix in matrices])
    gain_db = power_db - parameters.budget_db
    return RawPaths(present[0], gain_db, phase_rad, *angles, los, delay_s, arrival_deg=arrival_deg)


def _places(scene: Path, key: str, stem: str, count: int) -> Floats:
    """[count, 3], or NaN if the scene has no such matrix."""
    file = _file(scene, key, stem)
    matrix = read_matrix(file, key) if file else np.zeros(0)
    return matrix.reshape(count, 3).astype(np.float64) if matrix.size == 3 * count else np.full((count, 3), np.nan)


def _required_matrix(scene: Path, key: str, stem: str, receivers: int, shape: tuple[int, ...] | None) -> Floats:
    file = _file(scene, key, stem)
    if file is None:
        raise InputError(f"{scene}: no {key}_{stem} as .npz, .npy or .mat")
    matrix = read_matrix(file, key)
    if matrix.ndim != 2 or len(matrix) != receivers or shape not in (None, matrix.shape):
        raise InputError(f"{file}: a matrix of shape {matrix.shape}, not [{receivers} receivers, paths] like the rest")
    return matrix


def _file(scene: Path, key: str, stem: str) -> Path | None:
    return next(filter(Path.is_file, (scene / f"{key}_{stem}.{suffix}" for suffix in ("npz", "npy", "mat"))), None)


FORMAT = Format("DeepMIMO 4 (params.json)", _read, (_PARAMETERS, f"*/{_PARAMETERS}"), marks=r'"(txrx_sets|rt_params)"')
