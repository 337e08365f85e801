"""Readers of ray-traced channels. Each offers a Format, whose reader returns a PathTable or raises InputError."""

import re
from collections.abc import Sequence
from pathlib import Path

from channel_emulator.propagation.path_table import PathTable
from tssa.formats.channels import csv_table, deepmimo, deepmimo_v3, insite, matlab_rays, qd, stored
from tssa.formats.channels.source import Source
from tssa.formats.text import NotText
from tssa_core.errors import InputError
from tssa_core.settings.node_ranges import NodeRanges

# In the order in which a folder is searched.
FORMATS = (
    deepmimo.FORMAT,
    qd.FORMAT,
    csv_table.FORMAT,
    deepmimo_v3.FORMAT,
    insite.FORMAT,
    matlab_rays.FORMAT,
    stored.FORMAT,
)
_KNOWN = (
    "tssa reads "
    + "; ".join(each.name for each in FORMATS)
    + ". A table of beam powers is a recording, and goes into sweeps"
)


class UnknownFormat(InputError):
    """The file is text, but of none of the formats."""


def read_channels(path: Path, rru_nodes: Sequence[int] | None = None, user_nodes: str | None = None) -> PathTable:
    """Recognises the format of a file or a folder, and reads the chosen nodes. They go by the source's own numbers."""
    source = Source(path, _main_file(path), rru_nodes, NodeRanges.parse(user_nodes) if user_nodes else None)
    try:
        found = next((each for each in FORMATS if each.fits_name(source)), None)
        found = found or next((each for each in FORMATS if each.fits_text(source)), None)
    except NotText as error:
        raise InputError(f"{error}. {_KNOWN}") from None
    if found is None:
        raise UnknownFormat(f"{source.file}: no header or content of a known format. {_KNOWN}")
    return found.read(source)


def may_be_channel_data(path: Path) -> bool:
    """A file of matrices is so only if it is a run's copy, or lies among a ray tracer's other files."""
    if not re.search(r"\.(mat|npy|npz)(:.*)?$", path.name, re.IGNORECASE):
        return True
    siblings = (pattern for each in (deepmimo.FORMAT, deepmimo_v3.FORMAT) for pattern in each.in_a_folder)
    return stored.is_stored(path) or any(any(path.parent.glob(pattern)) for pattern in siblings)


def enclosing_folder(path: Path) -> Path:
    """The folder that holds the data and every file that is read with it."""
    source = Source(path, _main_file(path))
    roots = (known.root(source) for known in FORMATS)
    folders = [path if path.is_dir() else path.parent, *filter(None, roots)]
    return min(folders, key=lambda folder: len(folder.absolute().parts))


def _main_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    patterns = [pattern for each in FORMATS for pattern in each.in_a_folder]
    # A file in the folder itself comes before one in any sub-folder.
    for pattern in sorted(patterns, key=lambda pattern: pattern.startswith("*/")):
        if files := sorted(filter(Path.is_file, path.glob(pattern))):
            return files[0]
    raise InputError(f"{path}: the folder holds no channel data. {_KNOWN}")
