"""A choice among numbered nodes, written as in "0-99", "5,7,9" or "*/10"."""

import re
from dataclasses import dataclass

import numpy as np

from tssa_core.numeric import Bools, Ints

_ENTRY = re.compile(r"(?:\*|(?P<first>[0-9]{1,9})(?:-(?P<last>[0-9]{1,9}))?)(?:/(?P<step>[0-9]{1,9}))?")
_MAX_ENTRIES = 1024
_NO_END = 10**9


@dataclass(frozen=True)
class NodeRanges:
    ranges: tuple[range, ...]

    @classmethod
    def parse(cls, text: str) -> "NodeRanges":
        """Entries between commas: a number, FIRST-LAST, or * for all. After a range, /STEP takes every STEPth."""
        entries = re.sub(r"\s", "", text).replace("–", "-").split(",")
        if len(entries) > _MAX_ENTRIES:
            raise ValueError(f"has more than the limit of {_MAX_ENTRIES:,} entries")
        return cls(tuple(map(_range, entries)))

    def holds(self, numbers: Ints) -> Bools:
        held = np.zeros(numbers.shape, bool)
        for span in self.ranges:
            held |= (numbers >= span.start) & (numbers < span.stop) & ((numbers - span.start) % span.step == 0)
        return held


def _range(entry: str) -> range:
    found = _ENTRY.fullmatch(entry)
    if not found or (found["first"] and found["step"] and not found["last"]):
        raise ValueError("should be numbers or ranges, such as '5,7', '0-999', '0-999/10', or '*/10' for every tenth")
    first = int(found["first"] or 0)
    last = int(found["last"] or found["first"] or _NO_END)
    step = int(found["step"] or 1)
    if last < first or step == 0:
        raise ValueError(f"{entry} holds no node")
    return range(first, last + 1, step)
