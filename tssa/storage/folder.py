"""A run's folder: making one, finding one to resume, and the cell that it holds."""

import contextlib
import filecmp
import itertools
import os
import re
import shutil
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from channel_emulator.sources import SiteData
from channel_emulator.sources.base import Arrays
from tssa.formats.arrays.csv_table import read_copy, write_copy
from tssa.formats.data_files import DataFiles, read_data
from tssa.scenarios.cell import Cell, prepare
from tssa.scenarios.copies import ARRAY_FILE, DATA_FILES, SCENARIO_FILE, STUDY_FILE, parameter_copy
from tssa.scenarios.inputs import Inputs
from tssa.scenarios.raw import RawSettings
from tssa.scenarios.schemes.parameters import files_named_by
from tssa.scenarios.settings import read_scenario_file, to_toml
from tssa.scenarios.site_data import read_site_data
from tssa.scenarios.validation import validate
from tssa.storage import run_files
from tssa.storage.scheme_copy import stored_code, write_scheme
from tssa.system import write_failure
from tssa_core.errors import InputError
from tssa_core.scenario import Scenario
from tssa_core.settings.arrays import ARRAYS

RESULTS_ROOT = Path("results")
AS_STARTED = "scenario-at-start.toml"
# A parameter may name a large model, which every run would else store again.
_LARGEST_COPY_BYTES = 2**28


def new_folder(out: Path | None, label: str) -> Path:
    """Makes a folder that holds nothing yet: `out`, or one under results/ that is named for the time."""
    try:
        if out is not None:
            out.mkdir(parents=True, exist_ok=True)
            if any(out.iterdir()):
                raise InputError(f"{out} is not empty, and tssa never overwrites: name another folder with --out")
            return out.absolute()
        RESULTS_ROOT.mkdir(exist_ok=True)
        name = f"{time.strftime('%Y%m%d-%H%M%S')}-{re.sub(r'[^a-z0-9]+', '-', label.lower())[-40:]}"
        for attempt in itertools.count(1):
            folder = RESULTS_ROOT / (name if attempt == 1 else f"{name}-{attempt}")
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
    except OSError as error:
        raise write_failure(out or RESULTS_ROOT, error) from None
    return folder.absolute()


def start_run(cell: Cell, out: Path | None) -> Path:
    """A new folder that holds the resolved scenario, and copies of the files that it names."""
    folder = new_folder(out, cell.scenario.scheme.rpartition(":")[2])
    try:
        # Exclusive, in case two runs were given the same empty folder at once.
        (folder / SCENARIO_FILE).touch(exist_ok=False)
    except OSError as error:
        raise write_failure(folder, error) from None
    try:
        write_copies(cell, folder, {})
    except OSError as error:
        # All that the folder holds is ours, and would keep the next try out.
        for path in folder.iterdir():
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
        raise write_failure(folder, error) from None
    return folder


def write_copies(cell: Cell, folder: Path, written: dict[object, Path]) -> None:
    """`written` has the large files that neighbouring folders hold already. Those get a link, and no second copy."""

    def write_once(what: object, path: Path, write: Callable[[Path], object]) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Not every file system has links.
        with contextlib.suppress(KeyError, OSError):
            path.symlink_to(os.path.relpath(written[what], path.parent))
            return
        write(path)
        written[what] = path

    scenario = cell.scenario
    (folder / SCENARIO_FILE).write_text(to_toml(scenario), encoding="utf-8")
    write_scheme(folder, cell.code)
    if scenario.array not in ARRAYS:
        array = cell.config.array
        write_once(array.SerializeToString(), folder / ARRAY_FILE, lambda path: write_copy(path, array))
    for key, data in cell.data_by_key.items():
        write_once(data, folder / DATA_FILES[key], partial(_write_data, data))
    for name, paths in files_named_by(cell.scheme).items():
        for position, path in enumerate(paths):
            if path.is_file() and path.stat().st_size <= _LARGEST_COPY_BYTES:
                write_once(path, parameter_copy(folder, name, position, path), partial(shutil.copyfile, path))


def _write_data(data: Arrays, path: Path) -> None:
    path.write_bytes(data.to_bytes())


def resume_or_start(cell: Cell, out: Path | None) -> Path:
    """`out` if it holds this cell's run, else the newest run in results/ if it is unfinished, else a new one."""
    if out is not None and (out / SCENARIO_FILE).is_file():
        if not _holds(out, cell):
            raise InputError(f"{out} holds a run of another scenario, so it cannot be resumed")
        return out.absolute()
    runs = [path for path in RESULTS_ROOT.glob(f"*/{SCENARIO_FILE}") if not path.with_name(STUDY_FILE).exists()]
    runs.sort(key=lambda path: path.stat().st_mtime_ns)
    if out is None and runs:
        newest = runs[-1].parent
        with contextlib.suppress(InputError):
            if run_files.state_of(newest) in ("running", "interrupted") and _holds(newest, cell):
                return newest.absolute()
    return start_run(cell, out)


def _holds(folder: Path, cell: Cell) -> bool:
    """Compares the folder's scheme as text: nobody has asked for it to be run."""
    scenario = cell.scenario
    started = folder / AS_STARTED
    stored = [run_files.stored_scenario(folder)]
    # Faults may have been injected since.
    if started.exists():
        stored.append(validate(read_scenario_file(started)))
    return (
        any(cell.difference_from(earlier) is None for earlier in stored)
        and stored_code(folder, scenario.scheme) == cell.code
        and (scenario.array in ARRAYS or read_copy(folder / ARRAY_FILE).config() == cell.config.array)
        and all(stored_data(folder, key).digest == data.digest for key, data in cell.data_by_key.items())
    )


def end_scenario(folder: Path) -> None:
    """Gives a scenario without an end the length of its run, so that it repeats that run."""
    scenario = run_files.stored_scenario(folder).model_copy(update={"frames": max(1, run_files.frames_stored(folder))})
    run_files.write_whole(folder / SCENARIO_FILE, to_toml(scenario))


def stored_cell(folder: Path, **overrides: Any) -> Cell:
    """The cell of a stored run, on the run's own copies of the files that it names."""
    settings = run_files.stored_scenario(folder).model_dump(exclude_none=True)
    return prepare(with_copied_parameters(settings, folder) | overrides, inputs_in(folder))


def inputs_in(folder: Path, read: Callable[[DataFiles], Any] = read_data) -> Inputs:
    return Inputs(
        # Resolved, so that a reader which keeps what it has read knows a link for the same file.
        data=lambda files: read(DataFiles(files.key, ((folder / DATA_FILES[files.key]).resolve(),))),
        array=lambda _file: read_copy(folder / ARRAY_FILE),
        code=partial(stored_code, folder),
    )


def with_copied_parameters(settings: RawSettings, folder: Path) -> RawSettings:
    """With the folder's copy for each file that a parameter names, unless the original is still the same."""

    def as_it_ran(name: str, position: int, value: Any) -> Any:
        copy = parameter_copy(folder.absolute(), name, position, Path(value)) if isinstance(value, str) else None
        if copy and os.path.isfile(copy) and not (os.path.isfile(value) and filecmp.cmp(value, copy, shallow=False)):
            return str(copy)
        return value

    parameters = {
        name: [as_it_ran(name, *each) for each in enumerate(value)]
        if isinstance(value, list)
        else as_it_ran(name, 0, value)
        for name, value in settings.get("parameters", {}).items()
    }
    return settings | {"parameters": parameters}


def stored_data(folder: Path, key: str) -> Any:
    """The run's copy of the data that this key names."""
    return read_data(DataFiles(key, (folder / DATA_FILES[key],)))


def stored_site_data(folder: Path, scenario: Scenario) -> SiteData:
    copies = (DataFiles(key, (folder / file,)) for key, file in DATA_FILES.items() if scenario.names_a_file(key))
    return read_site_data(copies, read_data)
