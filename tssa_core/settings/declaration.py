"""How a key of a scenario is declared. All lists of keys, and the tables of the manual, derive from that."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field


@dataclass(frozen=True)
class Needed:
    """Which nodes need a key. The home BS has them all, and RRUs and users get theirs as a CellConfig."""

    by_the_emulator: bool
    # The revision of the protocol from which the channel emulator is sent the key. An older one would refuse it.
    since: int | None


# Only the home BS and the tools round it read the key.
HOME = Needed(by_the_emulator=False, since=None)


def emulator(since: int = 0) -> Needed:
    """The channel emulator reads the key. A cell that sets it refuses an emulator of an earlier revision."""
    return Needed(by_the_emulator=True, since=since)


def passed_on(since: int = 0) -> Needed:
    """The channel emulator is sent the key, but one that does not know it still gives the right frames."""
    return Needed(by_the_emulator=False, since=since)


@dataclass(frozen=True)
class Declared:
    """What a key says of itself, beside its type, its default and its range."""

    by_the_emulator: bool
    since: int | None
    # Whether the value is a path. For a "table", Python may give a DataFrame. A "choice" may be a built-in name.
    file: Literal["path", "table", "choice"] | None = None
    # The values of such a key that name no file.
    built_in: tuple[str, ...] = ()
    # For a key that says how a file is read: the keys that may name that file.
    reads: tuple[str, ...] = ()
    # Its words and its unit on a plot's axis, where the key itself does not say enough.
    label: tuple[str, str] | None = None
    # For the manual: its default and its range in words, where those are no plain values.
    usual: str | None = None
    takes: str | None = None


def setting(
    default: Any,
    meaning: str,
    needed: Needed,
    *,
    file: Literal["path", "table", "choice"] | None = None,
    built_in: tuple[str, ...] = (),
    reads: tuple[str, ...] = (),
    label: tuple[str, str] | None = None,
    usual: str | None = None,
    takes: str | None = None,
    **limits: Any,
) -> Any:
    """`limits` are pydantic's, such as ge and le. A default may be a function of the keys that stand before it."""
    declared = Declared(needed.by_the_emulator, needed.since, file, built_in, reads, label, usual, takes)
    start = {"default_factory" if callable(default) else "default": default}
    return Field(**start, description=meaning, json_schema_extra=asdict(declared), **limits)


class Settings(BaseModel):
    """A group of keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, ser_json_inf_nan="constants")

    @classmethod
    def declared(cls, key: str) -> Declared:
        facts: Any = cls.model_fields[key].json_schema_extra
        return Declared(**facts)

    @classmethod
    def keys_where(cls, holds: Callable[[Declared], object]) -> list[str]:
        return [key for key in cls.model_fields if holds(cls.declared(key))]

    def names_a_file(self, key: str) -> bool:
        value = getattr(self, key)
        return bool(value) and value not in self.declared(key).built_in

    @classmethod
    def reading_keys(cls, file_key: str) -> list[str]:
        """Those that say how the file under this key is read."""
        return cls.keys_where(lambda declared: file_key in declared.reads)
