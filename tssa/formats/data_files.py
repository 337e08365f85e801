"""The reader for each setting that names a file of channels, sweeps, tracks or traffic."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from channel_emulator.propagation.path_table import PathTable
from channel_emulator.propagation.tracks import Tracks
from tssa.formats.channels import read_channels
from tssa.formats.recordings.reading import read_recording
from tssa.formats.tables.given import PREFIX, GivenTable
from tssa.formats.tracks import read_tracks
from tssa.formats.tracks.points import TrackOptions
from tssa.formats.traffic import read_traffic
from tssa_core.errors import InputError
from tssa_core.recording import Recording


@dataclass(frozen=True)
class DataFiles:
    """What to read, and how. It can be hashed, so that a study reads each file once."""

    key: str
    paths: tuple[Path | GivenTable, ...]
    # The values of the key's `Scenario.reading_keys`, without the key in front of their names: columns, unit and so on.
    options: tuple[tuple[str, Any], ...] = ()
    # Whether the scenario has tracks of both users and blockers.
    has_both_tracks: bool = False


def _channels(files: DataFiles) -> PathTable:
    return read_channels(Path(files.paths[0]), **dict(files.options))


def _sweeps(files: DataFiles) -> Recording:
    return read_recording(files.paths, **dict(files.options))


def _tracks(files: DataFiles) -> Tracks:
    options = TrackOptions(files.key, one_of_two=files.has_both_tracks, **dict(files.options))
    return read_tracks(files.paths[0], options)


READERS: dict[str, Callable[[DataFiles], Any]] = {
    "channels": _channels,
    "sweeps": _sweeps,
    "tracks": _tracks,
    "crowd_tracks": _tracks,
    "traffic": lambda files: read_traffic(files.paths[0]),
}


def read_data(files: DataFiles) -> Any:
    """The arrays that the key's source takes."""
    if any(isinstance(path, Path) and str(path).startswith(PREFIX) for path in files.paths):
        raise InputError(f"{files.key} was a Python object. Hand it to tssa again, or name the copy in a run's folder")
    return READERS[files.key](files)
