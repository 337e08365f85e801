"""Where the blockers are in any frame: people who walk at random, and people and vehicles on tracks."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from channel_emulator.blocking.screens import PERSON, VEHICLE
from channel_emulator.propagation.areas import Disc, Rectangle, WalksInARectangle, WalksOnADisc, cell_area
from channel_emulator.propagation.tracks import Tracks
from channel_emulator.sources.base import Source
from tssa_core.numeric import Bools, Complexes, Floats, as_complex, phasor
from tssa_core.randomness import Draws
from tssa_core.settings.fields import key_spelling
from tssa_core.settings.layout import Layout

# Without area_m, a crowd reaches so far beyond nodes that were placed. From further off a person takes next to nothing
# from a line of sight, so its loss does not depend on how it lies on the map.
MARGIN_M = 5.0
# A blocker of which a file does not say what it is counts as a vehicle if it is given a wider screen than this.
_WIDEST_PERSON_M = 1.0


class Crowd:
    """Its P blockers are numbered: first those on `tracks`, in their order, and then the walkers."""

    def __init__(self, layout: Layout, source: Source, tracks: Tracks | None, margin_m: float = MARGIN_M) -> None:
        self._layout = layout
        self._tracks = tracks
        self._users_period = source.period_frames(layout)
        nodes_m = None if layout.area_m else source.places_m(layout)
        self.area = cell_area(layout) if nodes_m is None else Rectangle.around(nodes_m, margin_m)
        self.walkers = round(layout.crowd_per_m2 * self.area.area_m2)
        self.on_tracks = tracks.users if tracks else 0
        self.size = self.on_tracks + self.walkers

    @cached_property
    def types(self) -> np.ndarray:
        """[P]: each one's type, spelt as a key of crowd_sizes_m is, or ""."""
        named = [key_spelling(name) for name in self._tracks.types.tolist()] if self._tracks else []
        return np.array(named + [""] * (self.size - len(named)), str)

    @cached_property
    def is_vehicle(self) -> Bools:
        """[P]."""
        is_vehicle = np.zeros(self.size, bool)
        if self._tracks and self._layout.crowd_kind:
            is_vehicle[: self.on_tracks] = self._layout.crowd_kind == "vehicle"
        elif self._tracks:
            is_vehicle[self._tracks.vehicles] = True
            unsure = self._tracks.unsure
            for name, (width_m, _) in (self._layout.crowd_sizes_m or {}).items():
                is_vehicle[unsure[self.types[unsure] == name]] = width_m > _WIDEST_PERSON_M
        return is_vehicle

    @cached_property
    def sizes_m(self) -> Floats:
        """[P, 2]: the width and the height of each one's screen. Its type's size goes before that of its kind."""
        given_m = self._layout.crowd_sizes_m or {}
        sizes_m = np.where(self.is_vehicle[:, None], given_m.get("vehicle", VEHICLE), given_m.get("person", PERSON))
        for name in given_m.keys() - {"", "person", "vehicle"}:
            sizes_m[self.types == name] = given_m[name]
        return sizes_m

    @cached_property
    def _middles(self) -> Tracks | None:
        """The tracks of the screens' middles. SUMO gives a vehicle's front bumper, which is half a length ahead."""
        tracks = self._tracks
        if not tracks or not len(tracks.bearing_deg):
            return tracks
        half_m = self.sizes_m[: self.on_tracks, 0] / 2
        # Those who have turned out to be persons stay where they are.
        half_m[tracks.unsure[half_m[tracks.unsure] <= _WIDEST_PERSON_M / 2]] = 0
        bearing_rad = np.radians(tracks.bearing_deg)
        ahead = np.nan_to_num(np.column_stack([np.sin(bearing_rad), np.cos(bearing_rad)]))
        return replace(tracks, xy_m=tracks.xy_m - half_m.repeat(np.diff(tracks.offsets))[:, None] * ahead)

    def places_m(self, draws: Draws) -> Complexes:
        """[B, P], as x + j y, and NaN for a blocker who is off its track."""
        walkers_m = self._walkers_m(draws)
        if not self._middles:
            return walkers_m
        frames, frame_ms = draws.frames, self._layout.frame_ms
        if self._users_period:
            # The blockers start over with the users and only then, so that two files of one simulation stay in step.
            frames = frames % self._users_period
        xy_m, there = self._middles.places(frames, frame_ms)
        if self._users_period:
            there &= (frames < self._middles.frames(frame_ms))[:, None]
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
