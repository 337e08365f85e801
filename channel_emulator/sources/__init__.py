"""The sources of channels, a file for each. base.py has their interface, and no other code tells them apart."""

from typing import Any, NamedTuple

from channel_emulator.packets.traffic import TrafficTable
from channel_emulator.propagation.tracks import Tracks
from channel_emulator.sources.base import Arrays, Source
from channel_emulator.sources.ray_traced import RayTraced
from channel_emulator.sources.recorded import Recorded
from channel_emulator.sources.statistical import Statistical
from channel_emulator.sources.tracked import Tracked
from tssa_core.wire import Welcome

# By the setting that names each one's file.
SOURCES: dict[str | None, type[Source]] = {each.key: each for each in (Statistical, RayTraced, Recorded, Tracked)}
# The other settings that may name a file, and what is read from it.
BESIDE_THE_SOURCE: dict[str, Any] = {"crowd_tracks": Tracks, "traffic": TrafficTable}


class SiteData(NamedTuple):
    """All that a site has from files. The later fields are named like their settings, and their parts of Welcome."""

    source: Source = Statistical()
    crowd_tracks: Tracks | None = None
    traffic: TrafficTable | None = None

    @property
    def by_key(self) -> dict[str, Arrays]:
        """Under the keys that name the files."""
        by_key = {str(self.source.key): self.source.arrays, **{key: getattr(self, key) for key in BESIDE_THE_SOURCE}}
        return {key: arrays for key, arrays in by_key.items() if arrays}

    def packed(self) -> Welcome:
        """The part of a channel emulator's Welcome that carries it. `path_table` takes any source's arrays."""
        parts: dict[str, Any] = {
            key if key in BESIDE_THE_SOURCE else "path_table": arrays.to_bytes() for key, arrays in self.by_key.items()
        }
        return Welcome(**parts)

    @classmethod
    def unpacked(cls, key: str | None, welcome: Welcome) -> "SiteData":
        """`key` is the source's."""
        others = {
            name: kind.from_bytes(getattr(welcome, name))
            for name, kind in BESIDE_THE_SOURCE.items()
            if getattr(welcome, name)
        }
        return cls(SOURCES[key].from_bytes(welcome.path_table), **others)
