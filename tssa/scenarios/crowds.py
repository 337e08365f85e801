"""How a crowd fits its cell: what is refused, and what is allowed but can block nothing."""

from collections.abc import Iterator

from channel_emulator.blocking.crowd import Crowd
from channel_emulator.blocking.screens import PERSON, VEHICLE
from channel_emulator.sources import SiteData
from tssa_core.errors import InputError
from tssa_core.numeric import as_complex
from tssa_core.scenario import Scenario
from tssa_core.settings.crowd import MAX_BLOCKERS

# Blockers that never come this near to the nodes' area are most likely in other coordinates than the nodes.
_FAR_M = 50.0


def check_crowd(scenario: Scenario, data: SiteData) -> None:
    if not scenario.has_crowd:
        return
    crowd = Crowd(scenario, *data)
    if crowd.size > MAX_BLOCKERS:
        raise InputError(
            f"crowd_per_m2 = {scenario.crowd_per_m2:g} on {crowd.area.area_m2:,.0f} m² makes {crowd.size:,} blockers, "
            f"and the limit is {MAX_BLOCKERS:,}: lower it, or make the cell smaller"
        )


def crowd_warnings(scenario: Scenario, data: SiteData) -> Iterator[str]:
    if scenario.crowd_speed_mps != Scenario.model_fields["crowd_speed_mps"].default and not scenario.crowd_per_m2:
        yield "crowd_speed_mps is for the people of crowd_per_m2, and there are none"
    if not scenario.has_crowd:
        return
    crowd = Crowd(scenario, *data)
    if scenario.crowd_per_m2 and not crowd.walkers:
        yield (
            f"crowd_per_m2 = {scenario.crowd_per_m2:g} puts nobody on the {crowd.area.area_m2:.3g} m² of the cell. "
            "Where nodes are placed by hand or by tracks, that is the rectangle round them"
        )
    tracks = data.crowd_tracks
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
            "Run more frames, or set tracks_start_s"
        )
    tallest_m = VEHICLE.height_m if crowd.size and crowd.is_vehicle.all() else PERSON.height_m
    if (lowest_m := data.source.lowest_node_m(scenario)) > tallest_m:
        yield (
            f"the lowest node is {lowest_m:g} m above the ground, and no blocker is taller than {tallest_m:g} m, "
            "so the crowd blocks no line of sight"
        )
