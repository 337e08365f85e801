"""A study's schemes, swept keys and values in words, for its tables and plots."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tssa_core.errors import InputError, did_you_mean
from tssa_core.scenario import Scenario

# By the ending of a key.
_UNITS = {
    "db": "dB", "dbm": "dBm", "m": "m", "mps": "m/s", "ms": "ms", "us": "µs", "s": "s", "deg": "°", "dps": "°/s",
    "ghz": "GHz", "mhz": "MHz", "gbps": "Gbit/s", "frames": "frames",
}  # fmt: skip
_LABELS = {key: Scenario.declared(key).label for key in Scenario.model_fields} | {
    # Of faults.
    "restart_after_frames": ("time until the restart", "frames"),
    "thaw_after_frames": ("time until the thaw", "frames"),
}
_NAMES_A_FILE = Scenario.keys_where(lambda declared: declared.file in ("choice", "table") or declared.built_in)
# These may name a folder, or a file that has the same name for every site.
_NAMES_A_PATH = Scenario.keys_where(lambda declared: declared.file == "path")


def swept_keys(labels: Mapping[str, Any]) -> list[str]:
    """A point's first label is its variant or its scheme, and all others count as swept."""
    return list(labels)[1:]


def swept_values(labels: Mapping[str, Any]) -> str:
    return repr([labels[key] for key in swept_keys(labels)])


def label_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def value_text(key: str, value: Any) -> str:
    """Of a path, only the end that tells files apart."""
    text = label_text(value)
    if key in _NAMES_A_FILE and isinstance(value, str):
        return Path(text).name
    return "/".join(Path(text).parts[-2:]) if key in _NAMES_A_PATH else text


def words_and_unit(key: str, scenario: Scenario) -> tuple[str, str]:
    """So faults.0.delay_ms gives "delay of the delay fault" and "ms"."""
    *parents, name = key.split(".")
    stem, _, ending = name.rpartition("_")
    words, unit = _LABELS.get(name) or ((stem, _UNITS[ending]) if stem and ending in _UNITS else (name, ""))
    words = re.sub(r"\b(rru|n?los|pbr|ftpa)(?=s?\b)", lambda found: found[1].upper(), words.replace("_", " "))
    if parents[:1] == ["faults"] and len(parents) == 2:
        kind = scenario.faults[int(parents[1])].kind.replace("_", " ")
        words = words if kind in words else f"{words} of the {kind} fault"
    return words, unit


@dataclass(frozen=True)
class Look:
    """How the user wants the plots."""

    # For a scheme, a swept key or a swept value, as the table shows it: what to call it instead.
    labels: Mapping[str, str] = field(default_factory=dict)
    footer: bool = True

    def check(self, labels_of_points: Iterable[Mapping[str, Any]]) -> None:
        pairs = (pair for labels in labels_of_points for pair in labels.items())
        known = dict.fromkeys(name for key, value in pairs for name in (key, value_text(key, value), label_text(value)))
        for name in self.labels:
            if name not in known:
                hint = did_you_mean(name, known)
                raise InputError(f"the study has no scheme, variant, swept key or value {name!r} to label; {hint}")

    def value(self, key: str, value: Any) -> str:
        text = value_text(key, value)
        return self.labels.get(text, self.labels.get(label_text(value), text))

    def axis(self, key: str, scenario: Scenario) -> str:
        words, unit = words_and_unit(key, scenario)
        return self.labels.get(key, words[0].upper() + words[1:] + (f" ({unit})" if unit else ""))

    def in_a_legend(self, key: str, value: Any, scenario: Scenario) -> str:
        if key in ("scheme", "variant") or value_text(key, value) in self.labels:
            return self.value(key, value)
        words, unit = (self.labels[key], "") if key in self.labels else words_and_unit(key, scenario)
        return f"{words} = {self.value(key, value)} {unit}".replace(" °", "°").strip()
