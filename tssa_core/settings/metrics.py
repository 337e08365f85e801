"""The settings that change how the metrics are counted, and not what the cell does."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from tssa_core.numeric import TIE_DB, TIE_SHARE, Bools, Floats
from tssa_core.settings.declaration import HOME, Settings, emulator, passed_on, setting
from tssa_core.settings.fields import Integer, Number, lower_case


class MetricSettings(Settings):
    coverage_rate: Number = setting(
        1.0,
        "The rate in bit/s/Hz at which a user counts as covered",
        passed_on(),
        label=("coverage rate", "bit/s/Hz"),
        gt=0,
        le=100,
    )
    outage_db: Number = setting(3.0, "The beam loss beyond which a user is in outage", passed_on(), ge=0, le=100)
    tie_db: Number = setting(
        0.1, "A beam this near to the best one counts as aligned, and as `top1`", emulator(), ge=0, le=100
    )
    best_among: Annotated[Literal["directions", "codebook"], BeforeValidator(lower_case)] = setting(
        "directions",
        "Where a link's best beam is sought: among all directions, or among the beams of the last stage's codebook. "
        "A scheme without such a codebook refuses the second",
        emulator(since=2),
    )
    reference_beams: Integer = setting(
        720, "On a `uca`, a link's best beam is sought among this many evenly spaced ones", emulator(), ge=8, le=16_384
    )
    beam_step_us: Number = setting(
        78.125,
        "A step's air time, unless the pilot is longer. The default is NR's 64 beams in 5 ms",
        passed_on(since=1),
        ge=0,
        le=1e6,
    )
    turnaround_us: Number = setting(
        250.0, "The time that each scan takes beside its steps", passed_on(since=1), ge=0, le=1e6
    )
    handover_ms: Number = setting(
        0.0,
        "How long a user gets nothing after its RRU has changed. It counts in `net_rate`, and for packets",
        HOME,
        label=("time of a handover", "ms"),
        ge=0,
        le=60_000,
    )
    map_cell_m: Number | None = setting(
        None, "A study then maps the users' metrics over the site, in squares with this side", HOME, ge=0.01, le=100_000
    )
    map_fewest_users: Integer = setting(
        5,
        "A map leaves out a square in which fewer users have been. Each episode has its own users",
        HOME,
        ge=1,
        le=10**9,
    )

    def is_covered(self, rate: Floats) -> Bools:
        """A rate that is capped at coverage_rate counts, however it was rounded."""
        return rate >= self.coverage_rate * (1 - TIE_SHARE)

    def is_in_outage(self, beam_loss_db: Floats) -> Bools:
        """A loss of just outage_db does not count. Recordings in whole dB have many."""
        return beam_loss_db > self.outage_db + TIE_DB
