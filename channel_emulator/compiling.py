"""How loops are compiled. Numba is slow to import and large, so only a cell that needs such a loop imports this."""

import contextlib
from collections.abc import Callable
from typing import TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., object])


def compiled(function: _Function) -> _Function:
    """Numba's cache notices a change only in the function's own file, so its helpers must be there too."""
    loop = numba.njit(function, error_model="numpy")
    # Where Numba finds no folder that it may write to, each process compiles for itself.
    with contextlib.suppress(RuntimeError):
        loop.enable_caching()
    return cast(_Function, loop)


def compiled_step(function: _Function) -> _Function:
    """For a helper of a compiled loop that makes no new array.

    Numba then inlines it and counts no references to its arrays, which would be most of a short step's time.
    """
    return register_jitable(error_model="numpy", _nrt=False, forceinline=True)(function)
