"""One check of sense for all tracks. Wrong units and swapped columns show as a speed that nobody has."""

from collections.abc import Iterator

import numpy as np

from channel_emulator.propagation.tracks import JUMP_S, Tracks
from tssa_core.numeric import Bools

# A walk of 1.3 m/s is slower than this if the frames of a video, at 10 a second or more, pass for seconds.
_SLOWEST_MPS = 0.15
# A marathon's winner, and a fast train. A user may be either. The same walk in centimetres is faster than both.
_FASTEST_MPS = {"person": 6.0, "vehicle": 100.0, "user": 100.0}
# Those who never get further than this from their start only sit and sway, at any speed.
_SWAY_M = 1.0


def speed_warnings(tracks: Tracks, chosen: Bools, kind: str, key: str, file: str) -> Iterator[str]:
    """Of the chosen users [K], who are all of this kind. `key` is the setting that names the file."""
    user = np.arange(tracks.users).repeat(np.diff(tracks.offsets))
    furthest_m = np.maximum.reduceat(np.linalg.norm(tracks.xy_m - tracks.starts_m[user], axis=1), tracks.offsets[:-1])
    way_m, took_s = np.linalg.norm(np.diff(tracks.xy_m, axis=0), axis=1), np.diff(tracks.time_s)
    # The stretches from one point to the next on which someone travels.
    travels = (chosen & (furthest_m > _SWAY_M))[user[:-1]] & (np.diff(user) == 0) & (way_m > 0) & (took_s > 2 * JUMP_S)
    travels[tracks.gaps] = False
    if not travels.any():
        return
    speed_mps = np.median(way_m[travels] / took_s[travels])
    if _SLOWEST_MPS <= speed_mps <= _FASTEST_MPS[kind]:
        return
    too = "slow" if speed_mps < _SLOWEST_MPS else "fast"
    or_vehicles = (
        ". If they are vehicles, set crowd_kind" if (key, kind, too) == ("crowd_tracks", "person", "fast") else ""
    )
    yield (
        f"{file}: its {kind}s move at a median speed of {speed_mps:.3g} m/s, which is too {too} for a {kind}. "
        f"Check the unit of its places ({key}_length_unit_m), that of its times ({key}_time_unit_s), "
        f"and the order of its columns ({key}_columns){or_vehicles}"
    )
