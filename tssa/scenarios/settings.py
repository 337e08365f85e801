"""Reads a scenario file, and puts overrides on top."""

import copy
import os
import re
import tomllib
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import tomli_w

from tssa.formats.tables.given import PREFIX
from tssa.formats.text import read_text_and_encoding
from tssa.printing import printable
from tssa.scenarios.copies import SCENARIO_FILE, with_copies
from tssa.scenarios.hints import nearest_key, toml_hint
from tssa.scenarios.raw import VARIANT, VARIANTS, GivenParameter, RawSettings, absolute, tidy
from tssa.scenarios.schemes.code import is_object
from tssa_core.errors import InputError, did_you_mean
from tssa_core.scenario import Scenario
from tssa_core.settings.fields import key_spelling
from tssa_core.settings.run import MAX_NAME_LENGTH

_TYPES = get_type_hints(Scenario)
# TOML has no None, so a command line switches these off with a word.
_OPTIONAL_NUMBERS = [key for key in Scenario.model_fields if _TYPES[key] in (int | None, float | None)]
# On a command line, these are text even if they look like a number.
_TEXT_KEYS = [
    "name",
    *(key for key in Scenario.keys_where(lambda declared: declared.file) if _TYPES[key] in (str, str | None)),
]
_PATH_KEYS = Scenario.keys_where(lambda declared: declared.file in ("path", "table") and not declared.built_in)
_NAME_OR_PATH_KEYS = Scenario.keys_where(lambda declared: declared.built_in)
# A dotted key may set one entry of these, even where the scenario does not have them yet.
_OPTIONAL_TABLES = [key for key, kind in _TYPES.items() if any(get_origin(each) is dict for each in get_args(kind))]


def read_settings(path: Path | None, overrides: Mapping[str, Any]) -> RawSettings:
    """A scenario file's settings with the overrides on top. Paths count from the file, or from here."""
    return of_one_cell(read_with_variants(path, overrides))


def read_with_variants(path: Path | None, overrides: Mapping[str, Any]) -> RawSettings:
    return override(settings_in(path, overridden={*tidy(dict(overrides))}), overrides)


def variants_of(settings: RawSettings) -> tuple[RawSettings, dict[str, RawSettings]]:
    """The settings that all variants start from, and each one's own. The key `variant` leaves only one of them."""
    common = {key: value for key, value in settings.items() if key not in (VARIANTS, VARIANT)}
    variants = settings.get(VARIANTS) or {}
    if settings.get(VARIANT) is None:
        return common, variants
    name = variant_named(str(settings[VARIANT]), variants)
    return common, {name: variants[name]}


def variant_named(name: str, variants: Collection[str]) -> str:
    """As the scenario spells it."""
    for known in variants:
        if key_spelling(known) == key_spelling(name):
            return known
    hint = did_you_mean(name, variants) if variants else "the scenario has no [variants.NAME]"
    raise InputError(f"there is no variant {name[:60]!r}; {hint}")


def of_one_cell(settings: RawSettings) -> RawSettings:
    """For all but a study. Without the key `variant`, it is the cell that the variants start from."""
    common, variants = variants_of(settings)
    if settings.get(VARIANT) is not None:
        ((name, own),) = variants.items()
        label = f"{common['name']} ({name})" if common.get("name") else name
        return merged(common | ({"name": label} if len(label) <= MAX_NAME_LENGTH else {}), own)
    if variants:
        advice = f"To take one, set variant to one of {', '.join(map(repr, variants))}"
        warnings.warn(
            printable(f"only a study runs the scenario's variants, and this leaves them out. {advice}"), stacklevel=2
        )
    return common


def settings_in(path: Path | None, overridden: Collection[str]) -> RawSettings:
    """The file's settings. If it is a run's, the run's copies stand in for files that have changed since."""
    if path is None:
        return {}
    settings = read_scenario_file(path)
    if path.name == SCENARIO_FILE:
        return with_copies(settings, path.absolute().parent, overridden)
    return settings


def read_scenario_file(path: Path) -> RawSettings:
    return _anchored(_read_file(path), path.absolute().parent)


def override(settings: RawSettings, overrides: Mapping[str, Any]) -> RawSettings:
    """A copy with some settings replaced. A key such as "faults.0.probability" reaches into a list."""
    return merged(settings, _anchored(tidy(dict(overrides)), Path.cwd()))


def merged(settings: RawSettings, changes: RawSettings) -> RawSettings:
    """The same for changes that have been tidied and anchored."""
    settings = copy.deepcopy(settings)
    for key, value in copy.deepcopy(changes).items():
        if key == "parameters" and isinstance(value, dict) and isinstance(settings.get(key), dict):
            settings[key] |= value
            continue
        *parents, last = key.split(".")
        if parents[:1] == [VARIANTS] and len(parents) > 1:
            name = variant_named(parents[1], settings.get(VARIANTS) or {})
            settings[VARIANTS][name] = override(settings[VARIANTS][name], {".".join([*parents[2:], last]): value})
            continue
        if len(parents) == 1 and parents[0] in _OPTIONAL_TABLES:
            settings[parents[0]] = settings.get(parents[0]) or {}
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
    if key.strip().lower() in _OPTIONAL_NUMBERS and text.strip().lower() in ("none", "unlimited"):
        return None
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text.strip()
    return text.strip() if key.strip().lower() in _TEXT_KEYS and not isinstance(value, str) else value


def to_toml(scenario: Scenario) -> str:
    """Every setting, defaults included, so that a later default cannot change a stored run."""
    settings = scenario.model_dump(exclude_none=True)
    if not scenario.parameters:
        del settings["parameters"]
    return tomli_w.dumps(settings)


def _read_file(path: Path) -> RawSettings:
    text, encoding = read_text_and_encoding(path, limit_mib=1)
    not_unicode = "" if encoding.startswith("utf") else f"{path} is not UTF-8, and was read as Windows-1252"
    try:
        settings: RawSettings = tidy(tomllib.loads(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        # In Shift-JIS and its like, half of a letter may look like a backslash.
        is_garbled = not_unicode and "\\" in text
        hint = f"\n  {not_unicode}: save it as UTF-8" if is_garbled else toml_hint(text, str(error))
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None
    if not_unicode and not repr(settings).isascii():
        warnings.warn(f"{not_unicode}. If its letters come out wrong, save it as UTF-8", stacklevel=2)
    return settings


def _anchored(settings: RawSettings, folder: Path) -> RawSettings:
    """Makes the paths absolute, and built-in names lower case."""
    for key in settings.keys() & _PATH_KEYS:
        settings[key] = (_one_path if key in _TEXT_KEYS else _several_paths)(settings[key], folder)
    for key in settings.keys() & _NAME_OR_PATH_KEYS:
        if isinstance(settings[key], str):
            settings[key] = _name_or_path(key, settings[key], folder)
    scheme = settings.get("scheme")
    if isinstance(scheme, str):
        settings["scheme"] = _scheme_name(scheme.strip(), folder)
    _gather_parameters(settings, folder)
    if settings.get(VARIANTS) is not None:
        settings[VARIANTS] = {
            name: _anchored(own, folder) for name, own in _checked_variants(settings[VARIANTS]).items()
        }
    return settings


def _checked_variants(variants: object) -> dict[str, RawSettings]:
    if not isinstance(variants, dict) or not all(isinstance(own, dict) for own in variants.values()):
        raise InputError("variants must be tables of settings by name, as in [variants.NAME] or {NAME: {KEY: VALUE}}")
    if len(set(map(key_spelling, variants))) < len(variants) or not all(map(str.strip, variants)):
        raise InputError("each variant needs a name, and two must differ in more than their case and spaces")
    for name, own in variants.items():
        if nested := own.keys() & {VARIANTS, VARIANT}:
            raise InputError(f"variant {name[:60]!r} sets {min(nested)}, but variants cannot be nested")
    return variants


def _one_path(path: Any, folder: Path) -> Any:
    if not isinstance(path, str):
        return path
    return absolute(path, folder) if path.strip() else None


def _several_paths(paths: Any, folder: Path) -> Any:
    if isinstance(paths, str):
        # A command line parts several files by commas.
        paths = [paths] if paths.startswith(PREFIX) or os.path.exists(absolute(paths, folder)) else paths.split(",")
    if isinstance(paths, list) and all(isinstance(path, str) for path in paths):
        return [absolute(path, folder) for path in paths if path.strip()] or None
    return paths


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


def _name_or_path(key: str, name: str, folder: Path) -> str | None:
    word, built_in = name.strip().lower(), Scenario.declared(key).built_in
    if word in built_in:
        return word
    # TOML has no None, so a word switches an optional key off.
    if word in ("", "none") and Scenario.model_fields[key].default is None:
        return None
    if name.startswith(PREFIX):
        return name
    if not (re.search(r"[./\\]", name) or (word and os.path.exists(folder / name))):
        raise InputError(f"{key} = {name[:60]!r}: {did_you_mean(name.lower(), [*built_in, 'FILE.csv'])}")
    return absolute(name, folder)


def _scheme_name(name: str, folder: Path) -> str:
    where, _, class_name = name.rpartition(":")
    if not where:
        return name if name.endswith(".py") else name.lower().replace("_", "-")
    # A module that lies right here is not on the command's import path, so it counts as a file.
    if not where.endswith((".py", ".pickle")) and not is_object(name) and os.path.isfile(folder / f"{where}.py"):
        where += ".py"
    return f"{absolute(where, folder)}:{class_name}" if where.endswith((".py", ".pickle")) else name
