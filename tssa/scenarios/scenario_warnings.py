"""What is allowed in a scenario, but is more often a mistake than meant."""

import math
from collections.abc import Iterator

import numpy as np

from channel_emulator.propagation.areas import cell_area
from channel_emulator.propagation.geometry import rru_positions
from channel_emulator.propagation.path_loss import LIGHT_M_PER_NS
from channel_emulator.site import Site, rotations_rad
from channel_emulator.sources import SiteData
from channel_emulator.sources.base import Source, middle_of
from home_bs.schemes.interface import BeamSelector
from tssa.scenarios.schemes.recordings import sweeps_seen_before
from tssa_core import nodes
from tssa_core.numeric import as_complex, power
from tssa_core.radio.arrays import array_of
from tssa_core.radio.arrays.base import Array
from tssa_core.scenario import Scenario
from tssa_core.settings.fields import MAX_FRAMES
from tssa_core.wire import CellConfig

# "Most" users. An array in the middle of a cell has half of them behind it, and a sample may find a few more.
_MOST = 0.55
# As shares of the disc's radius. RRUs within the first have 94% of the users outside their circle. From the second on,
# the disc's middle is no longer that of the site.
_SMALL_SITE, _OFF_CENTRE = 0.25, 0.5
_FAR_FROM_THE_AREA_M = 100.0
# An array has a front if its mean direction, weighted by its elements' power, is this long in the horizontal plane.
_HAS_A_FRONT = 0.25


def scenario_warnings(scenario: Scenario, config: CellConfig, data: SiteData, scheme: BeamSelector) -> Iterator[str]:
    yield from data.source.warnings(scenario)
    yield from scheme._warnings(scenario, array_of(config))
    if scheme._recording:
        yield from sweeps_seen_before(Site(scenario, config, data), scheme._recording)
    if scenario.user_array == "single" and (scenario.user_steps or (scenario.user_turn_dps and not scenario.has_body)):
        yield "user_steps and user_turn_dps do nothing for users with user_array = 'single'"
    if scenario.user_array != "ula" and scenario.user_antennas != Scenario.model_fields["user_antennas"].default:
        yield f"user_antennas is for user_array = 'ula', and does nothing for '{scenario.user_array}'"
    if scenario.array != "uca" and not config.central:
        yield from _arrays_that_face_away(scenario, array_of(config), data.source)
    for position, fault in enumerate(scenario.faults):
        first_frame = fault.span[0]
        # One that begins at the very limit was cleared before its time.
        if scenario.frames <= first_frame < MAX_FRAMES:
            yield f"faults.{position} begins at frame {first_frame}, after the run's last frame"
    yield from (_about_the_area if scenario.area_m else _users_outside_the_site)(scenario)
    yield from _about_the_soundings(scenario)
    yield from scenario.precoding.warnings(scenario, scenario.speed_mps * scenario.carrier_ghz / LIGHT_M_PER_NS)
    if scenario.dwell_frames == 1 and scenario.handover_ms:
        yield "handover_ms does nothing while every frame has new users: set dwell_frames"
    left_out = scenario.users - scenario.dwell_frames * scenario.chains
    if scenario.turns and left_out > 0 and not scenario.tracks:
        yield f"{left_out} of the {scenario.users} users never get a turn before their episode ends: raise dwell_frames"
    default = Scenario()
    noise_is_given = scenario.noise_figure_db is not None or "noise_dbm" in scenario.model_fields_set
    if scenario.bandwidth_mhz != default.bandwidth_mhz and not noise_is_given:
        yield (
            f"the noise stays at {default.noise_dbm:g} dBm, as for {default.bandwidth_mhz:g} MHz. "
            "To let it follow bandwidth_mhz, set noise_figure_db; the paper's is 6"
        )
    unchanged_loss = (scenario.path_loss, scenario.los_intercept_db) == (default.path_loss, default.los_intercept_db)
    if scenario.carrier_ghz != default.carrier_ghz and unchanged_loss and not scenario.has_crowd:
        yield "carrier_ghz changes no loss under path_loss = 'akdeniz' or in channel data"


def _users_outside_the_site(scenario: Scenario) -> Iterator[str]:
    """Users are dropped on a disc round the origin, wherever the RRUs have been placed."""
    if not scenario.rru_positions_m or scenario.user_positions_m or scenario.data_key:
        return
    rru_xy_m, radius_m = rru_positions(scenario), scenario.cell_radius_m
    distance_m, middle_m = np.linalg.norm(rru_xy_m, axis=1), middle_of(rru_xy_m)
    # A single RRU at the origin has no extent to compare.
    is_far_too_large = radius_m == Scenario().cell_radius_m and 0 < distance_m.max() <= _SMALL_SITE * radius_m
    # RRUs along one line may well stand at the disc's edge, but those round an area outline the site.
    outline_a_site = np.linalg.matrix_rank(rru_xy_m - rru_xy_m[0]) == 2
    is_off_centre = np.linalg.norm(middle_m) > (_OFF_CENTRE if outline_a_site else 2) * radius_m
    if is_far_too_large or is_off_centre:
        yield (
            f"the users are dropped within cell_radius_m = {radius_m:g} of the origin, but the RRUs lie within "
            f"{np.linalg.norm(rru_xy_m - middle_m, axis=1).max():.0f} m of ({middle_m[0]:.0f}, {middle_m[1]:.0f}). "
            "Give the site's corners as area_m = [[X0, Y0], [X1, Y1]], or set cell_radius_m or user_positions_m"
        )


def _about_the_area(scenario: Scenario) -> Iterator[str]:
    if scenario.cell_radius_m != Scenario().cell_radius_m:
        yield "area_m replaces the disc, so cell_radius_m places nobody"
    if outside := sum(not scenario.is_within(*xy) for xy in scenario.user_positions_m or ()):
        yield f"{outside} of the {scenario.users} users of user_positions_m are outside area_m"
    area = cell_area(scenario)
    # An RRU may well serve a square from across the road.
    nearest_m = area.distance_m(as_complex(rru_positions(scenario))).min()
    if nearest_m > max(_FAR_FROM_THE_AREA_M, math.sqrt(area.area_m2)):
        yield f"the nearest RRU is {nearest_m:.0f} m outside area_m. Are both in the same coordinates?"


def _about_the_soundings(scenario: Scenario) -> Iterator[str]:
    if not scenario.sounding_ms:
        return
    if scenario.sounding_ms > scenario.frame_ms:
        yield "sounding_ms is longer than frame_ms, so the rates are scored over more than a frame"
    if scenario.users_per_chain * scenario.pilot_length / scenario.bandwidth_mhz > 1000 * scenario.sounding_ms:
        pilots = "a pilot lasts" if scenario.users_per_chain == 1 else "the pilots of a chain's users last"
        yield f"{pilots} longer than sounding_ms, so no time is left for data"


def _arrays_that_face_away(scenario: Scenario, array: Array, source: Source) -> Iterator[str]:
    front_rad = _front_rad(array)
    # A source that knows no places has its own warning.
    if front_rad is None or not (scenario.rru_rotations_deg or source.towards_users(scenario) is not None):
        return
    azimuth_rad = source.user_azimuths_rad(scenario)
    off_front_rad = azimuth_rad - rotations_rad(scenario, source) - front_rad
    # A user straight to the side is not behind. NaN, for a link without a path, counts for neither.
    behind = np.count_nonzero(np.cos(off_front_rad) < -1e-6, axis=0)
    shares = behind / np.maximum(np.count_nonzero(~np.isnan(azimuth_rad), axis=0), 1)
    away = np.flatnonzero(shares > _MOST).tolist()
    if not away:
        return
    named = ", ".join(f"{nodes.rru_name(rru)} ({shares[rru]:.0%})" for rru in away[:8])
    if len(away) > 8:
        named += f" and {len(away) - 8} more"
    if scenario.rru_rotations_deg:
        advice = "Check rru_rotations_deg, which turns an array's +x anticlockwise"
    else:
        advice = f"An array's +x faces {source.faced}, unless rru_rotations_deg turns it"
    yield f"most users are behind the array of {named}. {advice}"


def _front_rad(array: Array) -> float | None:
    """The azimuth that an array faces in its own frame, or None if it radiates all round."""
    if array.half_range_rad <= np.pi / 2:
        return array.centre_rad
    azimuth_rad = np.linspace(0, 2 * np.pi, 72, endpoint=False)
    radiated = power(array.response(azimuth_rad)).sum(axis=-1)
    mean = (radiated * np.exp(1j * azimuth_rad)).sum() / max(radiated.sum(), 1e-30)
    return float(np.angle(mean)) if abs(mean) > _HAS_A_FRONT else None
