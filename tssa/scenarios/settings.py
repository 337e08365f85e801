"""From a scenario file and overrides to a valid Scenario, or to an error that says what to change."""

import copy
import os
import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from pydantic import ValidationError

from tssa.scenarios.hints import explain, nearest_key, other_encodings, toml_hint
from tssa_core.errors import InputError, did_you_mean
from tssa_core.settings.groups import ARRAYS
from tssa_core.settings.scenario import SCENARIO_FORMAT, Scenario
from tssa_core.text import read_text

RawSettings = dict[str, Any]
_TEXT_KEYS = ("name", "channels", "scheme", "array")
SCENARIO_FILE, CHANNELS_FILE, SCHEME_FILE, ARRAY_FILE = "scenario.toml", "channels.npz", "scheme.py", "array.csv"


def read_settings(path: Path | None, overrides: Mapping[str, Any]) -> RawSettings:
    """A scenario file's settings with the overrides on top. Paths count from the file, or from here."""
    settings = read_scenario_file(path) if path else {}
    if path and path.name == SCENARIO_FILE:
        settings |= {key: own for key, own in _copies(settings, path.absolute().parent) if key not in overrides}
    return override(settings, overrides)


def read_scenario_file(path: Path) -> RawSettings:
    return _anchored(_read_file(path), path.parent)


def _copies(settings: RawSettings, folder: Path) -> Iterator[tuple[str, str]]:
    """A run's own copies stand in for files that are gone, as they are once its folder has moved."""
    file, _, class_name = str(settings.get("scheme")).rpartition(":")
    for key, original, name, ending in (
        ("channels", settings.get("channels"), CHANNELS_FILE, ""),
        ("array", settings.get("array") not in ARRAYS and settings.get("array"), ARRAY_FILE, ""),
        ("scheme", file.endswith(".py") and file, SCHEME_FILE, f":{class_name}"),
    ):
        if isinstance(original, str) and not os.path.exists(original) and (folder / name).is_file():
            warnings.warn(f"{original} is gone, so the run's copy {folder / name} takes its place", stacklevel=2)
            yield key, f"{folder / name}{ending}"


def override(settings: RawSettings, overrides: Mapping[str, Any]) -> RawSettings:
    """A copy with some settings replaced. A key such as "faults.0.probability" reaches into a list."""
    settings = copy.deepcopy(settings)
    for key, value in _anchored(tidy(dict(overrides)), Path.cwd()).items():
        *parents, last = key.split(".")
        target: Any = settings
        try:
            for part in parents:
                target = target[int(part) if isinstance(target, list) else part]
            target[int(last) if isinstance(target, list) else last] = value
        except (LookupError, TypeError, ValueError):
            known = parents[0] in Scenario.model_fields
            hint = f"the scenario has no {'.'.join(parents)}" if known else nearest_key(key)
            raise InputError(f"cannot set {key}: {hint}") from None
    return settings


def parse_value(key: str, text: str) -> Any:
    """A value from the command line: TOML if it reads as such, and otherwise the text itself."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text.strip()
    return text.strip() if key.strip().lower() in _TEXT_KEYS and not isinstance(value, str) else value


def validate(settings: RawSettings) -> Scenario:
    version = settings.get("format", SCENARIO_FORMAT)
    if isinstance(version, int) and version > SCENARIO_FORMAT:
        raise InputError(f"the scenario has format {version}, and this tssa reads {SCENARIO_FORMAT}: upgrade it")
    try:
        return Scenario.model_validate(settings)
    except ValidationError as error:
        # A default that depends on a bad setting fails too, and is no news.
        problems = [explain(each) for each in error.errors() if each["type"] != "default_factory_not_called"]
        raise InputError("\n".join(problems[:10])) from None


def rru_nodes_of(settings: RawSettings) -> tuple[int, ...] | None:
    """This one setting, which is needed to read the channel data before the rest can be resolved."""
    chosen = validate({"channels": "-", "rru_nodes": settings.get("rru_nodes")}).rru_nodes
    return tuple(chosen) if chosen else None


def to_toml(scenario: Scenario) -> str:
    """Every setting, defaults included, so that a later default cannot change a stored run."""
    return tomli_w.dumps(scenario.model_dump(exclude_none=True))


def _read_file(path: Path) -> RawSettings:
    text, guessed = read_text(path, limit_mib=1)
    try:
        settings: RawSettings = tidy(tomllib.loads(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        if guessed and (encodings := other_encodings(path)):
            raise InputError(f"{path} is not UTF-8, and looks like {encodings}: save it as UTF-8") from None
        raise InputError(f"{path}: not valid TOML: {error}{toml_hint(text, str(error))}") from None
    if guessed and not repr(settings).isascii():
        hint = f". If it is {encodings}, save it as UTF-8" if (encodings := other_encodings(path)) else ""
        warnings.warn(f"{path} is not UTF-8; its accented letters were read as Windows-1252{hint}", stacklevel=2)
    return settings


def tidy(value: Any) -> Any:
    """Keys in lower case with underscores, and NumPy values and paths as plain ones."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range):
        return [tidy(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    tidied = {}
    for key, item in value.items():
        name = re.sub(r"[-\s]+", "_", str(key).strip().lower())
        if name in tidied:
            raise InputError(f"{name} is set twice, in different spellings")
        tidied[name] = tidy(item)
    return tidied


def _anchored(settings: RawSettings, folder: Path) -> RawSettings:
    """Makes the paths absolute, and built-in names lower case."""
    if isinstance(channels := settings.get("channels"), str):
        settings["channels"] = _absolute(channels, folder) if channels.strip() else None
    if isinstance(scheme := settings.get("scheme"), str):
        settings["scheme"] = _scheme_name(scheme.strip(), folder)
    if isinstance(array := settings.get("array"), str):
        settings["array"] = _array_name(array, folder)
    return settings


def _array_name(name: str, folder: Path) -> str:
    if name.strip().lower() in ARRAYS:
        return name.strip().lower()
    if not (re.search(r"[./\\]", name) or os.path.isfile(folder / name)):
        raise InputError(f"array = {name[:60]!r}: {did_you_mean(name.lower(), [*ARRAYS, 'FILE.csv'])}")
    return _absolute(name, folder)


def _scheme_name(name: str, folder: Path) -> str:
    where, _, class_name = name.rpartition(":")
    if not where:
        return name if name.endswith(".py") else name.lower().replace("_", "-")
    # A module that lies right here is not on the command's import path, so it counts as a file.
    if not where.endswith(".py") and os.path.isfile(folder / f"{where}.py"):
        where += ".py"
    return f"{_absolute(where, folder)}:{class_name}" if where.endswith(".py") else name


def _absolute(path: str, folder: Path) -> str:
    # A scenario written on Windows separates folders with backslashes.
    for spelling in (path, path.strip().replace("\\", "/")):
        absolute = os.path.abspath(os.path.join(folder, os.path.expanduser(spelling)))
        if os.path.exists(absolute):
            break
    return absolute
