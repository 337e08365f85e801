"""Reads the files on which a site rests. They come before the other settings, to some of which they give defaults."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from channel_emulator.sources import BESIDE_THE_SOURCE, SOURCES, SiteData
from channel_emulator.sources.base import DEFAULTS_DEPEND_ON, Source
from tssa.formats.data_files import READERS, DataFiles
from tssa.formats.tables.given import GivenTable
from tssa.scenarios.raw import RawSettings
from tssa.scenarios.validation import layout_of
from tssa_core.settings.layout import Layout

_OF_THE_FILES = [*READERS, *Layout.keys_where(lambda declared: declared.reads)]


def files_named_in(settings: RawSettings) -> list[DataFiles]:
    """The files of the source of channels, of the crowd's tracks and of the traffic, where the settings name any."""
    early = layout_of(settings, *_OF_THE_FILES)
    found = []
    for key in filter(None, (early.data_key, *filter(early.names_a_file, BESIDE_THE_SOURCE))):
        # A DataFrame from Python passes for a name, and validation has kept only that name.
        names = settings[key] if isinstance(settings[key], list | GivenTable) else getattr(early, key)
        paths = tuple(map(_path_or_table, names if isinstance(names, list) else [names]))
        options = ((_option(name, key), _hashable(getattr(early, name))) for name in Layout.reading_keys(key))
        found.append(DataFiles(key, paths, tuple(options), bool(early.tracks and early.crowd_tracks)))
    return found


def read_site_data(files: Iterable[DataFiles], read: Callable[[DataFiles], Any]) -> SiteData:
    arrays = {each.key: read(each) for each in files}
    others = {key: arrays.pop(key, None) for key in BESIDE_THE_SOURCE}
    # At most one key is left, and none for the statistical channel.
    source_key = next(iter(arrays), None)
    return SiteData(SOURCES[source_key](*arrays.values()), **others)


def defaults_from(source: Source, settings: RawSettings) -> RawSettings:
    return source.defaults(layout_of(settings, *DEFAULTS_DEPEND_ON)) if source.key else {}


def _option(name: str, file_key: str) -> str:
    """So sweeps_unit gives unit, and both crowd_tracks_columns and tracks_columns give columns."""
    return name.removeprefix(f"{file_key}_").removeprefix("tracks_")


def _path_or_table(name: str) -> Path | GivenTable:
    return name if isinstance(name, GivenTable) else Path(name)


def _hashable(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value
