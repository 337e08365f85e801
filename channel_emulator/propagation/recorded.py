"""Plays a recording as the channel of a switched array."""

import math

import numpy as np

from channel_emulator.propagation.rays import Scene
from tssa_core.numeric import phasor
from tssa_core.randomness import Draws
from tssa_core.recording import Recording
from tssa_core.scenario import Scenario


def recorded_scene(recording: Recording, scenario: Scenario, draws: Draws, central: bool) -> Scene:
    """h_m = √(recorded power of port m / (P / N)), with a uniform phase that is new in every frame.

    So a user hears what was recorded when the RRU has its equal share of the power. Each link draws a sweep for the
    first frame of a stay, and then goes on through the following ones. `central` arrays all have one RRU's links.
    """
    links = (1 if central else scenario.rrus, scenario.users)
    first = draws.of_stays(scenario.dwell_frames).uniform("sweep", *links) * recording.sweeps
    sweep = (first.astype(np.int64) + (draws.frames % scenario.dwell_frames)[:, None, None]) % recording.sweeps
    gain_db = recording.power_dbm[sweep] - np.float32(scenario.power_dbm - 10 * math.log10(scenario.rrus))
    magnitude = np.nan_to_num(np.exp(gain_db * (math.log(10) / 20)))
    channel = phasor(2 * np.pi * draws.uniform("port phase", *links, recording.beams), magnitude)
    shape = (len(draws.frames), scenario.rrus, scenario.users)
    return Scene(
        rays=list,
        los=np.zeros(shape, bool),
        on_track=np.ones((len(draws.frames), scenario.users), bool),
        recorded=np.broadcast_to(channel, (*shape, recording.beams)),
    )
