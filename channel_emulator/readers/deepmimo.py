"""A DeepMIMO 4 scenario folder: params.json, and a [receiver, path] matrix for each quantity and transmitter."""

import json
import math
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from channel_emulator.path_table import PathTable
from channel_emulator.readers.assemble import MAX_PATHS, Nodes, RawPaths, assemble, check_size, choose, with_carrier
from tssa_core.arrays import Floats
from tssa_core.errors import InputError

PARAMETERS = "params.json"
_POWER_FILE = re.compile(r"power_(t[0-9]+_tx[0-9]+)_r([0-9]+)\.(npz|npy|mat)")
_COLUMNS = ("power", "phase", "delay", "aod_az", "aod_el")
# Matrices are padded, so they may hold more entries than there are paths.
_MAX_ENTRIES = 5 * MAX_PATHS


def read_deepmimo(path: Path, text: str, rru_nodes: Sequence[int] | None) -> PathTable:
    """Transmitters count from 0 in the order of their files. The users are the largest set of receivers."""
    folder = path.parent
    try:
        parameters = json.loads(text)
        frequency_hz = float(parameters["rt_params"]["frequency"])
        tracer = str(parameters["rt_params"].get("raytracer_name", "an unknown ray tracer"))
        points = {int(each["id"]): int(each["num_points"]) for each in parameters["txrx_sets"].values()}
        dynamic = int(parameters.get("scene", {}).get("num_scenes", 1)) > 1
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: {error.msg}") from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{path}: not DeepMIMO 4's; it needs rt_params.frequency and txrx_sets") from None
    if not 1e6 <= frequency_hz <= 1e13:
        raise InputError(f"{path}: rt_params.frequency must be in Hz")
    scenes = sorted(each for each in folder.iterdir() if each.is_dir()) if dynamic else [folder]
    links = {
        match.group(1, 2) for scene in scenes[:1] for f in scene.iterdir() if (match := _POWER_FILE.fullmatch(f.name))
    }
    if not links:
        raise InputError(f"{folder}: no power_t*_tx*_r* matrix beside {path.name}")
    receivers = max(sorted(Counter(rx for _, rx in links)), key=lambda rx: points.get(int(rx), 0))
    stems = [f"{tx}_r{rx}" for tx, rx in sorted(links) if rx == receivers]
    rrus = choose(folder, Nodes(np.arange(len(stems))), rru_nodes).ids
    sites = points.get(int(receivers), 0)
    check_size(folder, len(rrus), sites, len(scenes), 0)

    found: list[Floats] = []
    for step, scene in enumerate(scenes):
        for rru in rrus:
            found.append(_paths(scene, stems[rru], sites, step, rru))
            check_size(folder, len(rrus), sites, len(scenes), sum(each.shape[1] for each in found))
    power_db, phase_deg, delay_s, azimuth_deg, zenith_deg, interactions, site, sender, steps = np.hstack(found)
    phase_rad = np.radians(phase_deg)
    if "sionna" in tracer.lower():
        phase_rad = with_carrier(phase_rad, delay_s, frequency_hz)
    else:
        warnings.warn(f"{folder}: phases from {tracer} are taken to include the carrier term", stacklevel=2)
    raw = RawPaths(
        rru=sender.astype(np.int64),
        site=site.astype(np.int64),
        gain_db=power_db,
        phase_rad=phase_rad,
        azimuth_rad=np.radians(azimuth_deg),
        zenith_rad=np.radians(zenith_deg),
        los=None if np.isnan(interactions).any() else interactions == 0,
        step=steps.astype(np.int64),
    )
    rru_xyz = np.array([[_places(scene, "tx_pos", stems[rru], 1)[0] for rru in rrus] for scene in scenes])
    site_xyz = np.array([_places(scene, "rx_pos", stems[rrus[0]], sites) for scene in scenes])
    return assemble(folder, raw, Nodes(rrus, rru_xyz), Nodes(np.arange(sites), site_xyz), len(scenes))


def _paths(scene: Path, stem: str, sites: int, step: int, rru: int) -> Floats:
    """[9, paths]: the columns, the interaction code, the site, the RRU and the step of one transmitter's paths."""
    rows = []
    for key in (*_COLUMNS, "inter"):
        file, matrix = _matrix(scene, key, stem)
        if key == "power" and matrix is not None and matrix.ndim == 2 and len(matrix) == sites:
            present, shape = np.nonzero(matrix > -np.inf), matrix.shape
        elif matrix is None and key == "inter":
            matrix = np.full(shape, np.nan)
        elif matrix is None:
            raise InputError(f"{scene}: no {key}_{stem} as .npz, .npy or .mat")
        elif key == "power" or matrix.shape != shape:
            raise InputError(f"{file}: a matrix of shape {matrix.shape}, not [{sites} receivers, paths] like the rest")
        rows.append(matrix[present].astype(np.float64))
        if key != "inter" and len(bad := np.flatnonzero(~np.isfinite(rows[-1]))):
            raise InputError(f"{file}, receiver {present[0][bad[0]]}, path {present[1][bad[0]]}: not a finite number")
    return np.array([*rows, present[0], np.full(len(rows[0]), rru), np.full(len(rows[0]), step)])


def _places(scene: Path, key: str, stem: str, count: int) -> Floats:
    _, matrix = _matrix(scene, key, stem)
    usable = matrix is not None and matrix.size == 3 * count
    return matrix.reshape(count, 3).astype(np.float64) if matrix is not None and usable else np.full((count, 3), np.nan)


def _matrix(scene: Path, key: str, stem: str) -> tuple[Path, Floats | None]:
    files = [scene / f"{key}_{stem}.{suffix}" for suffix in ("npz", "npy", "mat")]
    file = next((each for each in files if each.is_file()), None)
    if file is None:
        return files[0], None
    try:
        matrix = _read_mat(file, key) if file.suffix == ".mat" else _read_numpy(file, key)
    except InputError:
        raise
    except Exception as error:
        # A damaged archive can fail in zipfile, zlib, NumPy or SciPy, each in its own way.
        raise InputError(f"{file}: cannot read the matrix '{key}' ({type(error).__name__}: {error})") from None
    if matrix.dtype.kind not in "fiu":
        raise InputError(f"{file}: '{key}' is not a matrix of real numbers")
    return file, matrix


def _read_numpy(file: Path, key: str) -> Floats:
    with zipfile.ZipFile(file).open(f"{key}.npy") if file.suffix == ".npz" else file.open("rb") as stream:
        first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        _check_entries(file, math.prod(shape) * max(1, dtype.itemsize // 8))
        stream.seek(0)
        return np.asarray(np.lib.format.read_array(stream, allow_pickle=False))


def _read_mat(file: Path, key: str) -> Floats:
    from scipy import io

    for name, shape, _ in io.whosmat(file):
        _check_entries(file, math.prod(shape) if name == key else 0)
    return np.asarray(io.loadmat(file, variable_names=[key])[key])


def _check_entries(file: Path, entries: int) -> None:
    if entries > _MAX_ENTRIES:
        raise InputError(f"{file}: {entries:,} entries, and the limit is {_MAX_ENTRIES:,}")
