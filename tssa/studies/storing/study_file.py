"""The file study.json: what is being studied, how it was asked for, and the sums so far."""

import json
import os
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from tssa.printing import printable, short_path
from tssa.results.documents import Count, Json, Strict
from tssa.results.intervals import Intervals
from tssa.scenarios.copies import POINTS_FOLDER, STUDY_FILE
from tssa.scenarios.validation import validate
from tssa.storage import run_files
from tssa.storage.corrections import scheme_repeated, unknown_to, warn_of_corrections
from tssa.studies.labels import Look
from tssa.studies.storing import packed_sums
from tssa.studies.storing.point_result import Result, with_baselines
from tssa_core.errors import InputError

# Format 2 may have variants and maps. A study without either is written in format 1.
STUDY_FORMAT = 2


class _Point(Strict):
    labels: dict[str, Any]
    scenario: dict[str, Any]
    fingerprint: str
    sums: dict[str, Any]
    is_baseline: bool = False  # written since 0.3.0
    recorded_sweeps: Count | None = None  # written since 0.4.0
    scheme_repeats: list[str] | None = None  # written since 0.5.0


class _Document(Strict):
    version: str
    state: Literal["running", "done"]
    iq: bool
    points: list[_Point] = Field(min_length=1)
    # Releases before 0.4.0 did not write these.
    seeds: Count = Field(1, ge=1)
    is_campaign: bool = False
    command: str | None = None
    libraries: dict[str, str] = Field({})
    # Nor did 0.4.0 write these.
    plot_labels: dict[str, str] = Field({})
    plot_footer: bool = True


def study_folder(path: Path) -> Path | None:
    """The folder of the study that this path names, as that folder or as its study.json."""
    folder = path.parent if path.name == STUDY_FILE else path
    return folder if (folder / STUDY_FILE).is_file() else None


def point_folder(folder: Path, position: int) -> Path:
    return folder / POINTS_FOLDER / str(position)


def how_to_finish(folder: Path) -> str:
    """A sentence, and the command on a line of its own."""
    # With a dot in front, no folder's name can pass for a flag.
    path = printable(shlex.quote(os.path.join(".", short_path(folder))))
    return f"This finishes it:\n  tssa study {path} --out {path}"


@dataclass
class StoredStudy:
    folder: Path
    about: Json  # the version of tssa that began it, its command, and its libraries
    is_done: bool
    iq: bool
    is_campaign: bool
    results: list[Result]  # one for each point
    # For each point, a digest of its scheme's code, its channel data and its array. It tells if one has changed.
    fingerprints: list[str]
    look: Look = field(default_factory=Look)

    @classmethod
    def open(cls, folder: Path) -> "StoredStudy":
        """Reads it for a user, who is told if a later release has corrected its metrics."""
        stored = cls.read(folder)
        stored.warn_of_corrections()
        return stored

    @classmethod
    def read(cls, folder: Path) -> "StoredStudy":
        path = folder / STUDY_FILE
        given = run_files.checked(
            _Document, run_files.parse_stored(path.read_bytes(), str(path), STUDY_FORMAT), str(path)
        )
        found = []
        for position, point in enumerate(given.points):
            try:
                # Through the model, so that a setting which a later release added reads as its default.
                scenario, sums = validate(point.scenario), packed_sums.from_json(point.sums)
            except (InputError, ValueError):
                raise InputError(f"{path}: damaged at point {position}") from None
            if list(point.labels)[:1] not in (["scheme"], ["variant"]) or list(point.labels) != list(
                given.points[0].labels
            ):
                raise InputError(f"{path}: damaged at the labels of point {position}")
            own_folder = point_folder(folder.absolute(), position)
            repeats = scheme_repeated(scenario) if point.scheme_repeats is None else point.scheme_repeats
            intervals = Intervals(scenario, point.recorded_sweeps, repeats)
            found.append(Result(point.labels, scenario, point.is_baseline, given.seeds, intervals, own_folder, sums))
        about = given.model_dump(include={"version", "command", "libraries"})
        fingerprints = [point.fingerprint for point in given.points]
        look = Look(given.plot_labels, given.plot_footer)
        return cls(
            folder.absolute(),
            about,
            given.state == "done",
            given.iq,
            given.is_campaign,
            with_baselines(found),
            fingerprints,
            look,
        )

    @staticmethod
    def is_unfinished(folder: Path) -> bool:
        """It is far quicker than `read`."""
        path = folder / STUDY_FILE
        return run_files.parse_stored(path.read_bytes(), str(path), STUDY_FORMAT).get("state") != "done"

    @property
    def frames_done(self) -> int:
        return sum(result.sums.frames for result in self.results)

    @property
    def frames_planned(self) -> int:
        return sum(result.seeds * result.scenario.frames for result in self.results)

    @property
    def versions(self) -> str:
        libraries = ", ".join(f"{name} {version}" for name, version in self.about["libraries"].items())
        return printable(f"tssa {self.about['version']}" + (f" ({libraries})" if libraries else ""))

    def warn_of_corrections(self) -> None:
        for result in self.results:
            warn_of_corrections(self.folder, self.about["version"], result.scenario)

    def write(self) -> None:
        points = [
            {
                "labels": result.labels,
                "scenario": result.scenario.model_dump(exclude_none=True, exclude=unknown_to(self.about["version"])),
                "is_baseline": result.is_baseline,
                "recorded_sweeps": result.intervals.recorded_sweeps,
                "scheme_repeats": result.intervals.scheme_repeats,
                "fingerprint": fingerprint,
                "sums": result.sums_as_json,
            }
            for result, fingerprint in zip(self.results, self.fingerprints, strict=True)
        ]
        document = {
            "format": STUDY_FORMAT
            if any("variant" in each.labels or each.scenario.map_cell_m for each in self.results)
            else 1,
            **self.about,
            "state": "done" if self.is_done else "running",
            "iq": self.iq,
            "seeds": self.results[0].seeds,
            "is_campaign": self.is_campaign,
            "plot_labels": dict(self.look.labels),
            "plot_footer": self.look.footer,
            "points": points,
        }
        run_files.write_whole(self.folder / STUDY_FILE, json.dumps(document) + "\n")
