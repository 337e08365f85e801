"""The data that a channel may rest on, in the form in which it travels between processes."""

import io
import zipfile
from typing import NamedTuple, TypeAlias

from channel_emulator.propagation.path_table import PathTable
from channel_emulator.propagation.tracks import Tracks
from tssa_core.recording import Recording
from tssa_core.wire import Welcome

ChannelData: TypeAlias = PathTable | Recording | Tracks


class SiteData(NamedTuple):
    """All that a site has read from files."""

    channel: ChannelData | None = None
    crowd: Tracks | None = None

    def packed(self) -> Welcome:
        """The part of a channel emulator's Welcome that carries it."""
        channel, crowd = (each.to_bytes() if each else b"" for each in self)
        return Welcome(path_table=channel, crowd_tracks=crowd)

    @classmethod
    def unpacked(cls, welcome: Welcome) -> "SiteData":
        crowd = Tracks.from_bytes(welcome.crowd_tracks) if welcome.crowd_tracks else None
        return cls(data_from_bytes(welcome.path_table) if welcome.path_table else None, crowd)


def data_from_bytes(archive: bytes) -> ChannelData:
    """Each kind writes a NumPy archive, and is known by an array that only it has."""
    with zipfile.ZipFile(io.BytesIO(archive)) as opened:
        names = opened.namelist()
    if "power_dbm.npy" in names:
        return Recording.from_bytes(archive)
    return Tracks.from_bytes(archive) if "time_s.npy" in names else PathTable.from_bytes(archive)
