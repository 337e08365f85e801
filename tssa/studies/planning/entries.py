"""What a study compares: its variants and its schemes. A list of schemes is the plainest case, with one variant."""

import contextlib
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

from tssa.results.summary_text import scheme_label
from tssa.scenarios.raw import VARIANT, GivenScheme, RawSettings, tidy
from tssa.scenarios.schemes.code import SchemeCode, code_of, read_code
from tssa.scenarios.schemes.genie import scheme_or_genie
from tssa.scenarios.schemes.parameters import declared, given_to
from tssa.scenarios.settings import merged, override, variant_named
from tssa.scenarios.validation import validate
from tssa_core.errors import InputError


@dataclass(frozen=True)
class Entry:
    """One scheme under one variant's settings."""

    name: str  # the scheme's
    code: SchemeCode
    parameters: Collection[str]  # those that the scheme has
    # What the tables call it. The entries that differ only in the first of these are compared with each other.
    labels: dict[str, str]
    own_settings: RawSettings
    is_baseline: bool = False

    def code_of(self, name: str) -> SchemeCode:
        return self.code

    def settings(self, settings: RawSettings, entries: list["Entry"]) -> RawSettings:
        """Without the shared parameters that only other schemes have. One that no scheme has stays, and is refused."""
        of_others = {key for entry in entries for key in entry.parameters}
        of_others -= {*self.parameters, *self.own_settings.get("parameters", {})}
        parameters = {key: value for key, value in settings.get("parameters", {}).items() if key not in of_others}
        return settings | {"scheme": self.name, "parameters": parameters}


def entries_of(
    common: RawSettings,
    variants: dict[str, RawSettings],
    schemes: list[Any] | None,
    against: Any,
    swept: Collection[str],
) -> list[Entry]:
    """`against` names a variant, or else a scheme, which then joins the others under each variant."""
    if not variants:
        return _of_schemes(schemes, common.get("scheme", "tssa"), against, swept)
    baseline = _baseline_among(variants, against)
    entries = []
    for name, own in variants.items():
        with naming_the_variant(name):
            _require_no_overlap(own, [*swept, *(["scheme"] if schemes else [])])
            its_scheme = merged(common, own).get("scheme", "tssa")
            for entry in _of_schemes(schemes, its_scheme, None if baseline else against, swept):
                if against is not None and not baseline:
                    labels, is_baseline = entry.labels | {VARIANT: name}, entry.is_baseline
                else:
                    labels, is_baseline = {VARIANT: name, **(entry.labels if schemes else {})}, name == baseline
                entries.append(replace(entry, labels=labels, own_settings=own, is_baseline=is_baseline))
    return entries


@contextlib.contextmanager
def naming_the_variant(name: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"variant {name!r}: {error}") if name else error from None


def _baseline_among(variants: Collection[str], against: Any) -> str | None:
    """None if `against` is a scheme, or is not given."""
    if not isinstance(against, str):
        return None
    try:
        return variant_named(against, variants)
    except InputError as no_variant:
        try:
            _entry(_resolved(against), ())
        except InputError:
            raise InputError(f"against names no scheme, and {no_variant}") from None
        return None


def _require_no_overlap(own: RawSettings, varied: list[str]) -> None:
    for key in [*own, *(f"parameters.{name}" for name in own.get("parameters", {}))]:
        if key in varied:
            raise InputError(f"it sets {key}, which the study also varies: leave it out of one of them")


def _of_schemes(named: list[Any] | None, of_the_scenario: Any, against: Any, swept: Collection[str]) -> list[Entry]:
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
    return Entry(name, code, declared(found).keys(), {"scheme": label}, {})


def _numbered(entries: list[Entry]) -> list[Entry]:
    """Two objects may differ in something that is no parameter, such as a trained model."""
    seen: Counter[str] = Counter()
    numbered = []
    for entry in entries:
        label = entry.labels["scheme"]
        seen[label] += 1
        numbered.append(replace(entry, labels={"scheme": f"{label} #{seen[label]}"}) if seen[label] > 1 else entry)
    return numbered


def _position_of(against: Any, schemes: list[Any], entries: list[Entry]) -> int | None:
    """It may be named as it was given, or by its label."""
    labels = [entry.labels["scheme"] for entry in entries]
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
