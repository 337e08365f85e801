"""Where the things come from that a scenario only names. A stored run has copies, and a study reads each once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from channel_emulator.propagation.data import ChannelData
from tssa.formats.arrays import ArrayFile, read_array
from tssa.formats.arrays.pattern import Pattern
from tssa.formats.channels import read_channels
from tssa.formats.recordings.reading import read_recording
from tssa.formats.tables.given import PREFIX, GivenTable
from tssa.formats.tracks import read_tracks
from tssa.formats.tracks.points import TrackOptions
from tssa.scenarios.schemes.code import ClassOrInstance, SchemeCode, load, read_code
from tssa_core.errors import InputError


@dataclass(frozen=True)
class DataFiles:
    """The settings that say which channel data to read, and how."""

    key: str  # "channels", "sweeps", "tracks" or "crowd_tracks"
    paths: tuple[Path | GivenTable, ...]
    rru_nodes: tuple[int, ...] | None = None
    user_nodes: str | None = None
    unit: str | None = None
    columns: str | tuple[str, ...] | None = None
    tracks: TrackOptions = field(default_factory=TrackOptions)


def read_data(files: DataFiles) -> ChannelData:
    if any(isinstance(path, Path) and str(path).startswith(PREFIX) for path in files.paths):
        raise InputError(f"{files.key} was a Python object. Hand it to tssa again, or name the copy in a run's folder")
    if files.key == "sweeps":
        return read_recording(files.paths, files.unit, files.columns)
    if files.key in ("tracks", "crowd_tracks"):
        return read_tracks(files.paths[0], files.tracks)
    return read_channels(Path(files.paths[0]), files.rru_nodes, files.user_nodes)


@dataclass(frozen=True)
class Inputs:
    data: Callable[[DataFiles], ChannelData] = read_data
    array: Callable[[ArrayFile], Pattern] = read_array
    code: Callable[[str], SchemeCode] = read_code
    scheme: Callable[[str, SchemeCode], ClassOrInstance] = load
