"""Turns whatever goes wrong in a scheme into an error that names it."""

import contextlib
import traceback
from collections.abc import Iterator
from pathlib import Path

_OWN_FILES = {str(Path(__file__).with_name(f"{name}.py")) for name in ("blame", "aligner", "checked", "stages")}


class Broken(Exception):
    """A rule that a scheme broke."""


@contextlib.contextmanager
def blaming(name: str, error_type: type[Exception]) -> Iterator[None]:
    try:
        yield
    except Broken as broken:
        raise error_type(f"scheme '{name}' {broken}") from None
    except Exception as error:
        # Past the frames that called it lies the scheme's line.
        trail = [line for line in traceback.extract_tb(error.__traceback__) if line.filename not in _OWN_FILES]
        where = f" at {trail[0].filename}, line {trail[0].lineno}" if trail else ""
        raise error_type(f"scheme '{name}' raised {type(error).__name__}{where}: {error}") from error
