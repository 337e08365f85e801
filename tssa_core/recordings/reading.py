"""Reads a recording from one or more files: CSV, .npy, or the .npz that tssa writes."""

import io
import os
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tssa_core import archives
from tssa_core.errors import InputError
from tssa_core.numeric import Floats
from tssa_core.recordings.columns import Table, beam_columns
from tssa_core.recordings.csv_table import read_csv
from tssa_core.recordings.recording import MAX_BEAMS, MAX_VALUES, Recording
from tssa_core.recordings.units import in_dbm
from tssa_core.text import read_bytes

MAX_FILE_MIB = 1024
_NPY_MARK, _ZIP_MARK = b"\x93NUMPY", b"PK"
_LAYOUT = "A recording has a row for each sweep, and a column for each beam"

PathLike = str | os.PathLike[str]


def read_recording(files: PathLike | Sequence[PathLike], unit: str | None = None) -> Recording:
    """The first file's beams may serve, and those of the others only probe. `unit` is "dbm", "db" or "linear"."""
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    if not paths:
        raise InputError("a recording needs at least one file")
    if unit not in (None, "dbm", "db", "linear"):
        raise InputError(f"the unit of a recording is 'dbm', 'db' or 'linear', not {unit!r}")
    parts = [_read_file(path) for path in paths]
    if isinstance(parts[0], Recording) and len(parts) == 1:
        if unit not in (None, "dbm"):
            raise InputError(f"{paths[0]} was written by tssa, and is in dBm: leave its unit out")
        return parts[0]

    tables = [part.power_dbm if isinstance(part, Recording) else part for part in parts]
    for path, table in zip(paths, tables, strict=True):
        if len(table) != len(tables[0]):
            raise InputError(
                f"{path} has {len(table)} sweeps, and {paths[0]} has {len(tables[0])}: they must be the same"
            )
    _check_size(paths[0], len(tables[0]), sum(table.shape[1] for table in tables))
    serving_beams = parts[0].serving_beams if isinstance(parts[0], Recording) else tables[0].shape[1]
    if serving_beams < 2:
        raise InputError(f"{paths[0]} has {serving_beams} column of powers, and needs two or more. {_LAYOUT}")
    return Recording(in_dbm(paths, tables, serving_beams, unit), serving_beams)


def is_binary_recording(path: Path) -> bool:
    """Whether a file is a NumPy array, or an archive that holds a recording."""
    if zipfile.is_zipfile(path):
        try:
            with zipfile.ZipFile(path) as archive:
                return "power_dbm.npy" in archive.namelist()
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
            return False
    return _start_of(path) == _NPY_MARK


def _start_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(len(_NPY_MARK))
    except (OSError, ValueError):
        # Whoever reads the file names the problem.
        return b""


def _read_file(path: Path) -> Recording | Floats:
    start = _start_of(path)
    if start.startswith(_ZIP_MARK) and start[2:3] < b" ":
        return _read_archive(path)
    table = _read_npy(path) if start == _NPY_MARK else read_csv(path, MAX_FILE_MIB)
    powers = beam_columns(path, table)
    sweeps, beams = powers.shape
    _check_size(path, sweeps, beams)
    if beams > sweeps:
        warnings.warn(
            f"{path} is read as {sweeps} sweeps of {beams} beams. If its rows are the beams, transpose it", stacklevel=2
        )
    return powers


def _check_size(path: Path, sweeps: int, beams: int) -> None:
    if beams > MAX_BEAMS:
        raise InputError(
            f"{path}: {beams:,} beams, and the limit is {MAX_BEAMS:,}. If its rows are the beams, transpose it"
        )
    if sweeps * beams > MAX_VALUES:
        raise InputError(f"{path}: {sweeps:,} sweeps of {beams} beams, and the limit is {MAX_VALUES:,} values")


def _read_archive(path: Path) -> Recording:
    data = read_bytes(path, MAX_FILE_MIB)
    with archives.naming_failures(path, "not written by tssa record. Save a table of your own as CSV or as .npy"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_MIB * 2**20:
                raise InputError(f"it unpacks to more than the limit of {MAX_FILE_MIB} MiB")
        recording = Recording.from_bytes(data)
    _check_size(path, recording.sweeps, recording.beams)
    return replace(recording, power_dbm=recording.power_dbm.astype(np.float32))


def _read_npy(path: Path) -> Table:
    try:
        # Mapped, so that its size is known before it is read.
        with warnings.catch_warnings(action="ignore"):
            values = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception:
        raise InputError(f"{path}: damaged, or not an array of plain numbers") from None
    if values.dtype.kind == "c":
        raise InputError(f"{path} holds complex numbers. Save their squared magnitudes, and give the unit 'linear'")
    if values.dtype.kind not in "fiu" or values.ndim != 2 or not values.size:
        raise InputError(f"{path} holds {values.dtype.name} of the shape {values.shape}. {_LAYOUT}")
    if values.size > MAX_VALUES:
        _check_size(path, *values.shape)
    with np.errstate(all="ignore"):
        return Table(np.array(values, np.float64), [""] * values.shape[1])
