"""Settings as the user gave them, before they are checked."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from home_bs.schemes.interface import Scheme
from tssa.formats.tables.given import PREFIX, GivenTable, is_table
from tssa_core.errors import InputError
from tssa_core.scenario import Scenario
from tssa_core.settings.fields import key_spelling

RawSettings = dict[str, Any]
# Two keys that are no settings of a cell: named sets of settings, and the name of the one to take.
VARIANTS, VARIANT = "variants", "variant"
_TABLE_KEYS = Scenario.keys_where(lambda declared: declared.file == "table")


@dataclass(frozen=True)
class GivenParameter:
    """Only the scheme knows which of its parameters are paths, so each value remembers where it came from."""

    value: Any
    folder: Path
    # The scheme that was named in the same file.
    scheme: str = ""


@dataclass(frozen=True, eq=False)
class GivenScheme:
    """A class or an instance in place of a scheme's name."""

    scheme: type[Scheme] | Scheme

    @property
    def class_name(self) -> str:
        return (self.scheme if isinstance(self.scheme, type) else type(self.scheme)).__name__

    def __deepcopy__(self, memo: object) -> Self:
        """It may hold a large model, or something that cannot be copied."""
        return self


def tidy(value: Any) -> Any:
    """Keys in lower case with underscores, and NumPy values and paths as plain ones."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Scheme) or (isinstance(value, type) and issubclass(value, Scheme)):
        return GivenScheme(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range):
        return [tidy(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    tidied = {}
    for key, item in value.items():
        name = key_spelling(str(key))
        if name in tidied:
            raise InputError(f"{name} is set twice, in different spellings")
        if name == VARIANTS and isinstance(item, Mapping):
            # Their names are the user's own words.
            tidied[name] = {str(variant): tidy(settings) for variant, settings in item.items()}
        else:
            tidied[name] = tidy(_with_tables(item) if name in _TABLE_KEYS else item)
    return tidied


def _with_tables(value: Any) -> Any:
    """Arrays and DataFrames stand for files, also in a list."""
    if is_table(value):
        return GivenTable(value)
    return list(map(_with_tables, value)) if isinstance(value, list | tuple) else value


def absolute(path: str, folder: Path) -> str:
    if path.startswith(PREFIX):
        return path
    # A scenario written on Windows separates folders with backslashes.
    for spelling in (path, path.strip().replace("\\", "/")):
        found = os.path.abspath(os.path.join(folder, os.path.expanduser(spelling)))
        if os.path.exists(found):
            break
    return found
