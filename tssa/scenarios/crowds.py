"""How a crowd fits its cell: what is refused, and what is allowed but can block nothing."""

from collections.abc import Iterator

import numpy as np

from channel_emulator.blocking.crowd import Crowd
from channel_emulator.blocking.screens import PERSON, VEHICLE
from channel_emulator.propagation.data import ChannelData
from channel_emulator.propagation.path_table import PathTable
from channel_emulator.propagation.tracks import Tracks
from tssa_core.errors import InputError
from tssa_core.numeric import as_complex
from tssa_core.scenario import Scenario
from tssa_core.settings.crowd import MAX_BLOCKERS

# Blockers that never come this near to the nodes' area are most likely in other coordinates than the nodes.
_FAR_M = 50.0


def check_crowd(scenario: Scenario, data: ChannelData | None, tracks: Tracks | None) -> None:
    if not scenario.has_crowd:
        return
    if isinstance(data, PathTable) and not data.has_positions:
        raise InputError(
            f"a crowd needs the x, y and z of every RRU and user, and {scenario.channels} lacks some or all"
        )
    crowd = Crowd(scenario, data, tracks)
    if crowd.size > MAX_BLOCKERS:
        raise InputError(
            f"crowd_per_m2 = {scenario.crowd_per_m2:g} on {crowd.area.area_m2:,.0f} m² makes {crowd.size:,} blockers, "
            f"and the limit is {MAX_BLOCKERS:,}: lower it, or make the cell smaller"
        )


def crowd_warnings(scenario: Scenario, data: ChannelData | None, tracks: Tracks | None) -> Iterator[str]:
    if scenario.crowd_speed_mps != Scenario.model_fields["crowd_speed_mps"].default and not scenario.crowd_per_m2:
        yield "crowd_speed_mps is for the people of crowd_per_m2, and there are none"
    if not scenario.has_crowd:
        return
    crowd = Crowd(scenario, data, tracks)
    if scenario.crowd_per_m2 and not crowd.walkers:
        yield (
            f"crowd_per_m2 = {scenario.crowd_per_m2:g} puts nobody on the {crowd.area.area_m2:.3g} m² of the cell. "
            "Where nodes are placed by hand or by tracks, that is the rectangle round them"
        )
    if tracks and crowd.area.distance_m(as_complex(tracks.xy_m)).min() > _FAR_M:
        x_m, y_m = tracks.centroid_m
        yield (
            f"{scenario.crowd_tracks}: its blockers never come within {_FAR_M:g} m of the cell. "
            f"They lie round ({x_m:.0f}, {y_m:.0f})"
        )
    end_s = scenario.frames * scenario.frame_ms / 1000
    if tracks and (first_s := tracks.time_s.min()) >= end_s:
        yield (
            f"{scenario.crowd_tracks}: its first blocker comes at {first_s:g} s, and the frames end at {end_s:g} s. "
            "Play more frames, or set tracks_start_s"
        )
    tallest_m = VEHICLE.height_m if crowd.size and crowd.is_vehicle.all() else PERSON.height_m
    if (lowest_m := _lowest_node_m(scenario, data)) > tallest_m:
        yield (
            f"the lowest node is {lowest_m:g} m above the ground, and no blocker is taller than {tallest_m:g} m, "
            "so the crowd blocks no line of sight"
        )
    if isinstance(data, PathTable) and not data.marks_los:
        yield f"{scenario.channels} has no los column, so a blocker behind an RRU counts as one in front of it"


def _lowest_node_m(scenario: Scenario, data: ChannelData | None) -> float:
    if isinstance(data, PathTable):
        return float(min(np.min(data.rru_xyz_m[..., 2]), np.min(data.site_xyz_m[:, data.reachable, 2])))
    return min(scenario.rru_height_m, scenario.user_height_m)
