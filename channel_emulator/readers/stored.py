"""The copy of its channel data that a run keeps."""

from pathlib import Path

from channel_emulator.propagation.path_table import PathTable
from channel_emulator.readers.source import Format, Source
from tssa_core.errors import InputError
from tssa_core.text import read_bytes


def read_stored(path: Path) -> PathTable:
    data = read_bytes(path, limit_mib=2048)
    try:
        return PathTable.from_bytes(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception:
        # A damaged archive can fail in zipfile, zlib or NumPy, each in its own way.
        raise InputError(f"{path}: damaged, or not a run's channels.npz. For DeepMIMO, name the folder") from None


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
