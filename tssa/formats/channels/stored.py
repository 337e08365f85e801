"""The copy of its channel data that a run keeps."""

import zipfile
from pathlib import Path

from channel_emulator.propagation.path_table import PathTable
from tssa.formats.archives import naming_failures
from tssa.formats.channels.source import Format, Source
from tssa_core.errors import InputError
from tssa_core.files import read_bytes


def read_stored(path: Path) -> PathTable:
    data = read_bytes(path, limit_mib=2048)
    with naming_failures(path, "not a run's channels.npz. For DeepMIMO, name the folder"):
        return PathTable.from_bytes(data)


def is_stored(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "rru_ids.npy" in archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False


def _read(source: Source) -> PathTable:
    table = read_stored(source.file)
    if source.rru_nodes is not None and list(source.rru_nodes) != table.rru_ids.tolist():
        raise InputError(f"rru_nodes: {source.file} was stored with the RRUs {table.rru_ids.tolist()}")
    if not source.wants(table.site_ids).all():
        raise InputError(
            f"user_nodes: {source.file} is read whole, and holds other users too. Choose from the original"
        )
    return table


FORMAT = Format("a run's channels.npz", _read, ("channels.npz",), file_name=r".*\.npz")
