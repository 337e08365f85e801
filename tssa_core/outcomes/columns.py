"""NumPy records, to and from a message that has a repeated field for each of their fields."""

from typing import Any, TypeAlias

import numpy as np
from google.protobuf.message import Message
from numpy.typing import NDArray

# An array whose elements have named fields.
Records: TypeAlias = NDArray[Any]


def fill(message: Message, records: Records) -> None:
    for name in records.dtype.names or ():
        getattr(message, name).extend(records[name].ravel().tolist())


def from_message(message: Message, dtype: np.dtype[Any]) -> Records:
    """[n]. The record's first field is a single number, and so says how many there are."""
    names = dtype.names or ()
    records = np.zeros(len(getattr(message, names[0])), dtype)
    for name in names:
        records[name] = np.reshape(getattr(message, name)[:], records[name].shape)
    return records
