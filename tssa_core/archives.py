"""The .npz archives in which tssa keeps channel data, recordings and tracks. Each has its version as `format`."""

import contextlib
import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tssa_core.errors import InputError


def pack(version: int, arrays: Mapping[str, Any]) -> bytes:
    archive = io.BytesIO()
    np.savez(archive, format=version, **arrays)
    return archive.getvalue()


@contextlib.contextmanager
def unpack(data: bytes, latest_version: int, content: str) -> Iterator[Mapping[str, Any]]:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        if archive["format"] > latest_version:
            raise InputError(f"{content} has format {archive['format']}: upgrade tssa to read it")
        yield archive
