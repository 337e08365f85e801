"""Writes the manual's tables of settings and of metrics from their declarations. With --check, it only compares.

A page marks a table's place with <!-- settings: GROUP, ... --> or <!-- metrics -->, and its end with <!-- end -->.
"""

import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import AfterValidator
from pydantic.fields import FieldInfo

from tssa_core.outcomes.metrics import METRICS
from tssa_core.scenario import Scenario
from tssa_core.settings.fields import OneOf

_DOCS = Path(__file__).parents[1] / "docs"
_GROUPS = {group.__name__: group for group in Scenario.__mro__}
_MARKED = re.compile(r"(<!-- (settings|metrics):? ?(.*?) -->\n).*?(<!-- end -->)", re.DOTALL)
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _number(value: float) -> str:
    mantissa, exponent = f"{abs(value):e}".split("e")
    if value == 2**63 - 1:
        return "2⁶³ − 1"
    if float(mantissa) == 1 and abs(int(exponent)) >= 6:
        text = "10" + str(int(exponent)).translate(_RAISED)
    else:
        text = f"{abs(value):,g}"
    return f"−{text}" if value < 0 else text


def _default(value: Any) -> str:
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    if isinstance(value, str):
        return f"`{value}`" if value else "none"
    return _number(value)


def _choices(annotation: Any) -> Iterator[Any]:
    for argument in get_args(annotation):
        yield from [argument] if get_origin(annotation) is Literal else _choices(argument)


def _range(field: FieldInfo) -> str:
    checks = [each.func for each in field.metadata if isinstance(each, AfterValidator)]
    registered = [name for check in checks if isinstance(check, OneOf) for name in check.names]
    if choices := [*_choices(field.annotation), *registered]:
        return ", ".join(f"`{choice}`" for choice in choices)
    names = ("ge", "gt", "le", "max_length")
    limits = {name: _number(getattr(each, name)) for each in field.metadata for name in names if hasattr(each, name)}
    if "le" in limits:
        return f"{limits['ge']} to {limits['le']}" if "ge" in limits else f"above {limits['gt']}, to {limits['le']}"
    return f"{limits['max_length']} characters" if limits else ""


def _settings_table(groups: str) -> Iterator[list[str]]:
    yield ["key", "default", "range", "meaning"]
    for group in groups.split(", "):
        for key in filter(Scenario.model_fields.__contains__, inspect.get_annotations(_GROUPS[group])):
            field, declared = Scenario.model_fields[key], Scenario.declared(key)
            of_a_file = {"path": "a file", "table": "a file, or a DataFrame"}.get(declared.file or "")
            default, takes = declared.usual or _default(field.default), declared.takes or of_a_file or _range(field)
            yield [f"`{key}`", default, takes, str(field.description)]


def _metrics_table(_: str) -> Iterator[list[str]]:
    yield ["name", "unit", "meaning"]
    yield from ([f"`{name}`", metric.unit, metric.definition] for name, metric in METRICS.items())


def _filled(marked: re.Match[str]) -> str:
    opening, kind, argument, end = marked.groups()
    heading, *rows = (_settings_table if kind == "settings" else _metrics_table)(argument)
    lines = [f"| {' | '.join(row)} |\n" for row in (heading, ["---"] * len(heading), *rows)]
    return f"{opening}{''.join(lines)}\n{end}"


def main() -> None:
    for page in sorted(_DOCS.rglob("*.md")):
        text = page.read_text("utf-8")
        current = _MARKED.sub(_filled, text)
        if current != text and "--check" in sys.argv:
            sys.exit(f"{page.name} is stale. Run: scripts/with-env python scripts/generate_reference.py")
        if current != text:
            page.write_text(current, "utf-8")


if __name__ == "__main__":
    main()
