"""Turns whatever goes wrong in a scheme into an error that names the scheme, the place in the frame and the line."""

import contextlib
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssa_core.errors import InputError, RunError
from tssa_core.radio.arrays.switched import NotSwitchable

_OWN_FILES = {str(Path(__file__).with_name(f"{name}.py")) for name in ("errors", "aligner", "checked", "stages")}
_INDEX_HINT = (
    "If the index came from of_user, an RRU without a user has made it NaN, or a huge number after astype(int). "
    "of_user(values, user, missing=0) keeps whole numbers whole"
)
_ONLY_RECORDED = "A recording holds only the powers of fixed beams, one at a time"


class SchemeError(RunError):
    """A scheme failed in the middle of a frame."""


class Broken(Exception):
    """A rule that a scheme broke."""

    def __init__(self, problem: str, where: NDArray[Any] | None = None) -> None:
        """`where` marks the values that break it, as [B] or as [B, N, ...]."""
        super().__init__(problem)
        first = [] if where is None else np.argwhere(where)[0].tolist()
        # The frame's position in the batch, and the RRU, as far as they are known.
        self.row: int | None = first[0] if first else None
        self.rru: int | None = first[1] if len(first) > 1 else None


@contextlib.contextmanager
def naming_the_scheme(
    name: str, error_type: type[Exception], place: Callable[[Broken | None], str] = lambda broken: ""
) -> Iterator[None]:
    """`place` says where in the frame the scheme is. It is given the rule that was broken, if there was one."""
    try:
        yield
    except Broken as broken:
        raise error_type(f"scheme '{name}' {broken}{place(broken)}") from None
    except NotSwitchable as error:
        raise error_type(f"scheme '{name}' cannot run on a recording: {error}. {_ONLY_RECORDED}") from error
    except InputError as error:
        raise error_type(f"scheme '{name}': {error}") from error
    except Exception as error:
        hint = f"\n  {_INDEX_HINT}" if isinstance(error, IndexError) else ""
        problem = f"raised {type(error).__name__}{_line_of(error)}: {error}"
        raise error_type(f"scheme '{name}' {problem}{place(None)}{hint}") from error


def _line_of(error: Exception) -> str:
    """The innermost line of the scheme's own file. Beyond it lie the libraries that it called."""
    trail = [line for line in traceback.extract_tb(error.__traceback__) if line.filename not in _OWN_FILES]
    in_the_scheme = [line for line in trail if line.filename == trail[0].filename]
    return f" at {in_the_scheme[-1].filename}, line {in_the_scheme[-1].lineno}" if trail else ""
