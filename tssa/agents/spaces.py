"""A scheme's two spaces, and the check that observations and actions lie in them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete

from home_bs.schemes.errors import Broken, naming_the_scheme
from home_bs.schemes.interface import as_schemes_see_it
from tssa.scenarios.cell import Cell
from tssa_core.errors import InputError
from tssa_core.radio.arrays import array_of


def spaces_of(cell: Cell) -> tuple[Space[Any], Space[Any]]:
    """Of one frame's observation, and of its action."""
    with naming_the_scheme(cell.scenario.scheme, InputError):
        declare = getattr(cell.scheme, "spaces", None)
        if not callable(declare):
            raise Broken("is no environment: it needs a method spaces(settings, array), and must yield an Ask")
        spaces = declare(as_schemes_see_it(cell.scenario), array_of(cell.config))
        if not (isinstance(spaces, tuple | list) and len(spaces) == 2 and all(map(_holds_arrays, spaces))):
            raise Broken(
                "must give an observation space and an action space in spaces. "
                "Each is a Box, Discrete, MultiDiscrete or MultiBinary of Gymnasium, or a Dict of those"
            )
    return spaces[0], spaces[1]


def _holds_arrays(space: object) -> bool:
    if isinstance(space, Dict):
        return all(map(_holds_arrays, space.values()))
    return isinstance(space, Box | Discrete | MultiDiscrete | MultiBinary)


def member_of(space: Space[Any], values: Any, name: str, subject: str = "that") -> Any:
    """A copy of the values in the space's own types. A ValueError calls them `name`, and says why they do not fit."""
    if isinstance(space, Dict):
        if not isinstance(values, Mapping) or values.keys() != space.keys():
            raise ValueError(f"{name} {subject} is no dict with the keys {', '.join(space.keys())}")
        return {key: member_of(part, values[key], name, f"whose {key!r}") for key, part in space.items()}
    try:
        return _array_in(space, values)
    except ValueError as error:
        raise ValueError(f"{name} {subject} {error}") from None


def _array_in(space: Space[Any], values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError("is no array, since its parts differ in shape. Of a model's predict(), take [0]") from None
    needs_whole_numbers = not np.issubdtype(space.dtype, np.floating)
    if array.shape != space.shape:
        raise ValueError(f"has the shape {array.shape}, and needs {space.shape}")
    if array.dtype.kind not in ("biu" if needs_whole_numbers else "biuf"):
        raise ValueError(f"holds {array.dtype}, and needs {space.dtype}")
    member = array.astype(space.dtype)
    has_overflowed = needs_whole_numbers and (member != array).any()
    if has_overflowed or not space.contains(member):
        if np.isnan(array).any():
            raise ValueError("holds NaN")
        raise ValueError(f"has values from {array.min():g} to {array.max():g}, which do not all lie in its space")
    return member


def each_array(change: Callable[[np.ndarray], Any], values: Any) -> Any:
    """Applies a function to a space's member, or to each of its arrays if it is a dict."""
    if isinstance(values, dict):
        return {key: each_array(change, part) for key, part in values.items()}
    return change(values)
