"""Finds the folder in which a study goes on, or begins a new one."""

import contextlib
import fcntl
import os
import platform
import uuid
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
import ortools
import scipy

from tssa.results.intervals import Intervals
from tssa.results.sums import Sums
from tssa.scenarios.copies import STUDY_FILE
from tssa.storage.corrections import as_it_ran
from tssa.storage.folder import RESULTS_ROOT, new_folder
from tssa.studies.planning.plan import Point
from tssa.studies.storing.point_result import Result, with_baselines
from tssa.studies.storing.study_file import StoredStudy, point_folder
from tssa_core import __version__
from tssa_core.errors import InputError


def resume_or_begin(points: list[Point], iq: bool, out: Path | None, command: str) -> StoredStudy:
    """This very study in `out`, or an unfinished one in results/; or else one without frames in a new folder."""
    # A scheme that cannot be pickled has no fingerprint, so it never resumes an earlier study.
    fingerprints = [uuid.uuid4().hex if point.cell.code.unpicklable else point.cell.fingerprint for point in points]
    if out is not None and (out / STUDY_FILE).is_file():
        stored = StoredStudy.read(out)
        if difference := _difference(stored, points, iq, fingerprints):
            raise InputError(f"{out} holds another study ({difference}): name another folder with --out")
        return _resumed(stored, points)
    for path in sorted(RESULTS_ROOT.glob(f"*/{STUDY_FILE}"), reverse=True) if out is None else ():
        with contextlib.suppress(InputError), locked(path.parent):
            if StoredStudy.is_unfinished(path.parent):
                stored = StoredStudy.read(path.parent)
                if not _difference(stored, points, iq, fingerprints):
                    return _resumed(stored, points)
    folder = new_folder(out, "study")
    about = {"version": __version__, "command": command, "libraries": libraries()}
    results = [_result(point, point_folder(folder, position), Sums()) for position, point in enumerate(points)]
    return StoredStudy(folder, about, False, iq, points[0].is_campaign, with_baselines(results), fingerprints)


def libraries() -> dict[str, str]:
    """The versions of all that can change a result."""
    versions = {module.__name__: module.__version__ for module in (np, scipy, ortools)}
    return {"python": platform.python_version(), **versions, "machine": f"{platform.system()} {platform.machine()}"}


def _result(point: Point, folder: Path, sums: Sums) -> Result:
    cell = point.cell
    intervals = Intervals(cell.scenario, cell.source.recorded_sweeps, cell.scheme_repeats)
    return Result(point.labels, cell.scenario, point.is_baseline, point.seeds, intervals, folder, sums)


def _resumed(stored: StoredStudy, points: list[Point]) -> StoredStudy:
    stored.warn_of_corrections()
    as_begun = [replace(point, cell=as_it_ran(point.cell, stored.about["version"])) for point in points]
    pairs = zip(as_begun, stored.results, strict=True)
    return replace(stored, results=with_baselines([_result(point, old.folder, old.sums) for point, old in pairs]))


def _difference(stored: StoredStudy, points: list[Point], iq: bool, fingerprints: list[str]) -> str | None:
    if len(stored.results) != len(points) or stored.iq != iq:
        return "its schemes, variants, sweeps or --iq differ"
    if (stored.results[0].seeds, stored.is_campaign) != (points[0].seeds, points[0].is_campaign):
        return "--seeds or --cost differs"
    for old, point in zip(stored.results, points, strict=True):
        if changed := point.cell.difference_from(old.scenario):
            return f"{changed} differs"
        if old.is_baseline != point.is_baseline:
            return "--against differs"
    # The fingerprints of 0.4.0 took in its own file of tssa:BeamTracking, so no other release can match those.
    is_comparable = [
        stored.about["version"] != "0.4.0" or not each.cell.scenario.scheme.startswith("tssa:") for each in points
    ]
    if list(compress(stored.fingerprints, is_comparable)) != list(compress(fingerprints, is_comparable)):
        return "the channel data, the array's table or the scheme has changed"
    return None


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another study is running in {folder}") from None
        yield
    finally:
        os.close(descriptor)
