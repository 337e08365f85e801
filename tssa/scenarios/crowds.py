"""How a crowd fits its cell: what is refused, and what is allowed but can block nothing."""

from collections.abc import Collection, Iterator

import numpy as np

from channel_emulator.blocking.crowd import Crowd
from channel_emulator.blocking.screens import VEHICLE
from channel_emulator.propagation.track_speeds import speed_warnings
from channel_emulator.propagation.tracks import Tracks
from channel_emulator.sources import SiteData
from tssa_core.errors import InputError
from tssa_core.numeric import Floats, as_complex
from tssa_core.scenario import Scenario
from tssa_core.settings.crowd import MAX_BLOCKERS

# Blockers that never come this near to the nodes' area are most likely in other coordinates than the nodes.
_FAR_M = 50.0
# The types that the standard's vehicle fits: none, that of a table, and SUMO's own for a car and a taxi.
_CARS = ["", "vehicle", "default_vehtype", "default_taxitype"]
_TYPES_SHOWN = 8


def check_crowd(scenario: Scenario, data: SiteData) -> None:
    if not scenario.has_crowd:
        return
    crowd = Crowd(scenario, data.source, data.crowd_tracks)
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
    crowd = Crowd(scenario, data.source, data.crowd_tracks)
    if scenario.crowd_per_m2 and not crowd.walkers:
        yield f"crowd_per_m2 = {scenario.crowd_per_m2:g} puts nobody on the {crowd.area.area_m2:.3g} m² of the cell"
    known = {"person", "vehicle", *crowd.types.tolist()} - {""}
    if unknown := (scenario.crowd_sizes_m or {}).keys() - known:
        yield f"crowd_sizes_m: no blocker has the type {_listed(unknown)}. There are {_listed(known)}"
    if data.crowd_tracks:
        yield from _about_the_tracks(scenario, crowd, data.crowd_tracks)
        yield from _about_kinds_and_sizes(scenario, crowd, data.crowd_tracks)
    if crowd.size:
        yield from _about_the_heights(crowd.sizes_m[:, 1].max(), *data.source.heights_m(scenario))


def _about_the_tracks(scenario: Scenario, crowd: Crowd, tracks: Tracks) -> Iterator[str]:
    file = str(scenario.crowd_tracks)
    if crowd.area.distance_m(as_complex(tracks.xy_m)).min() > _FAR_M:
        x_m, y_m = tracks.centroid_m
        yield f"{file}: its blockers never come within {_FAR_M:g} m of the cell. They lie round ({x_m:.0f}, {y_m:.0f})"
    end_s = scenario.frames * scenario.frame_ms / 1000
    if (first_s := tracks.time_s.min()) >= end_s:
        yield (
            f"{file}: its first blocker comes at {first_s:g} s, and the frames end at {end_s:g} s. "
            "Run more frames, or set tracks_start_s"
        )
    is_vehicle = crowd.is_vehicle[: tracks.users]
    yield from speed_warnings(tracks, ~is_vehicle, "person", "crowd_tracks", file)
    yield from speed_warnings(tracks, is_vehicle, "vehicle", "crowd_tracks", file)


def _about_kinds_and_sizes(scenario: Scenario, crowd: Crowd, tracks: Tracks) -> Iterator[str]:
    has_no_size = ~np.isin(crowd.types, list(scenario.crowd_sizes_m or {}))
    is_open = np.zeros(crowd.size, bool)
    is_open[tracks.unsure] = not scenario.crowd_kind
    if (is_open := is_open & has_no_size).any():
        types = set(crowd.types[is_open].tolist()) - {""}
        who = f"its blockers of the type {_listed(types)}" if types else f"{is_open.sum()} of its blockers"
        advice = f"Give their width and height, as in {_example(types)}" if types else "Give SUMO's XML, which says it"
        yield (
            f"{scenario.crowd_tracks} does not say whether {who} are persons or vehicles, and they count as "
            f"{'vehicles' if crowd.is_vehicle[is_open].all() else 'persons'}. {advice}. "
            "If all are of one kind, set crowd_kind"
        )
    is_taken_for_a_car = crowd.is_vehicle & has_no_size & ~is_open & ~np.isin(crowd.types, _CARS)
    if is_taken_for_a_car.any() and "vehicle" not in (scenario.crowd_sizes_m or {}):
        types = set(crowd.types[is_taken_for_a_car].tolist())
        yield (
            f"{scenario.crowd_tracks}: the vehicles of the type {_listed(types)} have no size, and count as cars of "
            f"{VEHICLE.width_m} by {VEHICLE.height_m} m. Give their size, as in {_example(types)}"
        )


def _about_the_heights(tallest_m: float, rrus_m: Floats, users_m: Floats) -> Iterator[str]:
    """Blockers stand at z = 0, also where the ground of a ray tracer's scene is higher or lower."""
    above = np.count_nonzero(users_m > tallest_m) if rrus_m.min() > tallest_m else 0
    if above == len(users_m):
        yield (
            f"the lowest node is {min(rrus_m.min(), users_m.min()):g} m above the ground, "
            f"and no blocker is taller than {tallest_m:g} m, so the crowd blocks no line of sight"
        )
    elif above:
        yield (
            f"{above} of the {len(users_m)} users are above every blocker's top, at z = {tallest_m:g} m, "
            "so the crowd blocks none of their lines of sight. Blockers stand at z = 0, also on a slope"
        )
    if below := np.count_nonzero(users_m < 0):
        yield f"{below} of the {len(users_m)} users are under z = 0, where the blockers stand, so rays pass under those"


def _listed(names: Collection[str]) -> str:
    shown = ", ".join(repr(name[:40]) for name in sorted(names)[:_TYPES_SHOWN])
    return shown + (f" and {len(names) - _TYPES_SHOWN} more" if len(names) > _TYPES_SHOWN else "")


def _example(types: Collection[str]) -> str:
    return f"crowd_sizes_m = {{ {min(types)[:40]!r} = [WIDTH, HEIGHT] }}, in metres"
