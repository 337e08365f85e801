"""A study's folder and its checkpoint: what is being studied, and the sums so far."""

import contextlib
import fcntl
import json
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from tssa.results import results
from tssa.results.corrections import warn_of_corrections
from tssa.results.folder import RESULTS_ROOT, new_folder
from tssa.results.sums import Sums
from tssa.scenarios.validation import validate
from tssa.studies import stored_sums
from tssa.studies.plan import Point
from tssa_core import __version__
from tssa_core.errors import InputError

STUDY_FORMAT = 1
STUDY_FILE = "study.json"


class Checkpoint:
    def __init__(self, points: list[Point], iq: bool, out: Path | None) -> None:
        """Takes up this very study in `out`, or an unfinished one in results/; or else starts a new folder."""
        self._points = points
        self._iq = iq
        # The release that began the study.
        self.version: object = __version__
        # A scheme that cannot be pickled has no fingerprint, so it never takes up an earlier study.
        self._fingerprints = [
            uuid.uuid4().hex if point.cell.code.unpicklable else point.cell.fingerprint for point in points
        ]
        self.sums = [Sums() for _ in points]
        # The sums that were last saved of each point, and their JSON.
        self._saved: dict[int, tuple[Sums, results.Json]] = {}
        if out is not None and (out / STUDY_FILE).is_file():
            if difference := self._adopt(out):
                raise InputError(f"{out} holds another study ({difference}): name another folder with --out")
            return
        for path in sorted(RESULTS_ROOT.glob(f"*/{STUDY_FILE}"), reverse=True) if out is None else ():
            with contextlib.suppress(InputError), _locked(path.parent):
                if _read(path.parent)["state"] != "done" and not self._adopt(path.parent):
                    return
        self.folder = new_folder(out, "study")

    def locked(self) -> contextlib.AbstractContextManager[None]:
        return _locked(self.folder)

    def save(self, state: str) -> None:
        points = [
            {
                "labels": point.labels,
                "scenario": point.cell.scenario.model_dump(exclude_none=True),
                "is_baseline": point.is_baseline,
                "fingerprint": fingerprint,
                "sums": self._as_json(position),
            }
            for position, (point, fingerprint) in enumerate(zip(self._points, self._fingerprints, strict=True))
        ]
        document = {"format": STUDY_FORMAT, "version": self.version, "state": state, "iq": self._iq, "points": points}
        results.write_whole(self.folder / STUDY_FILE, json.dumps(document) + "\n")

    def _as_json(self, position: int) -> results.Json:
        """Packing takes milliseconds, and few points change between two saves."""
        sums = self.sums[position]
        if position not in self._saved or self._saved[position][0] is not sums:
            self._saved[position] = sums, stored_sums.to_json(sums)
        return self._saved[position][1]

    def _adopt(self, folder: Path) -> str | None:
        """Takes over a stored study's sums, or says how it differs from this one."""
        stored = _read(folder)
        try:
            if len(stored["points"]) != len(self._points) or stored["iq"] != self._iq:
                return "its schemes, sweeps or --iq differ"
            for old, point, fingerprint in zip(stored["points"], self._points, self._fingerprints, strict=True):
                # Through the model, so that a setting added by a later release reads as its default.
                if changed := point.cell.difference_from(validate(old["scenario"])):
                    return f"{changed} differs"
                if old.get("is_baseline", False) != point.is_baseline:
                    return "--against differs"
                if old["fingerprint"] != fingerprint:
                    return "the channel data, the array's table or the scheme has changed"
            self.sums = [stored_sums.from_json(old["sums"]) for old in stored["points"]]
        except (LookupError, TypeError, AttributeError, ValueError):
            raise InputError(f"{folder / STUDY_FILE}: damaged") from None
        self.version = stored.get("version")
        for point in self._points:
            warn_of_corrections(folder, self.version, point.cell.scenario)
        self.folder = folder.absolute()
        return None


def _read(folder: Path) -> results.Json:
    path = folder / STUDY_FILE
    return {"state": None} | results.parse_stored(path.read_bytes(), str(path), STUDY_FORMAT)


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another study is running in {folder}") from None
        yield
    finally:
        os.close(descriptor)
