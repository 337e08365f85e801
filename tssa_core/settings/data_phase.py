"""The settings of the data phase: how often the channel is sounded, and what limits the rates."""

import math

import numpy as np

from tssa_core.numeric import Floats, Ints
from tssa_core.settings.declaration import emulator, setting
from tssa_core.settings.fields import (
    Number,
)
from tssa_core.settings.radio import RadioSettings
from tssa_core.settings.run import Timing

# A frame's rate is the mean over at least so many instants in each sounding's time, and so many in all.
_FEWEST_PARTS, _FEWEST_INSTANTS = 4, 32


class DataPhase(RadioSettings, Timing):
    max_rate: Number | None = setting(
        None,
        "A cap on each user's rate in bit/s/Hz. NR's 256-QAM ends at 7.41",
        emulator(since=2),
        label=("highest rate", "bit/s/Hz"),
        gt=0,
        le=100,
    )
    sounding_ms: Number | None = setting(
        None,
        "τ, the period of the uplink pilots, of which a frame may have 256. Without it, only a frame's first instant "
        "is scored. It cannot go with `channels` or `sweeps`",
        emulator(since=3),
        label=("period of the soundings", "ms"),
        ge=1e-6,
        le=60_000,
    )
    precoder_delay_ms: Number = setting(
        0.0,
        "δ, from a sounding until its precoder is on the air. It needs `sounding_ms`",
        emulator(since=3),
        ge=0,
        le=60_000,
    )
    sync_error_deg: Number = setting(
        0.0,
        "The deviation of each RRU's error of phase",
        emulator(since=3),
        label=("error of synchronisation", "°"),
        ge=0,
        le=180,
    )
    fronthaul_gbps: Number | None = setting(
        None,
        "Each RRU's capacity for data",
        emulator(since=3),
        label=("fronthaul of each RRU", "Gbit/s"),
        usual="unlimited",
        ge=1e-6,
        le=1e6,
    )

    @property
    def fronthaul_rate(self) -> float:
        """The capacity of one RRU's fronthaul in bit/s/Hz."""
        return (self.fronthaul_gbps or math.inf) * 1e3 / self.bandwidth_mhz

    @property
    def soundings(self) -> int:
        """J. Without sounding_ms there is one, at the frame's first instant."""
        # Rounded, since 0.3 / 0.1 is not quite 3.
        return max(1, math.ceil(round(self.frame_ms / self.sounding_ms, 9))) if self.sounding_ms else 1

    @property
    def ages_ms(self) -> list[float]:
        """How long after each sounding the rate is taken: in the middles of equal parts of its precoder's time."""
        if not self.sounding_ms:
            return [0.0]
        parts = max(_FEWEST_PARTS, math.ceil(_FEWEST_INSTANTS / self.soundings))
        return [self.precoder_delay_ms + (part + 0.5) * self.sounding_ms / parts for part in range(parts)]

    @property
    def instants(self) -> int:
        """At how many times a frame needs the channel: at each sounding, and at each age after it."""
        return self.soundings * (1 + len(self.ages_ms)) if self.sounding_ms else 0

    def nearest_instants(self, times_ms: Floats) -> tuple[Ints, Ints]:
        """For each of these times in a frame: the sounding and the age of the nearest instant at which it is scored."""
        instants_ms = np.add.outer(np.arange(self.soundings) * (self.sounding_ms or 0), self.ages_ms).ravel()
        nearest = np.searchsorted((instants_ms[:-1] + instants_ms[1:]) / 2, times_ms)
        return np.divmod(nearest, len(self.ages_ms))
