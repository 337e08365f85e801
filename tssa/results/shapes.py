"""What a stored frame and a stored summary must hold for tssa to work with them."""

from collections.abc import Sized
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from tssa_core.figures import FIGURES, SHARES

Count = Annotated[int, Field(ge=0, le=2**53)]
Value = Annotated[float, Field(gt=-1e100, lt=1e100)]


class Strict(BaseModel):
    model_config = ConfigDict(strict=True)


class _Frame(Strict):
    frame: Count
    status: Literal["ok", "degraded", "failed"]
    causes: list[str]
    mean_rate: Value
    beam_outage: Value
    rate: list[Value]
    rru: list[Count | None]
    azimuth_deg: list[Value | None]
    zenith_deg: list[Value | None] = Field([])
    beam_loss_db: list[Value | None]
    absent: list[str]
    memory: list[float]
    injected: dict[str, Count]
    messages: dict[str, Count]

    def fits(self, rrus: int, users: int) -> bool:
        beams = [self.azimuth_deg, *filter(None, [self.zenith_deg])]
        lists: list[Sized] = [self.rate, self.rru, self.beam_loss_db, self.memory or self.rate, *beams]
        return (
            {len(each) for each in lists} == {users}
            and all(
                (rru is None) == (angle is None) for each in beams for rru, angle in zip(self.rru, each, strict=True)
            )
            and max(filter(None, self.rru), default=0) < rrus
        )


class _Summary(Strict):
    state: Literal["running", "done", "interrupted", "failed"]
    error: str | None
    frames: Count
    frames_degraded: Count
    frames_failed: Count
    frames_per_s: Value | None
    absent: dict[str, Count]
    injected: dict[str, Count]
    messages: dict[str, Count]


# A figure may be newer than the run.
_Share = Annotated[float, Field(ge=0, le=1)]
_FIGURES: dict[str, Any] = {name: ((_Share if name in SHARES else Value) | None, None) for name in FIGURES}
_INTERVALS: dict[str, Any] = {f"{name}_ci95": (list[Value] | None, None) for name in FIGURES}
Frame = create_model("Frame", __base__=_Frame, **{k: v for k, v in _FIGURES.items() if k not in _Frame.model_fields})
Summary = create_model("Summary", __base__=_Summary, **_FIGURES, **_INTERVALS)
