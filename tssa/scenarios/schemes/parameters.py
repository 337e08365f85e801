"""A scheme's parameters: which ones its class declares, and an instance that has the values of a scenario.

A parameter is an annotated attribute whose values a scenario file can hold: numbers, text, paths, or lists of those.
Other attributes, such as a trained model, can be given only from Python.
"""

import copy
import dataclasses
import functools
import inspect
import math
import sys
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import ConfigDict, TypeAdapter, ValidationError

from home_bs.schemes.interface import BeamSelector
from home_bs.schemes.registry import BUILT_IN, built_in
from tssa.scenarios.raw import GivenParameter, absolute, tidy
from tssa.scenarios.schemes.code import cannot_load
from tssa_core.errors import InputError, did_you_mean
from tssa_core.scenario import Scenario

_S = TypeVar("_S", bound=BeamSelector)
_SIMPLE = (bool, int, float, str, Path)
_NO_DEFAULT = dataclasses.MISSING


@dataclass(frozen=True)
class Parameter:
    attribute: str
    annotation: Any
    default: Any

    def checked(self, value: Any, folder: Path) -> Any:
        """The value in the declared type. A relative path starts from `folder`."""
        kinds = _kinds(self.annotation)
        if isinstance(value, bool) and bool not in kinds:
            raise ValueError("should not be true or false")
        if isinstance(value, float) and math.isnan(value):
            raise ValueError("should be a number")
        if kinds <= {list, tuple, NoneType} and not isinstance(value, list | tuple | NoneType):
            # As elsewhere, a command line may say 1 or a,b for a list.
            value = value.split(",") if isinstance(value, str) else [value]
        try:
            adapter = TypeAdapter[Any](self.annotation, config=ConfigDict(coerce_numbers_to_str=True))
            return _anchored(adapter.validate_python(value), folder)
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Input ")) from None


def declared(scheme: type[BeamSelector] | BeamSelector) -> dict[str, Parameter]:
    """By their names in lower case, as all keys of a scenario are."""
    kind = scheme if isinstance(scheme, type) else type(scheme)
    found = {}
    for base in reversed(kind.__mro__):
        for attribute, annotation in inspect.get_annotations(base).items():
            default = _default_of(kind, attribute)
            parameter = Parameter(attribute, _resolved(annotation, base, default), default)
            if not attribute.startswith("_") and _is_plain(parameter.annotation) and _default_fits(parameter):
                found[attribute.lower()] = parameter
    return found


def given_to(instance: BeamSelector) -> dict[str, Any]:
    """The parameters that an instance was made with. A dataclass does not tell, so there those off their defaults."""
    values = {}
    for name, parameter in declared(instance).items():
        value = getattr(instance, parameter.attribute, _NO_DEFAULT)
        if dataclasses.is_dataclass(instance):
            given = tidy(value) != tidy(parameter.default)
        else:
            given = parameter.attribute in vars(instance)
        if given:
            values[name] = value
    return values


def configured(name: str, scheme: type[_S] | _S, given: Mapping[str, Any]) -> tuple[_S, dict[str, Any]]:
    """A new instance with the given values, and all its parameters as a run stores them.

    What an instance was made with is more specific than the scenario, and so comes first. But a pickle's file comes
    with the scenario of its run, which has those same values unless the user has changed them.
    """
    parameters = declared(scheme)
    made_with = {} if isinstance(scheme, type) else given_to(scheme)
    is_stored = name.rpartition(":")[0].endswith(".pickle")
    values = {}
    for key, entry in ({**made_with, **given} if is_stored else {**given, **made_with}).items():
        entry = entry if isinstance(entry, GivenParameter) else GivenParameter(tidy(entry), Path.cwd())
        if key in parameters:
            try:
                values[parameters[key].attribute] = parameters[key].checked(entry.value, entry.folder)
            except ValueError as error:
                raise InputError(f"parameters.{key} = {repr(entry.value)[:60]}: {error}") from None
        elif not _was_for_another_scheme(key, entry):
            hint = did_you_mean(key, parameters) if parameters else "it declares none"
            if key in Scenario.model_fields:
                hint = "a setting of the whole scenario must stand above [parameters]"
            raise InputError(f"parameters.{key}: scheme '{name}' has no such parameter; {hint}")
    for parameter in parameters.values():
        # A default that is a relative path must mean the same file in every process, and in the stored scenario.
        anchored = _anchored(parameter.default, Path.cwd())
        if parameter.attribute not in values and tidy(anchored) != tidy(parameter.default):
            values[parameter.attribute] = anchored
    if is_stored and not isinstance(scheme, type):
        for key in made_with:
            _require_changeable(name, scheme, key, values[parameters[key].attribute])
    try:
        instance = _made(scheme, values)
    except (Exception, SystemExit) as error:
        raise cannot_load(name, error) from error
    stored = {key: tidy(getattr(instance, parameter.attribute, None)) for key, parameter in parameters.items()}
    for key, value in stored.items():
        if value is None and parameters[key].default not in (None, _NO_DEFAULT) and key not in made_with:
            raise InputError(f"parameters.{key} = None: a scenario has no way to store that")
    # A scheme's own __init__ may have put anything there.
    return instance, {
        key: value for key, value in stored.items() if value is not None and _fits(parameters[key], value)
    }


def _require_changeable(name: str, instance: BeamSelector, key: str, value: Any) -> None:
    """An __init__ of the scheme's own may have worked other values out from its arguments, which would go stale."""
    parameter = declared(instance)[key]
    if dataclasses.is_dataclass(instance) or parameter.attribute not in inspect.signature(type(instance)).parameters:
        return
    if value != parameter.checked(tidy(getattr(instance, parameter.attribute)), Path.cwd()):
        raise InputError(f"parameters.{key}: the object '{name}' got that through its own __init__. Make a new one")


def _was_for_another_scheme(key: str, entry: GivenParameter) -> bool:
    """A scenario that names a built-in scheme and sets its parameters can still be simulated with any other scheme."""
    return entry.scheme in BUILT_IN and key in declared(built_in(entry.scheme))


def _made(scheme: type[_S] | _S, values: dict[str, Any]) -> _S:
    """The constructor gets the values that it takes, so that it can work others out from them."""
    if isinstance(scheme, type):
        taken = inspect.signature(scheme).parameters
        takes_any = any(argument.kind == argument.VAR_KEYWORD for argument in taken.values())
        instance = scheme(**{key: value for key, value in values.items() if takes_any or key in taken})
    else:
        instance = copy.copy(scheme)
    changed = {key: value for key, value in values.items() if tidy(getattr(instance, key, _NO_DEFAULT)) != tidy(value)}
    if changed and dataclasses.is_dataclass(instance) and not isinstance(scheme, type):
        return dataclasses.replace(instance, **changed)
    for key in list(vars(instance)) if changed and not isinstance(scheme, type) else ():
        # It was worked out from the old values.
        if isinstance(getattr(type(instance), key, None), functools.cached_property):
            del vars(instance)[key]
    for key, value in values.items():
        # This way round a frozen dataclass takes it too.
        object.__setattr__(instance, key, value)
    return instance


def _default_of(kind: type, attribute: str) -> Any:
    field = getattr(kind, "__dataclass_fields__", {}).get(attribute)
    if field is None:
        return getattr(kind, attribute, _NO_DEFAULT)
    return field.default if field.default_factory is _NO_DEFAULT else field.default_factory()


def _resolved(annotation: Any, owner: type, default: Any) -> Any:
    """An annotation that is text may name what this process has not imported. The default's type then stands in."""
    if not isinstance(annotation, str):
        return annotation
    scope = {**vars(typing), "Path": Path, **vars(sys.modules.get(owner.__module__, typing))}
    try:
        return eval(annotation, scope)
    except Exception:
        return type(default) if type(default) in _SIMPLE else Any


def _kinds(annotation: Any) -> set[Any]:
    """The types that a value may have at the top, as {list, NoneType} for list[int] | None."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _kinds(arguments[0])
    if origin in (Union, UnionType):
        return set().union(*map(_kinds, arguments))
    return set(map(type, arguments)) if origin is Literal else {origin or annotation}


def _is_plain(annotation: Any, in_a_list: bool = False) -> bool:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _is_plain(arguments[0], in_a_list)
    if origin in (Union, UnionType):
        return all(_is_plain(argument, in_a_list) for argument in arguments)
    if origin in (list, tuple):
        return all(argument is ... or _is_plain(argument, in_a_list=True) for argument in arguments)
    # TOML has no None. At the top it can be left out, but not in a list.
    return _kinds(annotation) <= {*_SIMPLE, *([] if in_a_list else [NoneType])}


def _default_fits(parameter: Parameter) -> bool:
    """Python does not check annotations, so an attribute may belie its own. Such a one is no parameter."""
    return parameter.default is _NO_DEFAULT or parameter.default is None or _fits(parameter, parameter.default)


def _fits(parameter: Parameter, value: Any) -> bool:
    try:
        parameter.checked(value, Path.cwd())
    except ValueError:
        return False
    return True


def _anchored(value: Any, folder: Path) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(_anchored(item, folder) for item in value)
    return Path(absolute(str(value), folder)) if isinstance(value, Path) else value


def files_named_by(scheme: BeamSelector) -> dict[str, list[Path]]:
    """The files and folders that each parameter names."""
    found = {}
    for name, parameter in declared(scheme).items():
        value = getattr(scheme, parameter.attribute, None)
        paths = [item for item in (value if isinstance(value, list | tuple) else [value]) if isinstance(item, Path)]
        if paths:
            found[name] = paths
    return found
