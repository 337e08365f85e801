"""Reads a file whole, up to a limit."""

import os
from pathlib import Path

from tssa_core.errors import InputError


def read_bytes(path: Path, limit_mib: int) -> bytes:
    """The file's content. One larger than the limit is refused before it is read."""
    limit = limit_mib * 2**20
    try:
        with path.open("rb") as file:
            # Of the open file, since a live run may put another under its name at any moment.
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, so the read is bounded too.
            data = b"" if size > limit else file.read(size + 1 if size else limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path}: larger than the limit of {limit_mib} MiB")
    return data
