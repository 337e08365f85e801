"""The schemes of a study: what each is called in its tables, and which of the parameters are meant for it."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from tssa.results.summary_text import scheme_label
from tssa.scenarios.raw import GivenScheme, RawSettings, tidy
from tssa.scenarios.schemes.code import SchemeCode, code_of, read_code
from tssa.scenarios.schemes.genie import scheme_or_genie
from tssa.scenarios.schemes.parameters import declared, given_to
from tssa.scenarios.settings import override
from tssa.scenarios.validation import validate
from tssa_core.errors import InputError


@dataclass(frozen=True)
class Entry:
    name: str
    code: SchemeCode
    label: str
    parameters: Collection[str]
    is_baseline: bool = False

    def code_of(self, name: str) -> SchemeCode:
        return self.code

    def settings(self, settings: RawSettings, entries: list["Entry"]) -> RawSettings:
        """Without the parameters that only other schemes have. One that no scheme has episodes, and is refused."""
        of_others = {key for entry in entries for key in entry.parameters}.difference(self.parameters)
        parameters = {key: value for key, value in settings.get("parameters", {}).items() if key not in of_others}
        return settings | {"scheme": self.name, "parameters": parameters}


def entries_of(named: list[Any] | None, of_the_scenario: Any, against: Any, swept: Collection[str]) -> list[Entry]:
    """The scheme to compare against joins the others, if it is not among them."""
    schemes = [of_the_scenario] if named is None else list(map(_resolved, named))
    entries = _numbered([_entry(scheme, swept) for scheme in schemes])
    if against is None:
        return entries
    position = _position_of(against, schemes, entries)
    if position is None:
        position = len(entries)
        entries = _numbered([*entries, _entry(_resolved(against), swept)])
    entries[position] = replace(entries[position], is_baseline=True)
    return entries


def _resolved(scheme: Any) -> Any:
    return override({}, {"scheme": scheme})["scheme"]


def _entry(scheme: Any, swept: Collection[str]) -> Entry:
    name = validate({"scheme": scheme}).scheme
    code = code_of(scheme.scheme) if isinstance(scheme, GivenScheme) else read_code(name)
    found = scheme_or_genie(name, code)
    made_with = tidy(given_to(found)) if isinstance(scheme, GivenScheme) and not isinstance(found, type) else {}
    label = scheme_label(name, made_with)
    for key in made_with:
        if f"parameters.{key}" in swept:
            raise InputError(f"parameters.{key} is swept, but {label} fixes it: leave it out of one of them")
    return Entry(name, code, label, declared(found).keys())


def _numbered(entries: list[Entry]) -> list[Entry]:
    """Two objects may differ in something that is no parameter, such as a trained model."""
    seen: Counter[str] = Counter()
    numbered = []
    for entry in entries:
        seen[entry.label] += 1
        numbered.append(replace(entry, label=f"{entry.label} #{seen[entry.label]}") if seen[entry.label] > 1 else entry)
    return numbered


def _position_of(against: Any, schemes: list[Any], entries: list[Entry]) -> int | None:
    """It may be named as it was given, or by its label."""
    labels = [entry.label for entry in entries]
    if against in labels:
        return labels.index(against)
    if not isinstance(against, GivenScheme):
        names = [entry.name for entry in entries]
        return names.index(_resolved(against)) if _resolved(against) in names else None
    for position, scheme in enumerate(schemes):
        if isinstance(scheme, GivenScheme) and scheme.scheme is against.scheme:
            return position
    # An instance that was made a second time, with the same values.
    codes = [entry.code for entry in entries]
    code = code_of(against.scheme)
    return codes.index(code) if code.pickled and code in codes else None
