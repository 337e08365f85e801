"""The data that a channel may rest on, in the form in which it travels between processes."""

import io
import zipfile
from typing import TypeAlias

from channel_emulator.propagation.path_table import PathTable
from channel_emulator.propagation.tracks import Tracks
from tssa_core.recordings.recording import Recording

ChannelData: TypeAlias = PathTable | Recording | Tracks


def data_from_bytes(archive: bytes) -> ChannelData:
    """Each kind writes a NumPy archive, and is known by an array that only it has."""
    with zipfile.ZipFile(io.BytesIO(archive)) as opened:
        names = opened.namelist()
    if "power_dbm.npy" in names:
        return Recording.from_bytes(archive)
    return Tracks.from_bytes(archive) if "time_s.npy" in names else PathTable.from_bytes(archive)
