"""The types of what is stored as JSON."""

import math
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

Json = dict[str, Any]
Count = Annotated[int, Field(ge=0, le=2**53)]
Value = Annotated[float, Field(gt=-1e100, lt=1e100)]

# In place of a latency that falls among the packets which were never delivered. Within tssa that is infinite.
UNDELIVERED = "undelivered"


def value_as_json(value: float | None) -> float | str | None:
    return UNDELIVERED if value == math.inf else value


def interval_as_json(interval: list[float] | None) -> list[float | None] | None:
    """An end that the episodes so far do not bound is null."""
    return [end if math.isfinite(end) else None for end in interval] if interval else None


class Strict(BaseModel):
    model_config = ConfigDict(strict=True)
