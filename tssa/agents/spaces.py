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


def member_of(space: Space[Any], values: Any) -> Any:
    """A copy of the values in the space's own types. A ValueError says why they do not lie in it."""
    if isinstance(space, Dict):
        if not isinstance(values, Mapping) or values.keys() != space.keys():
            raise ValueError(f"must be a dict with the keys {', '.join(space.keys())}")
        return {key: member_of(part, values[key]) for key, part in space.items()}
    array = np.asarray(values)
    if array.shape != space.shape:
        raise ValueError(f"has the shape {array.shape}, and needs {space.shape}")
    # Whole numbers may pass for any others, but no fraction is cut off.
    if array.dtype.kind not in "biu" and not np.can_cast(array.dtype, np.dtype(space.dtype), "same_kind"):
        raise ValueError(f"holds {array.dtype}, and needs {space.dtype}")
    member = array.astype(space.dtype)
    if not space.contains(member) or (member.dtype.kind != "f" and (member != array).any()):
        raise ValueError(f"has values from {array.min():g} to {array.max():g}, which do not all lie in {space!s:.100}")
    return member


def each_array(change: Callable[[np.ndarray], Any], values: Any) -> Any:
    """Applies a function to a space's member, or to each of its arrays if it is a dict."""
    if isinstance(values, dict):
        return {key: each_array(change, part) for key, part in values.items()}
    return change(values)
