"""A run's copies of the files that its scenario names. They stand in for originals that have changed or gone."""

import filecmp
import os
import warnings
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path

import numpy as np

from channel_emulator.sources.tracked import Tracked
from tssa.formats.arrays import read_array
from tssa.formats.arrays.csv_table import read_copy
from tssa.formats.data_files import READERS, DataFiles, read_data
from tssa.formats.recordings.reading import file_and_variable
from tssa.formats.tables.given import PREFIX
from tssa.scenarios.raw import GivenParameter, RawSettings
from tssa.scenarios.schemes.code import PICKLE_FILE, SCHEME_FILE, code_files, code_notice, is_object, read_code
from tssa.scenarios.site_data import defaults_from, files_named_in
from tssa.scenarios.validation import array_file_of
from tssa_core.errors import InputError
from tssa_core.scenario import Scenario

SCENARIO_FILE, ARRAY_FILE, FRAMES_FILE = "scenario.toml", "array.csv", "frames.jsonl"
# Of a study.
STUDY_FILE, POINTS_FOLDER = "study.json", "points"
# A run's copy of its channel data, by the key that names the original.
DATA_FILES = {key: f"{key}.npz" for key in READERS}


def parameter_copy(folder: Path, name: str, position: int, original: Path) -> Path:
    """Where a run keeps a file that one of its scheme's parameters names."""
    return folder / "parameters" / name / str(position) / original.name


@dataclass(frozen=True)
class _Copy:
    path: Path
    originals: list[str]
    # Whether reading the originals now gives what the copy holds.
    is_current: Callable[[], bool]
    # The settings that put the copy in their place.
    settings: RawSettings
    # The key that names the originals, and those that say how to read them. The copy is their result.
    key: str
    reading_keys: Collection[str] = ()


def with_copies(settings: RawSettings, folder: Path, overridden: Collection[str]) -> RawSettings:
    """The settings of the run in `folder`, with a copy in the place of each file that is no longer as it was."""
    is_a_studys_point = folder.parent.name == POINTS_FOLDER and (folder.parent.parent / STUDY_FILE).exists()
    if not ((folder / FRAMES_FILE).exists() or is_a_studys_point):
        return settings
    # A run of a release before 0.5.0 lacks the key, and must not get a crowd's default.
    settings = {"fading": "redrawn"} | settings
    if settings.get("tracks") and any(
        key in overridden for key in ("tracks", "frame_ms", *Scenario.reading_keys("tracks"))
    ):
        _drop_defaults_of_tracks(settings, folder / DATA_FILES["tracks"])
    for copy in (*_of_the_data(settings, folder), *_of_the_array(settings, folder), *_of_the_scheme(settings, folder)):
        if copy.key not in overridden and _is_needed(copy, overridden):
            settings |= copy.settings
    for copy in _of_the_parameters(settings, folder):
        if copy.key not in overridden and _is_needed(copy, overridden):
            settings["parameters"] = settings["parameters"] | copy.settings
    if "scheme" not in overridden and (files := code_files(str(settings.get("scheme")))):
        warnings.warn(code_notice(files), stacklevel=2)
    return settings


def _drop_defaults_of_tracks(settings: RawSettings, copy: Path) -> None:
    """A run stores the users and the episode's length that its tracks gave it. Other tracks must give their own."""
    if copy.is_file():
        for key, default in defaults_from(Tracked(read_data(DataFiles("tracks", (copy,)))), settings).items():
            if settings.get(key) == default:
                del settings[key]


def _is_needed(copy: _Copy, overridden: Collection[str]) -> bool:
    if not copy.path.exists():
        return False
    if not copy.originals:
        return True
    if gone := [original for original in copy.originals if not os.path.exists(original)]:
        warnings.warn(f"{gone[0]} is gone, so the run's copy {copy.path} takes its place", stacklevel=2)
        return True
    try:
        # Whatever is doubtful about a file is said when it is read for the run.
        with warnings.catch_warnings(action="ignore"):
            if copy.is_current():
                return False
    except InputError:
        pass
    changed = f"{', '.join(copy.originals)} is no longer as that run used it"
    if any(key in overridden for key in copy.reading_keys):
        warnings.warn(
            f"{changed}. The copy cannot be read with other settings, so the present file is used", stacklevel=2
        )
        return False
    advice = f"To use the present one, add --set {copy.key}=PATH"
    warnings.warn(f"{changed}, so the run's copy {copy.path} takes its place. {advice}", stacklevel=2)
    return True


def _of_the_data(settings: RawSettings, folder: Path) -> Iterator[_Copy]:
    all_files = files_named_in(settings)
    for files in all_files:
        path, reading_keys = folder / DATA_FILES[files.key], Scenario.reading_keys(files.key)
        # The other file may still be read with these.
        shared = {key for other in all_files if other is not files for key in Scenario.reading_keys(other.key)}
        # The copy is in tssa's own units and columns, and holds only the nodes that were chosen.
        as_read: RawSettings = {key: None for key in reading_keys if key not in shared}
        as_read[files.key] = [str(path)] if isinstance(settings[files.key], list) else str(path)
        names = [str(file_and_variable(Path(name))[0]) for name in files.paths]
        originals = [] if any(name.startswith(PREFIX) for name in names) else names
        yield _Copy(path, originals, partial(_same_data, files, path), as_read, files.key, reading_keys)


def _same_data(files: DataFiles, path_of_copy: Path) -> bool:
    """Field by field. An archive's bytes would not do, since they hold the time of writing."""
    present, copy = read_data(files), read_data(DataFiles(files.key, (path_of_copy,)))
    pairs = ((getattr(present, field.name), getattr(copy, field.name)) for field in fields(present))
    # Names have no NaN, and NumPy refuses to look for one in them.
    return all(
        one is other or np.array_equal(one, other, equal_nan=np.asarray(one).dtype.kind != "U") for one, other in pairs
    )


def _of_the_array(settings: RawSettings, folder: Path) -> Iterator[_Copy]:
    if file := array_file_of(settings):
        path = folder / ARRAY_FILE
        # The copy is the array as it was used: turned, and with its elements' places in the phases.
        as_it_ran = {"array": str(path), "array_boresight": "+x", "array_positions": None}
        yield _Copy(
            path,
            [str(original) for original in (file.path, file.positions) if original],
            lambda: read_array(file).config() == read_copy(path).config(),
            as_it_ran,
            "array",
            ("array_boresight", "array_positions", "carrier_ghz"),
        )


def _of_the_scheme(settings: RawSettings, folder: Path) -> Iterator[_Copy]:
    name = str(settings.get("scheme"))
    file, _, class_name = name.rpartition(":")
    if is_object(name) or file.endswith((".py", ".pickle")):
        path = folder / (SCHEME_FILE if file.endswith(".py") else PICKLE_FILE)
        copy_name = f"{path}:{class_name}"
        originals = [] if is_object(name) else [file]
        yield _Copy(path, originals, lambda: read_code(name) == read_code(copy_name), {"scheme": copy_name}, "scheme")


def _of_the_parameters(settings: RawSettings, folder: Path) -> Iterator[_Copy]:
    for name, given in settings.get("parameters", {}).items():
        if (folder / "parameters" / name).is_dir():
            yield _of_one_parameter(name, given, folder)


def _of_one_parameter(name: str, given: GivenParameter, folder: Path) -> _Copy:
    is_list = isinstance(given.value, list)
    values = given.value if is_list else [given.value]
    copies = [parameter_copy(folder, name, position, Path(str(value))) for position, value in enumerate(values)]
    copied = {str(value): copy for value, copy in zip(values, copies, strict=True) if copy.is_file()}
    replaced = [str(copied[value]) if value in copied else value for value in values]
    return _Copy(
        folder / "parameters" / name,
        list(copied),
        lambda: all(filecmp.cmp(original, copy, shallow=False) for original, copy in copied.items()),
        {name: replace(given, value=replaced if is_list else replaced[0])},
        f"parameters.{name}",
    )
