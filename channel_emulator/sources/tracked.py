"""The statistical channel, for users who follow tracks."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from channel_emulator.propagation.geometry import Geometry, rru_positions
from channel_emulator.propagation.rays import Scene
from channel_emulator.propagation.track_speeds import speed_warnings
from channel_emulator.propagation.tracks import Tracks
from channel_emulator.sources.base import SAMPLED_USERS, Source, azimuths_from_rrus, middle_of
from channel_emulator.sources.statistical import modelled_scene
from tssa_core.errors import InputError
from tssa_core.numeric import Bools, Floats, Ints
from tssa_core.randomness import Draws
from tssa_core.scenario import Scenario
from tssa_core.settings.fields import MAX_DWELL_FRAMES
from tssa_core.settings.layout import Layout
from tssa_core.settings.propagation import Propagation

# Tracks in degrees span less than this, which is about 50 km. Tracks in metres span more.
_MOST_DEGREES = 0.5
# Tracks further than this from every RRU are most likely in other coordinates than the RRUs.
_FAR_M, _FAR_OUTDOORS_M = {"inh": 100}, 500


@dataclass(frozen=True)
class Tracked(Source):
    tracks: Tracks

    key = "tracks"
    faced = "the users' centroid"

    @property
    def arrays(self) -> Tracks:
        return self.tracks

    @classmethod
    def from_bytes(cls, archive: bytes) -> Self:
        return cls(Tracks.from_bytes(archive))

    def scene(self, settings: Scenario, draws: Draws, centre_m: Floats | None) -> Scene:
        return modelled_scene(settings, draws, Geometry(settings, draws, centre_m, self.tracks))

    def present(self, layout: Layout, frames: Ints) -> Bools:
        return self.tracks.present(frames, layout.frame_ms)

    def draws_users(self, layout: Layout) -> bool:
        return False

    def period_frames(self, layout: Layout) -> int:
        return self.tracks.frames(layout.frame_ms)

    def places_m(self, layout: Layout) -> Floats:
        return np.concatenate([rru_positions(layout), self.tracks.xy_m])

    def centre_m(self, layout: Layout) -> Floats:
        return middle_of(np.concatenate([np.reshape(layout.rru_positions_m or [], (-1, 2)), self.tracks.xy_m]))

    def towards_users(self, layout: Layout) -> Floats:
        return self.tracks.centroid_m - rru_positions(layout)

    def user_azimuths_rad(self, model: Propagation) -> Floats:
        count = SAMPLED_USERS // model.users + 1
        xy_m, _ = self.tracks.places(np.arange(count) * self.period_frames(model) // count, model.frame_ms)
        return azimuths_from_rrus(model, xy_m)

    def defaults(self, layout: Layout) -> dict[str, Any]:
        frames = self.period_frames(layout)
        if frames > MAX_DWELL_FRAMES:
            raise InputError(
                f"the tracks last {self.tracks.duration_s:g} s, more than the limit of {MAX_DWELL_FRAMES:,} frames of "
                f"{layout.frame_ms:g} ms. Are their times in seconds? If so, cut them or raise frame_ms"
            )
        return {"users": self.tracks.users, "dwell_frames": frames}

    def check(self, settings: Scenario, is_central: bool) -> None:
        if settings.users != self.tracks.users:
            raise InputError(
                f"there are tracks of {self.tracks.users} users: "
                "do not set the key users, or choose some with user_nodes"
            )

    def require_users(self, settings: Scenario) -> None:
        if self.tracks.empty_share(settings.frames, settings.frame_ms) == 1:
            raise InputError(
                f"nobody is on a track in any of the {settings.frames} frames: the first user of {settings.tracks} "
                f"comes after {self.tracks.time_s.min():g} s. Run more frames, or begin later with tracks_start_s"
            )

    def warnings(self, settings: Scenario) -> Iterator[str]:
        tracks = self.tracks
        empty_share = tracks.empty_share(settings.frames, settings.frame_ms)
        if 0.5 < empty_share < 1:
            yield (
                f"{settings.tracks}: nobody is there in {empty_share:.0%} of the frames. "
                "If the users come late, tracks_start_s begins the tracks later"
            )
        kind = "person" if settings.path_loss == "inh" else "user"
        yield from speed_warnings(tracks, np.ones(tracks.users, bool), kind, "tracks", str(settings.tracks))
        extent = np.ptp(tracks.xy_m, axis=0).max()
        some_points_m = tracks.xy_m[:: len(tracks.xy_m) // SAMPLED_USERS + 1]
        to_rrus_m = np.linalg.norm(some_points_m[:, None] - rru_positions(settings), axis=-1)
        typical_m = np.median(to_rrus_m.min(axis=1))
        if 0 < extent < _MOST_DEGREES and (np.abs(tracks.xy_m) <= 180).all():
            yield (
                f"{settings.tracks}: it spans only {extent:.2g} m. "
                "If it is in degrees of longitude and latitude, say so with tracks_columns"
            )
        elif typical_m > _FAR_M.get(settings.path_loss, _FAR_OUTDOORS_M):
            x_m, y_m = tracks.centroid_m
            yield (
                f"{settings.tracks}: its users are typically {typical_m:.0f} m from the nearest RRU. "
                f"They lie round ({x_m:.0f}, {y_m:.0f}): place the RRUs there with rru_positions_m"
            )
