"""A run's folder: what it holds, and how it is read back."""

import itertools
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from tssa.printing import printable
from tssa.results.documents import Json
from tssa.scenarios.copies import FRAMES_FILE as FRAMES_FILE
from tssa.scenarios.copies import SCENARIO_FILE, STUDY_FILE
from tssa.scenarios.settings import read_scenario_file
from tssa.scenarios.validation import validate
from tssa.storage import shapes
from tssa_core.errors import InputError
from tssa_core.files import read_bytes
from tssa_core.scenario import Scenario

RESULTS_FORMAT = 1
SUMMARY_FILE = "summary.json"
_Shape = TypeVar("_Shape", bound=BaseModel)


def stored_scenario(folder: Path) -> Scenario:
    if (folder / STUDY_FILE).is_file():
        raise InputError(f"{folder} is a study's folder, and this needs a run's. Its points/ have scenarios to run")
    if not (folder / SCENARIO_FILE).is_file():
        runs = sorted(folder.glob(f"*/{SCENARIO_FILE}")) if folder.is_dir() else []
        hint = f"; did you mean {runs[-1].parent}?" if runs else ""
        raise InputError(f"{folder} is not a run's folder: it has no {SCENARIO_FILE}{hint}")
    return validate(read_scenario_file(folder / SCENARIO_FILE))


def read_summary(folder: Path) -> Json | None:
    path = folder / SUMMARY_FILE
    if not path.is_file():
        return None
    summary = parse_stored(read_bytes(path, limit_mib=16), str(path))
    checked(shapes.Summary, summary, str(path))
    return summary


def state_of(folder: Path) -> str | None:
    """How the run stands, by its summary; None before it has one."""
    summary = read_summary(folder)
    return summary["state"] if summary else None


def frames_stored(folder: Path) -> int:
    """From the end of the file alone."""
    path = folder / FRAMES_FILE
    if not path.is_file():
        return 0
    with path.open("rb") as file:
        # Longer than any two frames' lines.
        file.seek(max(0, file.seek(0, 2) - 2**21))
        lines = file.read().rsplit(b"\n", 2)[:-1]
    return checked(shapes.Frame, parse_stored(lines[-1], str(path)), str(path)).frame + 1 if lines else 0


def whole_lines(lines: Iterable[bytes]) -> Iterator[bytes]:
    """Stops at a line without its end. If that is still being written, its rest would come as the next line."""
    return itertools.takewhile(lambda line: line.endswith(b"\n"), lines)


def read_frames(folder: Path, scenario: Scenario) -> Iterator[Json]:
    path = folder / FRAMES_FILE
    if not path.is_file():
        return
    with path.open("rb") as lines:
        for number, line in enumerate(whole_lines(lines), 1):
            if line.strip():
                yield parse_frame(line, f"{path}, line {number}", scenario)


def write_whole(path: Path, text: str) -> None:
    """Replaces a file in one step, so that no reader and no crash sees half of it."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        # A failed write names no file.
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def write_summary(folder: Path, summary: Json) -> None:
    write_whole(folder / SUMMARY_FILE, json.dumps(summary, indent=2) + "\n")


def parse_frame(line: bytes, where: str, scenario: Scenario) -> Json:
    result = parse_stored(line, where)
    if not checked(shapes.Frame, result, where).fits(scenario):
        raise InputError(
            f"{where}: not a frame of {scenario.rrus} RRUs and {scenario.users} users, as in {SCENARIO_FILE}"
        )
    return result


def checked(shape: type[_Shape], document: object, where: str) -> _Shape:
    try:
        return shape.model_validate(document)
    except ValidationError as error:
        raise InputError(f"{printable(where)}: damaged at {first_problem(error, 'its top')}") from None


def first_problem(error: ValidationError, whole: str) -> str:
    """Its place, or `whole` if it has none, and what is wrong there."""
    first = error.errors()[0]
    return printable(f"{'.'.join(map(str, first['loc']))[:60] or whole}: {first['msg']}")


def parse_stored(data: bytes, where: str, newest_format: int = RESULTS_FORMAT) -> Json:
    try:
        document: Json = json.loads(data)
        version = int(document["format"])
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        raise InputError(f"{where}: damaged, or not written by tssa") from None
    if version > newest_format:
        raise InputError(f"{where} has format {version}, and this tssa reads {newest_format}: upgrade it")
    return document
