"""Python's public names and the schemes' parameters, from docstrings and `#:` comments."""

import inspect
from collections.abc import Iterator
from typing import Any

from sphinx.pycode import ModuleAnalyzer

import tssa
from home_bs.schemes.registry import BUILT_IN, built_in
from scripts.reference.markdown import sentence, table
from scripts.reference.settings import default_text


def python(name: str, *methods: str) -> str:
    """A function, or a class with its documented attributes. Only the methods that the page names are public."""
    public = getattr(tssa, name)
    text = f"### {name}\n\n"
    is_made_by_users = name in ("Stage", "Scan", "Choice", "Ask")
    if inspect.isfunction(public) or is_made_by_users:
        text += f"```python\ntssa.{name}{_arguments(public)}\n```\n\n"
    text += f"{inspect.cleandoc(public.__doc__)}\n"
    if not inspect.isclass(public):
        return text
    members = dict(_attributes(public)) | dict(_method(public, method) for method in methods)
    rows = [[f"`{member}`", sentence(meaning)] for member, meaning in members.items()]
    return f"{text}\n{table(['member', 'meaning'], rows)}" if rows else text


def parameters() -> str:
    rows = [
        [f"`{name}`", f"`{key}`", default_text(getattr(scheme, key)), meaning.removesuffix(".")]
        for name, scheme in ((name, built_in(name)) for name in BUILT_IN)
        for key, meaning in _own_attributes(scheme)
    ]
    return table(["scheme", "parameter", "default", "meaning"], rows)


def _attributes(public: type) -> Iterator[tuple[str, str]]:
    """Also those of its private bases. A public base has its own entry."""
    for base in public.__mro__:
        if base is not public and (base.__name__ in tssa.__all__ or base.__module__ in ("builtins", "abc")):
            return
        yield from _own_attributes(base)


def _own_attributes(owner: type) -> Iterator[tuple[str, str]]:
    for (scope, name), lines in ModuleAnalyzer.for_module(owner.__module__).find_attr_docs().items():
        if scope == owner.__name__:
            yield name, " ".join(filter(None, lines))


def _method(owner: type, name: str) -> tuple[str, str]:
    member = getattr(owner, name)
    if not member.__doc__:
        raise ValueError(f"{owner.__name__}.{name} has no docstring")
    return name + (_arguments(member) if inspect.isfunction(member) else ""), member.__doc__


def _arguments(function: Any) -> str:
    """Without types and without self. A default that cannot be typed out is shown as three dots."""
    shown = []
    for each in inspect.signature(function).parameters.values():
        is_plain = each.default is each.empty or type(each.default) in (bool, int, float, str, type(None))
        if each.name != "self":
            shown.append(each.replace(annotation=each.empty, default=each.default if is_plain else ...))
    return str(inspect.Signature(shown)).replace("Ellipsis", "...")
