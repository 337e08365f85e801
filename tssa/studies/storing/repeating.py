"""Running a stored study again: finding it, and saying whether the new metrics are the old ones."""

import warnings
from collections.abc import Collection
from pathlib import Path

from tssa.printing import short_path
from tssa.scenarios.copies import SCENARIO_FILE
from tssa.studies.storing.study_file import StoredStudy, how_to_finish, point_folder, study_folder
from tssa_core.errors import InputError


def study_to_repeat(path: Path | None, changes: Collection[str], out: Path | None) -> StoredStudy | None:
    """The study that the path holds, or None if it is a scenario. `changes` names what else the user has asked for."""
    folder = path and study_folder(path)
    if not folder:
        return None
    if changes:
        raise InputError(
            f"a stored study is repeated as it was, so it takes no {', '.join(changes)}. "
            "To change something, edit the command that tssa summary prints for it, "
            f"or begin a new study from one point's scenario, such as {point_folder(folder, 0) / SCENARIO_FILE}"
        )
    stored = StoredStudy.open(folder)
    if not stored.is_done and (out is None or out.resolve() != folder.resolve()):
        warnings.warn(f"that study is unfinished, and a repetition starts over. {how_to_finish(folder)}", stacklevel=3)
    return stored


def verdict(simulated: StoredStudy, earlier: StoredStudy | None) -> str:
    """It is empty if there is nothing to compare."""
    if not earlier or not earlier.is_done or simulated.folder == earlier.folder:
        return ""
    pairs = zip(simulated.results, earlier.results, strict=True)
    values = [(new.estimate(name)[0], old.estimate(name)[0]) for new, old in pairs for name in old.columns]
    differing = [(new, old) for new, old in values if old is not None and new != old]
    if not differing:
        return f"Every metric equals that in {short_path(earlier.folder)}, to the last digit."
    most = max(abs((new or 0) - old) / max(abs(new or 0), abs(old), 1e-300) for new, old in differing)
    return (
        f"{len(differing)} metrics differ from those in {short_path(earlier.folder)}, "
        f"by up to {100 * most:.3g}%. {_what_else_differs(simulated, earlier)}"
    )


def _what_else_differs(simulated: StoredStudy, earlier: StoredStudy) -> str:
    if simulated.versions != earlier.versions:
        return f"That was simulated by {earlier.versions}, and this by {simulated.versions}."
    if simulated.fingerprints != earlier.fingerprints:
        return "That folder's copy of a scheme or of its data has changed since."
    return "The versions and the files are the same. Another kind of processor may round differently."
