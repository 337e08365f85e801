"""A table that a Python program hands over in place of a file."""

import hashlib
from typing import Any, Self

import numpy as np

PREFIX = "object:"


class GivenTable(str):
    """It passes for a file's name wherever settings go. That name holds a digest, so equal names mean equal content."""

    content: Any  # an array, or a pandas DataFrame

    def __new__(cls, content: Any) -> Self:
        if isinstance(content, np.ndarray):
            described = f"{content.dtype}{content.shape}".encode() + content.tobytes()
        else:
            described = content.to_csv().encode(errors="replace")
        name = super().__new__(cls, f"{PREFIX}{type(content).__name__}-{hashlib.sha256(described).hexdigest()[:12]}")
        name.content = content
        return name

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the name goes to another process, since what was read of the table travels by itself."""
        return str, (str(self),)


def is_table(value: object) -> bool:
    """An array of file names is none. A DataFrame is told by its methods, so that pandas stays optional."""
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "biufc"
    return hasattr(value, "itertuples") and hasattr(value, "to_csv")
