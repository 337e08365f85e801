"""Readers of ray-traced channels. Each returns a PathTable or raises InputError."""

import re
from collections.abc import Sequence
from pathlib import Path

from channel_emulator.path_table import PathTable
from channel_emulator.readers import deepmimo, qd
from channel_emulator.readers.assemble import MAX_FILE_MIB
from channel_emulator.readers.csv_table import read_csv_table
from tssa_core.errors import InputError
from tssa_core.text import read_text

_IN_A_FOLDER = (deepmimo.PARAMETERS, "qdOutput.json", "Output/Ns3/QdFiles/qdOutput.json", "paths.csv")
_JSON_OBJECT = re.compile(r'\s*(\[\s*)?\{\s*"')


def read_channels(path: Path, rru_nodes: Sequence[int] | None = None) -> PathTable:
    """Recognises the format from the content. `rru_nodes` chooses the RRUs, by the source's own numbers."""
    if path.is_dir():
        found = [path / name for name in _IN_A_FOLDER if (path / name).is_file()]
        if not found:
            raise InputError(f"{path}: the folder has no params.json (DeepMIMO), qdOutput.json (Q-D) or paths.csv")
        path = found[0]
    text, _ = read_text(path, MAX_FILE_MIB)
    if not _JSON_OBJECT.match(text):
        return read_csv_table(path, text, rru_nodes)
    if '"txrx_sets"' in text[: 2**20]:
        return deepmimo.read_deepmimo(path, text, rru_nodes)
    return qd.read_qd(path, text, rru_nodes)
