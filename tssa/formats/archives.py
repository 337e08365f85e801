"""Errors in reading the .npz archives that tssa itself wrote."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from tssa_core.errors import InputError


@contextlib.contextmanager
def naming_failures(path: Path, otherwise: str) -> Iterator[None]:
    """A damaged archive can fail in zipfile, zlib or NumPy, each in its own way. All become one InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception:
        raise InputError(f"{path}: damaged, or {otherwise}") from None
