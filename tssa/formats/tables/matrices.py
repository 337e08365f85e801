"""Reads arrays from NumPy's and MATLAB's files. Sizes are checked first, and nothing is unpickled."""

import contextlib
import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from tssa.formats.archives import is_archive
from tssa.formats.tables.mat_check import check_mat
from tssa_core.errors import InputError
from tssa_core.files import read_bytes
from tssa_core.numeric import Floats

# A matrix is read whole, before any user is left out. In DeepMIMO 2 one holds up to 102 entries for each user, and
# its scenario O1 has 1.2 million users.
MAX_ENTRIES = 150_000_000


def read_matrix(file: Path, key: str | None = None) -> Floats:
    """The matrix `key` of a .npz, .npy or .mat file; without a key, a .mat file's first variable."""
    if file.suffix != ".mat":
        with _reading(file):
            return real(file, str(key), _read_numpy(file, str(key)))
    variables = read_mat(file)
    key = key or next(iter(variables), "")
    return real(file, key, variables.get(key))


def read_variables(file: Path) -> dict[str, Any]:
    """All that a .npz or a .mat file holds, but for Python's own objects. The file's name does not matter."""
    if not is_archive(file):
        return read_mat(file)
    with _reading(file), zipfile.ZipFile(file) as archive:
        _check_entries(file, sum(entry.file_size for entry in archive.infolist()) // 8)
        variables = {}
        for name in archive.namelist():
            with archive.open(name) as stream, contextlib.suppress(_Pickled):
                variables[name.removesuffix(".npy")] = _read_array(file, stream)
        return variables


def read_mat(file: Path) -> dict[str, Any]:
    from scipy import io

    with _reading(file):
        version = io.matlab.matfile_version(str(file))[0]
        if version == 2:
            raise InputError(f"{file} is a MAT-file of version 7.3: load it in MATLAB, and save it with -v7")
        if version == 1:
            check_mat(read_bytes(file, limit_mib=2048))
        names = []
        for name, shape, _ in io.whosmat(file):
            _check_entries(file, math.prod(shape))
            names.append(name)
        return {name: value for name, value in io.loadmat(file).items() if name in names}


def real(file: Path, key: str, matrix: Any) -> Floats:
    if not isinstance(matrix, np.ndarray) or matrix.dtype.kind not in "fiu":
        raise InputError(f"{file}: '{key}' is missing, or not a matrix of real numbers")
    return matrix


@contextlib.contextmanager
def _reading(file: Path) -> Iterator[None]:
    if not file.is_file():
        raise InputError(f"{file}: No such file")
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        # A damaged archive can fail in zipfile, zlib, NumPy or SciPy, each in its own way.
        raise InputError(f"{file}: cannot read its matrices ({type(error).__name__}: {error})") from None


def _read_numpy(file: Path, key: str) -> Floats:
    with zipfile.ZipFile(file).open(f"{key}.npy") if file.suffix == ".npz" else file.open("rb") as stream:
        return _read_array(file, stream)


class _Pickled(ValueError):
    """An array of Python's objects."""


def _read_array(file: Path, stream: IO[bytes]) -> Floats:
    first_version = np.lib.format.read_magic(stream) == (1, 0)
    read_header = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise _Pickled("it holds Python's objects, which would have to be unpickled")
    _check_entries(file, math.prod(shape) * max(1, dtype.itemsize // 8))
    stream.seek(0)
    return np.asarray(np.lib.format.read_array(stream, allow_pickle=False))


def _check_entries(file: Path, entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise InputError(f"{file}: {entries:,} entries, and the limit is {MAX_ENTRIES:,}")
