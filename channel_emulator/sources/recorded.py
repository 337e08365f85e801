"""A recording of beam sweeps, replayed as the channel of a switched array."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from channel_emulator.propagation.rays import Scene
from channel_emulator.sources.base import Source
from tssa_core.errors import InputError
from tssa_core.numeric import Floats, phasor
from tssa_core.randomness import Draws
from tssa_core.recording import Recording
from tssa_core.scenario import Scenario
from tssa_core.settings.layout import Layout
from tssa_core.wire import ArrayConfig

_USUAL_AZIMUTHS_DEG = [-45.0, 45.0]


@dataclass(frozen=True)
class Recorded(Source):
    recording: Recording

    key = "sweeps"

    @property
    def arrays(self) -> Recording:
        return self.recording

    @classmethod
    def from_bytes(cls, archive: bytes) -> Self:
        return cls(Recording.from_bytes(archive))

    def scene(self, settings: Scenario, draws: Draws, centre_m: Floats | None) -> Scene:
        """h_m = √(recorded power of port m / (P / N)), with a uniform phase that is new in every frame.

        So a user hears what was recorded when the RRU has its equal share of the power. Each link draws a sweep for
        the first frame of an episode, and then goes on through the following ones. Central arrays share their links.
        """
        recording = self.recording
        links = (1 if centre_m is not None else settings.rrus, settings.users)
        first = draws.of_episodes(settings.dwell_frames).uniform("sweep", *links) * recording.sweeps
        sweep = (first.astype(np.int64) + (draws.frames % settings.dwell_frames)[:, None, None]) % recording.sweeps
        gain_db = recording.power_dbm[sweep] - np.float32(settings.power_dbm - 10 * math.log10(settings.rrus))
        magnitude = np.nan_to_num(np.exp(gain_db * (math.log(10) / 20)))
        channel = phasor(2 * np.pi * draws.uniform("port phase", *links, recording.beams), magnitude)
        shape = (len(draws.frames), settings.rrus, settings.users)
        return Scene(
            rays=list,
            los=np.zeros(shape, bool),
            on_track=np.ones((len(draws.frames), settings.users), bool),
            recorded=np.broadcast_to(channel, (*shape, recording.beams)),
        )

    @property
    def recorded_sweeps(self) -> int:
        return self.recording.sweeps

    def defaults(self, layout: Layout) -> dict[str, Any]:
        return {"rrus": 1, "antennas": self.recording.beams, "beam_steps": self.recording.serving_beams}

    def array(self, settings: Scenario) -> ArrayConfig:
        recording = self.recording
        if settings.antennas != recording.beams:
            raise InputError(
                f"antennas = {settings.antennas}, but the recording has {recording.beams} beams: leave it out"
            )
        first_deg, last_deg = settings.sweeps_azimuths_deg or _USUAL_AZIMUTHS_DEG
        azimuths_rad = np.radians(np.linspace(first_deg, last_deg, recording.serving_beams))
        return ArrayConfig(kind="switched", azimuth_rad=azimuths_rad.tolist())

    def require_lines_of_sight(self, settings: Scenario) -> None:
        raise InputError("a blockage fault takes a line of sight away, and a recording has no paths")

    def warnings(self, settings: Scenario) -> Iterator[str]:
        if settings.rrus > 1 and len(settings.sweeps or ()) > 1:
            yield (
                f"the files of sweeps are no RRUs: each of the {settings.rrus} RRUs serves with the first file's "
                "beams, and those of the later files only probe"
            )
        peak_dbm = np.nanmedian(np.fmax.reduce(self.recording.power_dbm, axis=1))
        if peak_dbm < settings.noise_dbm:
            yield (
                f"the recording's median sweep peaks at {peak_dbm:.0f} dBm, under noise_dbm = {settings.noise_dbm:g}. "
                "If it is not in dBm, set sweeps_unit = 'db'"
            )
