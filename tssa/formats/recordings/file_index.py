"""A recording as DeepSense 6G publishes it: an index with a row for each sweep, which names a file of its powers."""

import re
from pathlib import Path

import numpy as np

from tssa.formats.recordings.columns import chosen_columns
from tssa.formats.tables.cells import value_or_text
from tssa.formats.tables.sheet import Sheet
from tssa.formats.text import read_text
from tssa.printing import printable
from tssa_core.errors import InputError
from tssa_core.numeric import Floats
from tssa_core.recording import MAX_BEAMS, MAX_VALUES

_POWER_FILES = re.compile(r"unit\d+_pwr(\d+|_\d+ghz)?")


def column_of_files(sheet: Sheet, choice: str | None) -> int | None:
    """The column that names the files, if the table is an index."""
    if not (sheet.header and sheet.sample):
        return None
    if choice:
        columns = chosen_columns(sheet.header, choice, sheet.unclear)
    else:
        columns = [column for column, name in enumerate(sheet.names) if _POWER_FILES.fullmatch(name)]
    first_row = dict(enumerate(sheet.sample[0]))
    if not columns or any(value_or_text(first_row.get(column, "")) is not None for column in columns):
        return None
    if len(columns) > 1:
        example = f'sweeps_columns = "{sheet.header[columns[0]]}"'
        raise sheet.unclear(f"several of its columns name files of powers. Choose one, as in {example}")
    return columns[0]


def read_index(sheet: Sheet, column: int, folder: Path) -> Floats:
    """[sweeps, beams], in the order of the index."""
    sweeps: list[Floats] = []
    for line, cells in sheet.rows():
        place = f"{sheet.source}, line {line}"
        sweeps.append(_powers(_file_within(folder, "".join(cells[column : column + 1]), place)))
        if len(sweeps[-1]) != len(sweeps[0]):
            raise InputError(f"{place}: its file has {len(sweeps[-1])} powers, and the first one {len(sweeps[0])}")
        if len(sweeps) * len(sweeps[0]) > MAX_VALUES:
            raise InputError(f"{sheet.source}: more than the limit of {MAX_VALUES:,} values")
    return np.array(sweeps)


def _file_within(folder: Path, name: str, place: str) -> Path:
    """An index may come from anybody, so neither .. nor a link may lead out of its folder."""
    try:
        file = (folder / name.strip().replace("\\", "/")).resolve()
        if not file.is_relative_to(folder.resolve()):
            raise InputError(f"{place}: {printable(name[:100])} leads out of the index's folder")
        if file.is_file():
            return file
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError):
        pass
    raise InputError(f"{place}: there is no file {printable(name[:100])!r} beside the index")


def _powers(file: Path) -> Floats:
    values = list(map(value_or_text, read_text(file, limit_mib=1).split()))
    if None in values or not 2 <= len(values) <= MAX_BEAMS:
        raise InputError(f"{file}: it should hold one number for each of 2 to {MAX_BEAMS:,} beams, and nothing else")
    return np.array(values, float)
