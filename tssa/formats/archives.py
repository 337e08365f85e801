"""Telling an .npz archive from text, and errors in reading one."""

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


def is_archive(path: Path) -> bool:
    """By its first bytes. zipfile.is_zipfile looks at the last ones, which a file that was cut short has lost."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    return False
