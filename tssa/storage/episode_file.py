"""What an episode carries from frame to frame, on disk, so that a run can resume within one.

Even and odd frames have a file each. Whenever a kill comes, that of the last finished frame is whole.
"""

from pathlib import Path

import numpy as np

from tssa_core.errors import InputError
from tssa_core.outcomes.episode import Episode

_FORMAT = 1


def _path(folder: Path, frame: int) -> Path:
    return folder / f"state-{frame % 2}.npz"


def save_episode(folder: Path, frame: int, episode: Episode) -> None:
    """What this frame hands on."""
    if arrays := episode.saved():
        np.savez(_path(folder, frame), allow_pickle=False, about=[_FORMAT, frame], **arrays)


def restore_episode(folder: Path, frame: int, rebuilt: Episode) -> Episode:
    """What that frame handed on. `rebuilt` has all that follows from the results of the frames up to it."""
    path = _path(folder, frame)
    if frame < 0 or not path.is_file():
        return rebuilt
    try:
        with np.load(path, allow_pickle=False) as stored:
            version, written_for = map(int, stored["about"])
            arrays = {name: stored[name] for name in stored.files if name != "about"}
    except Exception:
        # A damaged archive can fail in zipfile, zlib or NumPy, each in its own way.
        raise InputError(f"{path}: damaged, so the run cannot be resumed") from None
    if version > _FORMAT:
        raise InputError(f"{path} has format {version}, and this tssa reads {_FORMAT}: upgrade it")
    return rebuilt.restored(arrays) if written_for == frame else rebuilt


def remove_episode(folder: Path) -> None:
    for frame in (0, 1):
        _path(folder, frame).unlink(missing_ok=True)
