"""The sources of channels, a file for each. base.py has their interface, and no other code tells them apart."""

from typing import NamedTuple

from channel_emulator.propagation.tracks import Tracks
from channel_emulator.sources.base import Source
from channel_emulator.sources.ray_traced import RayTraced
from channel_emulator.sources.recorded import Recorded
from channel_emulator.sources.statistical import Statistical
from channel_emulator.sources.tracked import Tracked
from tssa_core.wire import Welcome

# By the setting that names each one's file.
SOURCES: dict[str | None, type[Source]] = {each.key: each for each in (Statistical, RayTraced, Recorded, Tracked)}


class SiteData(NamedTuple):
    """All that a site has from files."""

    source: Source = Statistical()
    crowd_tracks: Tracks | None = None

    def packed(self) -> Welcome:
        """The part of a channel emulator's Welcome that carries it. `path_table` takes any source's arrays."""
        channel, crowd = (each.to_bytes() if each else b"" for each in (self.source.arrays, self.crowd_tracks))
        return Welcome(path_table=channel, crowd_tracks=crowd)

    @classmethod
    def unpacked(cls, key: str | None, welcome: Welcome) -> "SiteData":
        """`key` is the source's."""
        crowd_tracks = Tracks.from_bytes(welcome.crowd_tracks) if welcome.crowd_tracks else None
        return cls(SOURCES[key].from_bytes(welcome.path_table), crowd_tracks)
