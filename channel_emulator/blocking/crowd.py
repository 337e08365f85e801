"""Where the blockers are in any frame: people who walk at random, and people and vehicles on tracks."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from channel_emulator.propagation.data import ChannelData
from channel_emulator.propagation.geometry import rru_positions
from channel_emulator.propagation.motion import WalksOnADisc
from channel_emulator.propagation.path_table import PathTable
from channel_emulator.propagation.tracks import Tracks
from tssa_core.numeric import Bools, Complexes, Floats, as_complex, phasor
from tssa_core.randomness import Draws
from tssa_core.settings.site import Layout


@dataclass(frozen=True)
class Disc:
    radius_m: float

    @property
    def area_m2(self) -> float:
        return math.pi * self.radius_m**2

    def uniform(self, first: Floats, second: Floats) -> Complexes:
        """Uniform places, from two arrays of uniform numbers."""
        return phasor(math.tau * first, self.radius_m * np.sqrt(second.astype(np.float32)))

    def distance_m(self, places_m: Complexes) -> Floats:
        """How far outside it these places are."""
        return np.asarray(np.maximum(np.abs(places_m) - self.radius_m, 0))

    def walks(self, start_m: Complexes, heading: Complexes) -> WalksOnADisc:
        return WalksOnADisc(self.radius_m, start_m, heading)


@dataclass(frozen=True)
class Rectangle:
    corner_m: complex  # in the south-west
    width_m: float
    depth_m: float

    @property
    def area_m2(self) -> float:
        return self.width_m * self.depth_m

    def uniform(self, first: Floats, second: Floats) -> Complexes:
        return np.asarray(self.corner_m + self.width_m * first + 1j * self.depth_m * second)

    def distance_m(self, places_m: Complexes) -> Floats:
        offset_m = places_m - self.corner_m
        nearest_m = offset_m.real.clip(0, self.width_m) + 1j * offset_m.imag.clip(0, self.depth_m)
        return np.asarray(np.abs(offset_m - nearest_m))

    def walks(self, start_m: Complexes, heading: Complexes) -> "_WalksInARectangle":
        return _WalksInARectangle(self, start_m, heading)


@dataclass(frozen=True)
class _WalksInARectangle:
    area: Rectangle
    start_m: Complexes
    heading: Complexes

    def places_m(self, gone_m: Floats) -> Complexes:
        """To bounce off a wall is to go straight on in its mirror image. So each axis is folded back on its own."""
        area = self.area
        straight_m = self.start_m - area.corner_m + gone_m * self.heading

        def folded(along_m: Floats, side_m: float) -> Floats:
            return np.asarray(np.abs(along_m - 2 * side_m * np.rint(along_m / (2 * side_m))))

        east_m, north_m = folded(straight_m.real, area.width_m), folded(straight_m.imag, area.depth_m)
        return np.asarray(area.corner_m + east_m + 1j * north_m)


def area_of(layout: Layout, data: ChannelData | None) -> Disc | Rectangle:
    """The cell's disc if the users roam it, and otherwise the rectangle round all the nodes."""
    if layout.users_roam:
        return Disc(layout.cell_radius_m)
    if isinstance(data, PathTable):
        nodes_m = [xyz_m[..., :2].reshape(-1, 2) for xyz_m in (data.rru_xyz_m, data.site_xyz_m[:, data.reachable])]
    else:
        nodes_m = [rru_positions(layout), data.xy_m if isinstance(data, Tracks) else np.array(layout.user_positions_m)]
    xy_m = np.concatenate(nodes_m).astype(float)
    return Rectangle(complex(*xy_m.min(axis=0)), *np.ptp(xy_m, axis=0).tolist())


class Crowd:
    """Its P blockers are numbered: first those on `tracks`, in their order, and then the walkers."""

    def __init__(self, layout: Layout, data: ChannelData | None, tracks: Tracks | None) -> None:
        self._layout = layout
        self._tracks = tracks
        self._users_tracks = data if isinstance(data, Tracks) else None
        self.area = area_of(layout, data)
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
        if self._users_tracks:
            # The blockers start over with the users and only then, so that two files of one simulation stay in step.
            frames = frames % self._users_tracks.frames(frame_ms)
        xy_m, there = self._tracks.places(frames, frame_ms)
        if self._users_tracks:
            there &= (frames < self._tracks.frames(frame_ms))[:, None]
        return np.concatenate([np.where(there, as_complex(xy_m), complex(np.nan, np.nan)), walkers_m], axis=1)

    def _walkers_m(self, draws: Draws) -> Complexes:
        layout = self._layout
        stays = draws.of_stays(layout.dwell_frames)
        if not (self.walkers and layout.crowd_speed_mps and layout.dwell_frames > 1):
            return _starts_m(self.area, self.walkers, stays)
        gone_m = layout.crowd_speed_mps * layout.frame_ms / 1000 * (draws.frames % layout.dwell_frames)
        return _walks(self.area, self.walkers, stays.seed, tuple(stays.frames.tolist())).places_m(gone_m[:, None])


def _starts_m(area: Disc | Rectangle, walkers: int, stays: Draws) -> Complexes:
    return area.uniform(*stays.uniform("crowd's places", 2, walkers).swapaxes(0, 1))


@lru_cache(maxsize=1)
def _walks(
    area: Disc | Rectangle, walkers: int, seed: int, stays: tuple[int, ...]
) -> WalksOnADisc | _WalksInARectangle:
    """They hold for all the frames of these stays."""
    draws = Draws(seed, np.array(stays))
    return area.walks(_starts_m(area, walkers, draws), phasor(math.tau * draws.uniform("crowd's headings", walkers)))
