"""From raw settings to a valid Scenario, or to an error that says what to change."""

from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from tssa.formats.arrays import ArrayFile
from tssa.scenarios.hints import explain
from tssa.scenarios.raw import GivenParameter, GivenScheme, RawSettings
from tssa_core.errors import InputError
from tssa_core.scenario import SCENARIO_FORMAT, Scenario
from tssa_core.settings.arrays import ARRAYS
from tssa_core.settings.layout import Layout

_Group = TypeVar("_Group", bound=Layout)


def validate(settings: RawSettings) -> Scenario:
    version = settings.get("format", SCENARIO_FORMAT)
    if isinstance(version, int) and version > SCENARIO_FORMAT:
        raise InputError(f"the scenario has format {version}, and this tssa reads {SCENARIO_FORMAT}: upgrade it")
    return _valid(Scenario, settings)


def layout_of(settings: RawSettings, *keys: str) -> Layout:
    """These few settings, checked, and the others at their defaults. Files are read before the rest is resolved."""
    return _valid(Layout, {key: settings[key] for key in keys if key in settings})


def _valid(group: type[_Group], settings: RawSettings) -> _Group:
    try:
        return group.model_validate(_unwrapped(settings))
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
