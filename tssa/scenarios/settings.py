"""From a scenario file and overrides to a valid Scenario, or to an error that says what to change."""

import copy
import os
import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from tssa.scenarios.array_files import ArrayFile
from tssa.scenarios.hints import explain, nearest_key, other_encodings, toml_hint
from tssa.scenarios.raw import GivenParameter, GivenScheme, RawSettings, absolute, tidy
from tssa.scenarios.schemes.code import PICKLE_FILE, SCHEME_FILE, is_object
from tssa_core.errors import InputError, did_you_mean
from tssa_core.settings.groups import ARRAYS
from tssa_core.settings.scenario import SCENARIO_FORMAT, Scenario
from tssa_core.text import read_text

_TEXT_KEYS = ("name", "channels", "tracks", "scheme", "array", "array_positions")
SCENARIO_FILE, ARRAY_FILE = "scenario.toml", "array.csv"
# A run's copy of its channel data, by the key that names the original.
DATA_FILES = {"channels": "channels.npz", "sweeps": "sweeps.npz", "tracks": "tracks.npz"}


def read_settings(path: Path | None, overrides: Mapping[str, Any]) -> RawSettings:
    """A scenario file's settings with the overrides on top. Paths count from the file, or from here."""
    settings = read_scenario_file(path) if path else {}
    if path and path.name == SCENARIO_FILE:
        for key, replacement in list(_copies(settings, path.absolute().parent)):
            if key not in overrides:
                settings |= replacement
    return override(settings, overrides)


def read_scenario_file(path: Path) -> RawSettings:
    return _anchored(_read_file(path), path.absolute().parent)


def _copies(settings: RawSettings, folder: Path) -> Iterator[tuple[str, RawSettings]]:
    """A run's own copies stand in for files that are gone, as they are once its folder has moved.

    Yields each key that names such a file, with the settings that put the copy in its place.
    """

    def replaces(name: str, *originals: object) -> bool:
        gone = [path for path in originals if isinstance(path, str) and not os.path.exists(path)]
        if not gone or not (folder / name).is_file():
            return False
        warnings.warn(f"{gone[0]} is gone, so the run's copy {folder / name} takes its place", stacklevel=2)
        return True

    for key, name in DATA_FILES.items():
        named = settings.get(key)
        if replaces(name, *(named if isinstance(named, list) else [named])):
            # The copy of a recording is in dBm.
            yield key, {key: str(folder / name), "sweeps_unit": None}
    if settings.get("array") not in ARRAYS and replaces(
        ARRAY_FILE, settings.get("array"), settings.get("array_positions")
    ):
        # The copy is the array as it was played: turned, and with its elements' places in the phases.
        yield "array", {"array": str(folder / ARRAY_FILE), "array_boresight": "+x", "array_positions": None}
    file, _, class_name = str(settings.get("scheme")).rpartition(":")
    if file.endswith(".py") and replaces(SCHEME_FILE, file):
        yield "scheme", {"scheme": f"{folder / SCHEME_FILE}:{class_name}"}
    only_pickled = is_object(str(settings.get("scheme"))) and (folder / PICKLE_FILE).is_file()
    if only_pickled or (file.endswith(".pickle") and replaces(PICKLE_FILE, file)):
        yield "scheme", {"scheme": f"{folder / PICKLE_FILE}:{class_name}"}


def override(settings: RawSettings, overrides: Mapping[str, Any]) -> RawSettings:
    """A copy with some settings replaced. A key such as "faults.0.probability" reaches into a list."""
    settings = copy.deepcopy(settings)
    for key, value in _anchored(tidy(dict(overrides)), Path.cwd()).items():
        if key == "parameters" and isinstance(value, dict) and isinstance(settings.get(key), dict):
            settings[key] |= value
            continue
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
        return Scenario.model_validate(_unwrapped(settings))
    except ValidationError as error:
        # A default that depends on a bad setting fails too, and is no news.
        problems = [explain(each) for each in error.errors() if each["type"] != "default_factory_not_called"]
        raise InputError("\n".join(problems[:10])) from None


def _unwrapped(settings: RawSettings) -> RawSettings:
    plain = dict(settings)
    if isinstance(plain.get("scheme"), GivenScheme):
        plain["scheme"] = f"object:{plain['scheme'].class_name}"
    if isinstance(plain.get("parameters"), dict):
        entries = plain["parameters"].items()
        plain["parameters"] = {
            key: entry.value if isinstance(entry, GivenParameter) else entry for key, entry in entries
        }
    return plain


def array_file_of(settings: RawSettings) -> ArrayFile | None:
    """The array's file, if they name one. It is read before the other settings are resolved."""
    name = settings.get("array")
    if not isinstance(name, str) or name in ARRAYS:
        return None
    keys = ("array", "array_boresight", "array_positions", "carrier_ghz")
    early = validate({key: settings[key] for key in keys if key in settings})
    positions = Path(early.array_positions) if early.array_positions else None
    return ArrayFile(Path(name), early.array_boresight, positions, early.carrier_ghz)


def to_toml(scenario: Scenario) -> str:
    """Every setting, defaults included, so that a later default cannot change a stored run."""
    settings = scenario.model_dump(exclude_none=True)
    if not scenario.parameters:
        del settings["parameters"]
    return tomli_w.dumps(settings)


def _read_file(path: Path) -> RawSettings:
    text, guessed = read_text(path, limit_mib=1)
    try:
        settings: RawSettings = tidy(tomllib.loads(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        encodings = other_encodings(path) if guessed else ""
        if encodings:
            raise InputError(f"{path} is not UTF-8, and looks like {encodings}: save it as UTF-8") from None
        raise InputError(f"{path}: not valid TOML: {error}{toml_hint(text, str(error))}") from None
    if guessed and not repr(settings).isascii():
        encodings = other_encodings(path)
        hint = f". If it is {encodings}, save it as UTF-8" if encodings else ""
        warnings.warn(f"{path} is not UTF-8; its accented letters were read as Windows-1252{hint}", stacklevel=2)
    return settings


def _anchored(settings: RawSettings, folder: Path) -> RawSettings:
    """Makes the paths absolute, and built-in names lower case."""
    for key in ("channels", "tracks", "array_positions"):
        path = settings.get(key)
        if isinstance(path, str):
            settings[key] = absolute(path, folder) if path.strip() else None
    sweeps = settings.get("sweeps")
    if isinstance(sweeps, str):
        # A command line parts several files by commas.
        sweeps = [sweeps] if os.path.exists(absolute(sweeps, folder)) else sweeps.split(",")
    if isinstance(sweeps, list) and all(isinstance(path, str) for path in sweeps):
        settings["sweeps"] = [absolute(path, folder) for path in sweeps if path.strip()] or None
    scheme = settings.get("scheme")
    if isinstance(scheme, str):
        settings["scheme"] = _scheme_name(scheme.strip(), folder)
    array = settings.get("array")
    if isinstance(array, str):
        settings["array"] = _array_name(array, folder)
    _gather_parameters(settings, folder)
    return settings


def _gather_parameters(settings: RawSettings, folder: Path) -> None:
    """Joins keys such as "parameters.width" with the table [parameters], and notes where each value came from."""
    table = settings.get("parameters", {})
    if not isinstance(table, dict):
        raise InputError("parameters must be a table, as in [parameters] or --set parameters.NAME=VALUE")
    dotted = [key for key in settings if key.startswith("parameters.")]
    table |= {key.removeprefix("parameters."): settings.pop(key) for key in dotted}
    if table:
        # In a file, they were written for the scheme that it names.
        meant_for = str(settings.get("scheme", ""))
        settings["parameters"] = {key: GivenParameter(value, folder, meant_for) for key, value in table.items()}


def _array_name(name: str, folder: Path) -> str:
    if name.strip().lower() in ARRAYS:
        return name.strip().lower()
    if not (re.search(r"[./\\]", name) or (name.strip() and os.path.exists(folder / name))):
        raise InputError(f"array = {name[:60]!r}: {did_you_mean(name.lower(), [*ARRAYS, 'FILE.csv'])}")
    return absolute(name, folder)


def _scheme_name(name: str, folder: Path) -> str:
    where, _, class_name = name.rpartition(":")
    if not where:
        return name if name.endswith(".py") else name.lower().replace("_", "-")
    # A module that lies right here is not on the command's import path, so it counts as a file.
    if not where.endswith((".py", ".pickle")) and not is_object(name) and os.path.isfile(folder / f"{where}.py"):
        where += ".py"
    return f"{absolute(where, folder)}:{class_name}" if where.endswith((".py", ".pickle")) else name
