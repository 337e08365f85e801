"""A scheme's state on disk, so that a run can resume within a stay.

Even and odd frames have a file each. Whenever a kill comes, that of the last finished frame is whole.
"""

from pathlib import Path

import numpy as np

from home_bs.schemes.interface import State
from tssa_core.errors import InputError

_FORMAT = 1


def _path(folder: Path, frame: int) -> Path:
    return folder / f"state-{frame % 2}.npz"


def write_state(folder: Path, frame: int, state: State) -> None:
    if state:
        # The underscore keeps a scheme's names apart from "about" and from savez's own arguments.
        arrays = {f"_{name}": values for name, values in state.items()}
        np.savez(_path(folder, frame), allow_pickle=False, about=[_FORMAT, frame], **arrays)


def read_state(folder: Path, frame: int) -> State:
    """What that frame handed on."""
    path = _path(folder, frame)
    if frame < 0 or not path.is_file():
        return {}
    try:
        with np.load(path, allow_pickle=False) as stored:
            version, written_for = map(int, stored["about"])
            state = {name[1:]: stored[name] for name in stored.files if name != "about"}
    except Exception:
        # A damaged archive can fail in zipfile, zlib or NumPy, each in its own way.
        raise InputError(f"{path}: damaged, so the run cannot be resumed") from None
    if version > _FORMAT:
        raise InputError(f"{path} has format {version}, and this tssa reads {_FORMAT}: upgrade it")
    return state if written_for == frame else {}


def remove_state(folder: Path) -> None:
    for frame in (0, 1):
        _path(folder, frame).unlink(missing_ok=True)
