"""DeepMIMO's scenarios of versions 2 and 3, which are MATLAB files. Base stations count from 1, and users from 0."""

import re
import warnings
from pathlib import Path

import numpy as np

from channel_emulator.propagation.path_table import PathTable
from tssa.formats.channels.assemble import Nodes, RawPaths, check_size, choose
from tssa.formats.channels.gathering import Gathering, Part
from tssa.formats.channels.source import Format, Source, in_natural_order
from tssa.formats.tables.matrices import read_mat, read_matrix, real
from tssa_core.errors import InputError
from tssa_core.numeric import Floats, Ints

_V3_FILE = re.compile(r"BS([0-9]{1,9})_UE_([0-9]{1,9})-([0-9]{1,9})\.mat")
_V2_FILE = re.compile(r"(.+)\.([0-9]{1,9})\.CIR\.mat")


def _read(source: Source) -> PathTable:
    folder = source.named if source.named.is_dir() else source.file.parent
    scenes = [folder] if _files(folder) else in_natural_order(list(filter(_files, folder.glob("scene_*"))))
    frequency_hz, power_dbm = _parameters(source, folder, scenes)
    rrus = choose(folder, Nodes(np.array(sorted(_files(scenes[0])))), source.rru_nodes).ids
    gathering = Gathering(source, folder, rrus, len(scenes))
    for step, scene in enumerate(scenes):
        files = _files(scene)
        for rru in rrus:
            if rru not in files:
                raise InputError(f"{scene}: no file of base station {rru}, which {scenes[0].name} has")
            for file in files[rru]:
                users = _users_in_name(file)
                if users is None:
                    gathering.add(rru, step, _version_2(source, file, rru, power_dbm))
                elif not len(users) or source.wants(users).any():
                    gathering.add(rru, step, _version_3(file, users, rru, power_dbm))
                else:
                    gathering.pass_over(users)
    return gathering.table(frequency_hz)


def _parameters(source: Source, folder: Path, scenes: list[Path]) -> tuple[float, float]:
    """The carrier frequency in Hz, and the transmit power in dBm."""
    found = [file for place in (folder, *scenes[:1], folder.parent) for file in sorted(place.glob("*params.mat"))]
    # NAME.BSBS.params.mat describes the links between base stations, and has neither value.
    files = [file for file in found if not file.name.endswith("BSBS.params.mat")]
    if not scenes or not files:
        raise InputError(
            f"{source.named}: the only MATLAB files that tssa reads are DeepMIMO's. Version 3 needs params.mat and "
            "BS*_UE_*.mat, version 2 NAME.params.mat and NAME.*.CIR.mat, and version 4 params.json"
        )
    variables = read_mat(files[0])
    return _scalar(files[0], variables, "carrier_freq"), _scalar(files[0], variables, "transmit_power")


def _users_in_name(file: Path) -> Ints | None:
    """BS1_UE_0-2.mat holds the users 0 and 1. The names of version 2 say nothing of theirs."""
    match = _V3_FILE.fullmatch(file.name)
    if match is None:
        return None
    first, stop = int(match[2]), int(match[3])
    check_size(file, sites=stop - first)
    return np.arange(first, stop)


def _files(scene: Path) -> dict[int, list[Path]]:
    """Each base station's files of paths."""
    found: dict[int, list[Path]] = {}
    for file in sorted(scene.glob("*.mat")):
        if version_3 := _V3_FILE.fullmatch(file.name):
            found.setdefault(int(version_3[1]), []).append(file)
        elif version_2 := _V2_FILE.fullmatch(file.name):
            if int(version_2[2]) in found:
                raise InputError(f"{scene} holds the files of several scenarios: give each its own folder")
            found[int(version_2[2])] = [file]
    return found


def _scalar(file: Path, variables: dict[str, object], key: str) -> float:
    value = real(file, key, variables.get(key))
    if value.size != 1 or not np.isfinite(value).all():
        raise InputError(f"{file}: '{key}' must be one number")
    return float(value.item())


def _version_3(file: Path, users: Ints, rru: int, power_dbm: float) -> Part:
    """A cell of structs, whose p has a column for each path."""
    variables = read_mat(file)
    if "channels" not in variables and "channels_VV" in variables:
        warnings.warn(f"{file.parent}: dual_polar_available is set, and only VV is used", stacklevel=2)
    try:
        cells = variables["channels" if "channels" in variables else "channels_VV"].ravel()
        matrices = [real(file, "p", cell["p"].item() if cell.dtype.names else cell["p"]) for cell in cells]
        rows = np.hstack([np.zeros((8, 0)), *(each[:8] for each in matrices if each.size)])
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError(f"{file}: 'channels' must hold a struct for each user, whose p has 8 rows") from None
    if len(matrices) != len(users):
        raise InputError(f"{file}: {len(matrices)} users, and its name says {len(users)}")
    site = np.repeat(users, [matrix.shape[1] if matrix.size else 0 for matrix in matrices])
    phase_deg, delay_s, path_dbm, *arrival_deg, azimuth_deg, zenith_deg, los = rows
    angles_rad = np.radians([phase_deg, azimuth_deg, zenith_deg])
    paths = RawPaths(
        site,
        path_dbm - power_dbm,
        angles_rad[0],
        angles_rad[1],
        angles_rad[2],
        los == 1,
        delay_s,
        arrival_deg=np.column_stack(arrival_deg),
    )
    rru_xyz = _positions(variables.get("tx_loc"), 1, 0)[0]
    between_stations = file.with_name(f"BS{rru}_BS.mat")
    if "tx_loc" not in variables and between_stations.is_file():
        rru_xyz = _positions(read_mat(between_stations).get("rx_locs"), rru, 0)[-1]
    return Part(paths, users, _positions(variables.get("rx_locs"), len(users), 0), rru_xyz)


def _version_2(source: Source, file: Path, rru: int, power_dbm: float) -> Part:
    """CIR and DoD are vectors of the same layout. A path has its number, and then three values in each."""

    def sibling(ending: str) -> Path:
        return file.with_name(f"{file.name.rsplit('.', 3)[0]}.{ending}.mat")

    def optional(*endings: str) -> Floats | None:
        return next((read_matrix(path) for path in map(sibling, endings) if path.is_file()), None)

    response, departure, flags = (read_matrix(sibling(f"{rru}.{name}")).ravel() for name in ("CIR", "DoD", "LoS"))
    starts, counts, end = _layout(response)
    if end != len(response) or len(departure) != end or len(flags) <= len(counts) or not len(counts):
        raise InputError(f"{file}: it is cut short, or its users and paths are not those of its DoD and LoS files")
    users = np.arange(len(counts))
    # One file holds every user, so the unwanted ones' paths are not even gathered.
    counts = np.where(source.wants(users), counts, 0)
    site = np.repeat(users, counts)
    rank = np.arange(len(site)) - np.repeat(np.cumsum(counts) - counts, counts)
    at = np.repeat(starts, counts) + 4 * rank
    phase, azimuth, zenith = np.radians([response[at + 1], departure[at + 1], departure[at + 2]], dtype=np.float64)
    los = (rank == 0) & (flags[site + 1] == 1)
    arrival = optional(f"{rru}.DoA")
    arrival_deg = arrival.ravel()[at[:, None] + [1, 2]] if arrival is not None and arrival.size == end else None
    gain_db = response[at + 3] - np.float64(power_dbm)
    paths = RawPaths(site, gain_db, phase, azimuth, zenith, los, response[at + 2], arrival_deg=arrival_deg)
    user_xyz = _positions(optional("Loc", "RX_Loc"), len(users), 1)
    return Part(paths, users, user_xyz, _positions(optional("TX_Loc"), rru, 1)[-1])


def _layout(vector: Floats) -> tuple[Ints, Ints, int]:
    """Where each user's paths begin, how many it has, and where the last user's end.

    After one leading entry, each user has its number, its count of paths, and four entries for each path.
    """
    starts = []
    counts = []
    position = 1
    while position + 2 <= len(vector):
        count = float(vector[position + 1])
        if not 0 <= count < len(vector):
            break
        starts.append(position + 2)
        counts.append(int(count))
        position += 2 + 4 * int(count)
    return np.array(starts, np.int64), np.array(counts, np.int64), position


def _positions(matrix: object, rows: int, first_column: int) -> Floats:
    """[rows, 3] from a matrix's first rows, or NaN if it has no such part."""
    usable = isinstance(matrix, np.ndarray) and matrix.ndim == 2 and matrix.dtype.kind in "fiu"
    part = np.asarray(matrix)[:rows, first_column : first_column + 3] if usable else np.zeros(0)
    return part.astype(np.float64) if rows and part.shape == (rows, 3) else np.full((max(rows, 1), 3), np.nan)


def _root(source: Source) -> Path | None:
    above = source.file.parent.parent
    return above if source.file.suffix == ".mat" and (above / "params.mat").is_file() else None


FORMAT = Format(
    "DeepMIMO 2 and 3 (params.mat)",
    _read,
    ("*params.mat", "BS*_UE_*.mat", "scene_*/*.params.mat"),
    file_name=r".*\.mat",
    root=_root,
)
