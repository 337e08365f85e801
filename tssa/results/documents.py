"""The types of what is stored as JSON."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

Json = dict[str, Any]
Count = Annotated[int, Field(ge=0, le=2**53)]
Value = Annotated[float, Field(gt=-1e100, lt=1e100)]


class Strict(BaseModel):
    model_config = ConfigDict(strict=True)
