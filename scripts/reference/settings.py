"""The tables of settings and of metrics, from their declarations."""

import inspect
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import AfterValidator
from pydantic.fields import FieldInfo

from scripts.reference.markdown import table
from tssa_core.outcomes.metrics import METRICS
from tssa_core.scenario import Scenario
from tssa_core.settings.fields import OneOf

_GROUPS = {group.__name__: group for group in Scenario.__mro__}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def settings(*groups: str) -> str:
    keys = [key for group in groups for key in inspect.get_annotations(_GROUPS[group]) if key in Scenario.model_fields]
    return table(["key", "default", "range", "meaning"], map(_row, keys))


def metrics() -> str:
    rows = ([f"`{name}`", metric.unit, metric.definition] for name, metric in METRICS.items())
    return table(["name", "unit", "meaning"], rows)


def _row(key: str) -> list[str]:
    field, declared = Scenario.model_fields[key], Scenario.declared(key)
    of_a_file = {"path": "a file", "table": "a file, or a DataFrame"}.get(declared.file or "")
    takes = declared.takes or of_a_file or _range(field)
    return [f"`{key}`", declared.usual or default_text(field.default), takes, str(field.description)]


def _number(value: float) -> str:
    mantissa, exponent = f"{abs(value):e}".split("e")
    if value == 2**63 - 1:
        return "2⁶³ − 1"
    if float(mantissa) == 1 and abs(int(exponent)) >= 6:
        text = "10" + str(int(exponent)).translate(_RAISED)
    else:
        text = f"{abs(value):,g}"
    return f"−{text}" if value < 0 else text


def default_text(value: Any) -> str:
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
