"""Where the blockers are in any frame: people who walk at random, and people and vehicles on tracks."""

import math
from functools import lru_cache

import numpy as np

from channel_emulator.propagation.areas import Disc, Rectangle, WalksInARectangle
from channel_emulator.propagation.motion import WalksOnADisc
from channel_emulator.propagation.tracks import Tracks
from channel_emulator.sources.base import Source
from tssa_core.numeric import Bools, Complexes, as_complex, phasor
from tssa_core.randomness import Draws
from tssa_core.settings.layout import Layout


class Crowd:
    """Its P blockers are numbered: first those on `tracks`, in their order, and then the walkers."""

    def __init__(self, layout: Layout, source: Source, tracks: Tracks | None) -> None:
        self._layout = layout
        self._tracks = tracks
        self._users_period = source.period_frames(layout)
        self.area = source.area(layout)
        self.walkers = round(layout.crowd_per_m2 * self.area.area_m2)
        self.size = self.walkers + (tracks.users if tracks else 0)

    @property
    def is_vehicle(self) -> Bools:
        """[P]."""
        is_vehicle = np.zeros(self.size, bool)
        if self._tracks and self._layout.crowd_kind:
            is_vehicle[: self._tracks.users] = self._layout.crowd_kind == "vehicle"
        elif self._tracks:
            is_vehicle[self._tracks.vehicles] = True
        return is_vehicle

    def places_m(self, draws: Draws) -> Complexes:
        """[B, P], as x + j y, and NaN for a blocker who is off its track."""
        walkers_m = self._walkers_m(draws)
        if not self._tracks:
            return walkers_m
        frames, frame_ms = draws.frames, self._layout.frame_ms
        if self._users_period:
            # The blockers start over with the users and only then, so that two files of one simulation stay in step.
            frames = frames % self._users_period
        xy_m, there = self._tracks.places(frames, frame_ms)
        if self._users_period:
            there &= (frames < self._tracks.frames(frame_ms))[:, None]
        return np.concatenate([np.where(there, as_complex(xy_m), complex(np.nan, np.nan)), walkers_m], axis=1)

    def _walkers_m(self, draws: Draws) -> Complexes:
        layout = self._layout
        episodes = draws.of_episodes(layout.dwell_frames)
        if not (self.walkers and layout.crowd_speed_mps and layout.dwell_frames > 1):
            return _starts_m(self.area, self.walkers, episodes)
        gone_m = layout.crowd_speed_mps * layout.frame_ms / 1000 * (draws.frames % layout.dwell_frames)
        return _walks(self.area, self.walkers, episodes.seed, tuple(episodes.frames.tolist())).places_m(gone_m[:, None])


def _starts_m(area: Disc | Rectangle, walkers: int, episodes: Draws) -> Complexes:
    return area.uniform(*episodes.uniform("crowd's places", 2, walkers).swapaxes(0, 1))


@lru_cache(maxsize=1)
def _walks(
    area: Disc | Rectangle, walkers: int, seed: int, episodes: tuple[int, ...]
) -> WalksOnADisc | WalksInARectangle:
    """They hold for all the frames of these episodes."""
    draws = Draws(seed, np.array(episodes))
    return area.walks(_starts_m(area, walkers, draws), phasor(math.tau * draws.uniform("crowd's headings", walkers)))
