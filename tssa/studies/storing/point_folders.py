"""A study's own copies of all that it was simulated with, and the same study planned again from those alone.

Each point has a folder like a run's, with its scenario and its files, so `tssa run` takes it too.
"""

import functools
import shutil
from dataclasses import replace
from pathlib import Path

import tomli_w

from tssa.formats.data_files import read_data
from tssa.scenarios.cell import prepare
from tssa.scenarios.copies import POINTS_FOLDER, SCENARIO_FILE
from tssa.scenarios.inputs import Inputs
from tssa.scenarios.memory import check_memory
from tssa.scenarios.schemes.code import code_files
from tssa.scenarios.schemes.genie import scheme_or_genie
from tssa.storage.folder import inputs_in, with_copied_parameters, write_copies
from tssa.storage.scheme_copy import code_to_run
from tssa.studies.planning.plan import Point
from tssa.studies.storing.study_file import StoredStudy
from tssa.system import write_failure
from tssa_core.errors import InputError


def write_inputs(folder: Path, points: list[Point]) -> None:
    """Writes each point's folder, unless a study that is resumed has those already."""
    if (folder / POINTS_FOLDER).is_dir():
        return
    draft = folder / f".{POINTS_FOLDER}"
    shutil.rmtree(draft, ignore_errors=True)
    written: dict[object, Path] = {}
    try:
        for position, point in enumerate(points):
            (draft / str(position)).mkdir(parents=True)
            write_copies(point.cell, draft / str(position), written)
        (folder / SCENARIO_FILE).write_text(_shared_settings(points), encoding="utf-8")
        draft.rename(folder / POINTS_FOLDER)
    except OSError as error:
        raise write_failure(folder, error) from None


def _shared_settings(points: list[Point]) -> str:
    first, *others = (point.cell.scenario.model_dump(exclude_none=True) for point in points)
    shared = {key: value for key, value in first.items() if all(other.get(key) == value for other in others)}
    heading = (
        f"# For a reader: the settings that all the points share. To run one, take its scenario in {POINTS_FOLDER}/."
    )
    return f"{heading}\n{tomli_w.dumps(shared)}"


def code_in(stored: StoredStudy) -> list[str]:
    """Every file and module that running it again would run. Each point has its own copy, which may have changed."""
    found: list[str] = []
    for result in stored.results:
        # A study of an earlier release has no folders for its points, and runs the files that its scenarios name.
        name = result.scenario.scheme
        found += code_to_run(result.folder, name) if result.folder.is_dir() else code_files(name)
    return list(dict.fromkeys(found))


def points_of(stored: StoredStudy) -> list[Point]:
    """Releases before 0.4.0 kept no copies. Their studies run the files that they name, if those are unchanged."""
    read = functools.cache(read_data)
    points = []
    for result, fingerprint in zip(stored.results, stored.fingerprints, strict=True):
        settings = result.scenario.model_dump(exclude_none=True)
        if result.folder.is_dir():
            inputs = replace(inputs_in(result.folder, read), scheme=scheme_or_genie)
            cell = prepare(with_copied_parameters(settings, result.folder), inputs)
        else:
            cell = prepare(settings, Inputs(read, scheme=scheme_or_genie))
            if cell.fingerprint != fingerprint:
                raise InputError(f"{stored.folder} has no copies of the files that it names, and one has changed since")
        check_memory(cell, processes=1)
        points.append(Point(result.labels, cell, result.is_baseline, result.seeds, stored.is_campaign))
    return points
