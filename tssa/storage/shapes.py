"""What a stored frame and a stored summary must hold for tssa to work with them."""

import math
from collections.abc import Sized
from typing import Annotated, Any, Literal

from pydantic import Field, create_model

from tssa.results.documents import UNDELIVERED, Count, Strict, Value
from tssa_core.outcomes.definition import Metric, Percentile
from tssa_core.outcomes.delivery import DELIVERY, FIELDS
from tssa_core.outcomes.metrics import METRICS
from tssa_core.scenario import Scenario

_OF_USERS: dict[str, Any] = {
    name: (list[Count] if DELIVERY[name].kind == "i" else list[Value | None], ...) for name in FIELDS
}
_Delivery = create_model(
    "_Delivery",
    __base__=Strict,
    latencies_ms=(list[Value], ...),
    packets=(list[Count], ...),
    bits_by_ms=(list[list[Count]], ...),
    **_OF_USERS,
)


class _Frame(Strict):
    frame: Count
    status: Literal["ok", "degraded", "failed"]
    causes: list[str]
    # None while no user is on its track.
    mean_rate: Value | None
    beam_outage: Value | None
    rate: list[Value]
    rru: list[Count | None]
    chain: list[Count | None] = Field([])
    azimuth_deg: list[Value | None]
    zenith_deg: list[Value | None] = Field([])
    beam_loss_db: list[Value | None]
    absent: list[str]
    off_track: list[Count] = Field([])
    waiting: list[Count] = Field([])
    delivery: _Delivery | None = None
    memory: list[float]
    injected: dict[str, Count]
    messages: dict[str, Count]

    def fits(self, scenario: Scenario) -> bool:
        """Whether it has an entry for each user, a beam for just those that are served, and no RRU too many."""
        rrus, per_rru, users = scenario.rrus, scenario.chains_per_rru, scenario.users
        delivery = dict(self.delivery or {})
        if bool(delivery) != bool(scenario.traffic) or len(delivery.pop("packets", ())) != len(
            delivery.pop("latencies_ms", ())
        ):
            return False
        if len(set(map(len, delivery.get("bits_by_ms", ())))) > 1:
            return False
        angles = [self.azimuth_deg, self.zenith_deg] if self.zenith_deg else [self.azimuth_deg]
        by_user: list[Sized] = [self.rate, self.rru, self.beam_loss_db, *angles, *delivery.values()]
        if any(len(entries) != users for entries in by_user) or len(self.memory) not in (0, users):
            return False
        left_out = self.off_track + self.waiting
        if len({user for user in left_out if user < users}) < len(left_out):
            return False
        if self.chain and [None if chain is None else chain // per_rru for chain in self.chain] != self.rru:
            return False
        served = [rru is not None for rru in self.rru]
        beams_fit = all([angle is not None for angle in entries] == served for entries in angles)
        return beams_fit and all(rru < rrus for rru in self.rru if rru is not None)


class _Summary(Strict):
    state: Literal["running", "done", "interrupted", "failed"]
    error: str | None
    frames: Count
    frames_degraded: Count
    frames_failed: Count
    frames_overrun: Count = 0
    users_seen: Count = 0
    users_never_served: Count = 0
    frames_per_s: Value | None
    interval_note: str = ""
    scheme_repeats: list[str] = Field([])
    absent: dict[str, Count]
    injected: dict[str, Count]
    messages: dict[str, Count]


def _optional(metric: Metric) -> Any:
    """A metric may be newer than the run. Only a range with two ends is checked."""
    is_bounded = math.isfinite(metric.highest - metric.lowest)
    value = Annotated[float, Field(ge=metric.lowest, le=metric.highest)] if is_bounded else Value
    is_awaited = isinstance(metric.tally, Percentile) and metric.tally.awaited
    return (value | Literal[UNDELIVERED] if is_awaited else value) | None, None


_METRICS: dict[str, Any] = {name: _optional(metric) for name, metric in METRICS.items()}
_INTERVALS: dict[str, Any] = {f"{name}_ci95": (list[Value | None] | None, None) for name in METRICS}
Frame = create_model("Frame", __base__=_Frame, **{k: v for k, v in _METRICS.items() if k not in _Frame.model_fields})
Summary = create_model("Summary", __base__=_Summary, **_METRICS, **_INTERVALS)
