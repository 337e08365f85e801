"""Reads a recording from one or more files, arrays or DataFrames."""

import io
import os
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tssa.formats.archives import naming_failures
from tssa.formats.recordings.file_index import column_of_files, read_index
from tssa.formats.recordings.long_log import is_log, read_log
from tssa.formats.recordings.units import in_dbm
from tssa.formats.recordings.wide_table import BEAM_NAME, read_matrix, read_wide
from tssa.formats.tables.given import GivenTable, is_table
from tssa.formats.tables.matrices import read_variables
from tssa.formats.tables.sheet import Sheet, Unclear, sheet_in, sheet_of
from tssa.formats.text import NotText, read_text
from tssa_core.errors import InputError
from tssa_core.files import read_bytes
from tssa_core.numeric import Floats
from tssa_core.recording import MAX_BEAMS, MAX_VALUES, Recording

MAX_FILE_MIB = 1024
_NPY_MARK, _MAT_MARK, _ZIP_MARKS = b"\x93NUMPY", b"MATLAB", (b"PK\x03\x04", b"PK\x05\x06")
_LAYOUT = "A recording has a row for each sweep, and a column for each beam"
_PYTHON_WAY = (
    "For any other layout, read it in Python, and give the powers [sweeps, beams] as an array or a DataFrame: "
    "tssa.run(sweeps=powers). docs/reference/recordings.md has examples"
)

# What the setting sweeps_columns holds: which columns are beams, or what each column of a log is.
Columns = str | Sequence[str] | None


def read_recording(files: Any, unit: str | None = None, columns: Columns = None) -> Recording:
    """Reads a file, an array or a DataFrame, or a list of those with the same sweeps.

    The first one's beams may serve, and those of the others only probe. `unit` and `columns` are as the settings
    sweeps_unit and sweeps_columns.
    """
    listed = [files] if isinstance(files, str | os.PathLike) or is_table(files) else files
    paths = [_as_source(each) for each in listed]
    if not paths:
        raise InputError("a recording needs at least one file")
    if unit not in (None, "dbm", "db", "linear"):
        raise InputError(f"the unit of a recording is 'dbm', 'db' or 'linear', not {unit!r}")
    try:
        parts = [_read_one(path, columns) for path in paths]
    except (Unclear, NotText) as error:
        raise Unclear(f"{error}\n{_PYTHON_WAY}") from None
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


def _as_source(given: Any) -> Path | GivenTable:
    if is_table(given):
        return GivenTable(given)
    return given if isinstance(given, GivenTable) else Path(given)


def file_and_variable(path: Path) -> tuple[Path, str | None]:
    """FILE.mat:NAME and FILE.npz:NAME name a variable."""
    file, _, variable = path.name.rpartition(":")
    if file.lower().endswith((".mat", ".npz")) and not os.path.exists(path):
        return path.with_name(file), variable
    return path, None


def is_index(path: Path, columns: Columns) -> bool:
    """Whether a recording's file names other files in its folder."""
    if _start_of(path).startswith((_NPY_MARK, _MAT_MARK, *_ZIP_MARKS)) or not isinstance(columns, str | None):
        return False
    return column_of_files(_sheet(path), columns) is not None


def _start_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(len(_NPY_MARK))
    except (OSError, ValueError):
        # Whoever reads the file names the problem.
        return b""


def _sheet(path: Path) -> Sheet:
    return sheet_in(path, read_text(path, MAX_FILE_MIB), headers=[["unit1_pwr_60ghz"]])


def _read_one(path: Path | GivenTable, columns: Columns) -> Recording | Floats:
    content = _content(path)
    if isinstance(content, Recording):
        return content
    if isinstance(content, Sheet):
        powers = _powers_in(content, columns, folder=path.parent if isinstance(path, Path) else Path.cwd())
    elif isinstance(columns, str | None):
        # An array from Python is the way in for every layout, so nothing is left out of it unless the user says so.
        choice = columns or ("*" if isinstance(path, GivenTable) else None)
        powers = read_matrix(path, content, choice, lambda problem: Unclear(f"{path}: {problem}"))
    else:
        raise InputError(f'{path} is a matrix, and no log. Give sweeps_columns as a range, such as "3-66"')
    sweeps, beams = powers.shape
    _check_size(path, sweeps, beams)
    if beams > sweeps and not (isinstance(content, Sheet) and content.header):
        warnings.warn(
            f"{path} is read as {sweeps} sweeps of {beams} beams. If its rows are the beams, transpose it", stacklevel=2
        )
    return powers


def _content(path: Path | GivenTable) -> Recording | Sheet | Floats:
    """A file's first bytes say what it is."""
    if isinstance(path, GivenTable):
        return _matrix(path, path.content) if isinstance(path.content, np.ndarray) else _frame_sheet(path)
    file, variable = file_and_variable(path)
    start = _start_of(file)
    if start == _NPY_MARK:
        return _read_npy(file)
    if start.startswith(_ZIP_MARKS) and variable is None and _is_tssas(file):
        return _read_archive(file)
    if start.startswith((_MAT_MARK, *_ZIP_MARKS)) or variable is not None:
        return _chosen_variable(file, read_variables(file), variable)
    return _sheet(file)


def _frame_sheet(given: GivenTable) -> Sheet:
    """A DataFrame's index is left out, unless it completes a log."""
    frame = given.content
    if len(frame) > 2 and all(BEAM_NAME.fullmatch(str(label).lower()) for label in frame.index):
        raise Unclear(f"{given}: its rows are beams, such as {frame.index[0]!r}: transpose it")
    if any(frame.index.names) and is_log(indexed := sheet_of(given, frame.reset_index(allow_duplicates=True))):
        return indexed
    return sheet_of(given, frame)


def _powers_in(sheet: Sheet, columns: Columns, folder: Path) -> Floats:
    if not isinstance(columns, str | None):
        return read_log(sheet.renamed(columns, "sweeps_columns"))
    if (files := column_of_files(sheet, columns)) is not None:
        return read_index(sheet, files, folder)
    return read_log(sheet) if columns is None and is_log(sheet) else read_wide(sheet, columns)


def _chosen_variable(file: Path, variables: dict[str, Any], name: str | None) -> Floats:
    arrays = {key: value for key, value in variables.items() if isinstance(value, np.ndarray)}
    real = [
        key for key, value in arrays.items() if value.dtype.kind in "fiu" and value.ndim == 2 and min(value.shape) > 1
    ]
    # The powers may as well be in a struct.
    if name is None and len(real) == 1 and not any(value.dtype.names for value in arrays.values()):
        name = real[0]
        if len(variables) > 1:
            warnings.warn(f"{file}: read {name!r}, its only real matrix, and passed over the rest", stacklevel=2)
    if name in arrays:
        return _matrix(f"{file}:{name}", arrays[name])
    listed = ", ".join(
        f"{key[:40]!r} ({'a struct' if value.dtype.names else value.dtype.name} {list(value.shape)})"
        for key, value in list(arrays.items())[:20]
    )
    advice = (
        f"Name the one with the powers, as in {file.name}:{real[0]}" if real else f"None is a real matrix. {_LAYOUT}"
    )
    if any(value.dtype.names for value in arrays.values()):
        advice += ". If a struct has them, save its fields with MATLAB's save(file, '-struct', name)"
    raise Unclear(f"{file} holds {listed or 'no array'}. {advice}")


def _check_size(path: object, sweeps: int, beams: int) -> None:
    if beams > MAX_BEAMS:
        raise InputError(
            f"{path}: {beams:,} beams, and the limit is {MAX_BEAMS:,}. If its rows are the beams, transpose it"
        )
    if sweeps * beams > MAX_VALUES:
        raise InputError(f"{path}: {sweeps:,} sweeps of {beams} beams, and the limit is {MAX_VALUES:,} values")


def _is_tssas(path: Path) -> bool:
    with naming_failures(path, "no NumPy archive"), zipfile.ZipFile(path) as archive:
        return {"format.npy", "serving_beams.npy"} <= set(archive.namelist())


def _read_archive(path: Path) -> Recording:
    data = read_bytes(path, MAX_FILE_MIB)
    with naming_failures(path, "not written by tssa record"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_MIB * 2**20:
                raise InputError(f"it unpacks to more than the limit of {MAX_FILE_MIB} MiB")
        recording = Recording.from_bytes(data)
    _check_size(path, recording.sweeps, recording.beams)
    return replace(recording, power_dbm=recording.power_dbm.astype(np.float32))


def _read_npy(path: Path) -> Floats:
    try:
        # Mapped, so that its size is known before it is read.
        with warnings.catch_warnings(action="ignore"):
            values = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception:
        raise InputError(f"{path}: damaged, or not an array of plain numbers") from None
    return _matrix(path, values)


def _matrix(source: object, values: np.ndarray) -> Floats:
    if values.dtype.kind == "c":
        raise Unclear(f"{source} holds complex numbers. Give their squared magnitudes, with the unit 'linear'")
    if values.dtype.kind not in "fiu" or values.ndim != 2 or not values.size:
        raise Unclear(f"{source} holds {values.dtype.name} of the shape {values.shape}. {_LAYOUT}")
    if values.size > MAX_VALUES:
        _check_size(source, *values.shape)
    with np.errstate(all="ignore"):
        return np.array(values, np.float64)
