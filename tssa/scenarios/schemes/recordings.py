"""Reads the recording that a scheme learns from, and warns if the scheme is then tried on those very sweeps."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from channel_emulator.channel import Channel
from channel_emulator.site import Site
from home_bs.schemes.errors import naming_the_scheme
from home_bs.schemes.interface import BeamSelector
from home_bs.schemes.traits import RecordingWanted
from tssa.formats.recordings.reading import file_and_variable, read_recording
from tssa_core.errors import InputError
from tssa_core.numeric import Complexes, Floats, blocks
from tssa_core.randomness import Draws
from tssa_core.recording import Recording

_SAMPLED_SWEEPS = 200
# Two sweeps are the same if their amplitudes correlate to within this of 1, which leaves room for rounding alone.
_SAME_SWEEP = 1e-10
# A few are the same by chance, such as those in which nothing rose over a receiver's floor.
_BY_CHANCE = 0.03


def give_recording(name: str, scheme: BeamSelector) -> None:
    with naming_the_scheme(name, InputError):
        if wanted := scheme._recording_wanted():
            files = [file_and_variable(path)[0] for path in wanted.files]
            scheme._recording = _read(wanted, tuple(file.stat().st_mtime_ns if file.exists() else 0 for file in files))


@lru_cache(maxsize=2)
def _read(wanted: RecordingWanted, stamps: tuple[int, ...]) -> Recording:
    """The files' time `stamps` are only a key of the cache, so that a file that has changed is read again."""
    return read_recording(*wanted)


def sweeps_seen_before(site: Site, learned: Recording) -> Iterator[str]:
    """Sweeps the links of the first episodes, and looks for those sweeps in the recording, at any level."""
    scenario = site.scenario
    episodes = _SAMPLED_SWEEPS // (scenario.rrus * scenario.users) + 1
    channel = Channel(site, Draws(scenario.seed, np.arange(episodes) * scenario.dwell_frames))
    heard: Complexes = (site.user_array.wide @ channel.later).reshape(-1, scenario.antennas)[:_SAMPLED_SWEEPS]
    # The ports of a switched array are its beams already.
    if learned.codebook is not None and not site.array.switched:
        heard = site.array.heard(learned.codebook, heard.conj()).T
    simulated = _unit_rows(np.abs(heard))
    likeness = np.zeros(len(simulated))
    for part in blocks(learned.sweeps, learned.beams):
        known = _unit_rows(np.nan_to_num(10 ** (learned.power_dbm[part] / 20)))
        likeness = np.maximum(likeness, (simulated @ known.T).max(axis=1, initial=0))
    seen = np.count_nonzero(likeness > 1 - _SAME_SWEEP)
    if seen > _BY_CHANCE * len(simulated):
        yield (
            f"{scenario.scheme} has learned from {seen / len(simulated):.0%} of the very sweeps that it runs on, "
            "so it will do better than on new ones"
        )


def _unit_rows(amplitudes: Floats) -> Floats:
    """Those of the rows [n, M] that are not silent, with a norm of 1."""
    heard = amplitudes[amplitudes.any(axis=1)].astype(np.float64)
    return np.asarray(heard / np.linalg.norm(heard, axis=1, keepdims=True))
