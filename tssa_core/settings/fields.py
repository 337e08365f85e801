"""The field types that all settings share."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

MAX_FRAMES = 10**9
MAX_DWELL_FRAMES = 10**6
_TRACK_LAYOUTS = (["time", "x", "y"], ["latitude", "longitude", "time"])


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    """Lets a command line say 0 or 0,2 for a list."""
    if isinstance(value, str):
        return value.split(",")
    return [value] if isinstance(value, int | float) else value


@dataclass(frozen=True)
class OneOf:
    """Checks a name against a registry, as a Literal does against a fixed list."""

    names: Collection[str]

    def __call__(self, name: str) -> str:
        if name not in self.names:
            *others, last = map(repr, self.names)
            raise ValueError(f"should be {', '.join(others)} or {last}")
        return name


def _a_track_layout(names: list[str]) -> list[str]:
    spelt_out = [{"lat": "latitude", "lon": "longitude"}.get(name, name) for name in names]
    needed = sorted(name for name in spelt_out if name not in ("-", "user", "kind"))
    if needed not in _TRACK_LAYOUTS or names.count("user") > 1 or names.count("kind") > 1:
        raise ValueError(
            "should name time, x and y, or time, latitude and longitude. "
            "It may also name user and kind, and - for any other"
        )
    return spelt_out


Integer = Annotated[int, BeforeValidator(_not_boolean)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Word = Annotated[str, BeforeValidator(lower_case)]
TrackColumns = Annotated[list[Word], BeforeValidator(as_list), AfterValidator(_a_track_layout)] | None
TrackFormat = Annotated[Literal["ns2", "bonnmotion"] | None, BeforeValidator(lower_case)]


def key_spelling(name: str) -> str:
    """In lower case and with underscores, as all keys of a scenario are compared."""
    return re.sub(r"[-\s]+", "_", name.strip().lower())
