"""What is allowed in a scenario, but is more often a mistake than meant."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from channel_emulator.channel import Channel
from channel_emulator.propagation import survey
from channel_emulator.propagation.data import ChannelData
from channel_emulator.propagation.geometry import rru_positions, user_positions
from channel_emulator.propagation.path_loss import LIGHT_M_PER_NS
from channel_emulator.propagation.path_table import PathTable
from channel_emulator.propagation.tracks import Tracks
from channel_emulator.site import Site, rotations_rad
from home_bs.schemes.interface import Scheme
from tssa_core import nodes
from tssa_core.numeric import Complexes, Floats, blocks, power
from tssa_core.radio.arrays import array_of
from tssa_core.radio.arrays.base import Array
from tssa_core.randomness import Draws
from tssa_core.recording import Recording
from tssa_core.scenario import Scenario
from tssa_core.settings.faults import CarrierPhase
from tssa_core.settings.fields import MAX_FRAMES
from tssa_core.wire import CellConfig

if TYPE_CHECKING:
    # A scheme's file loads OR-Tools, which the commands that only read a run do without.
    from home_bs.schemes.tssa_learn import TssaLearn

# "Most" users. An array in the middle of a cell has half of them behind it, and a sample may find a few more.
_MOST = 0.55
_SAMPLED_USERS = 2000
# Soundings T apart tell a Doppler shift f from its aliases only while f T < 1/2, which is 500 in Hz times ms.
_ALIASING_HZ_MS = 500
# An array has a front if its mean direction, weighted by its elements' power, is this long in the horizontal plane.
_HAS_A_FRONT = 0.25
# Tracks in degrees span less than this, which is about 50 km. Tracks in metres span more.
_MOST_DEGREES = 0.5
# Tracks further than this from every RRU are most likely in other coordinates than the RRUs.
_FAR_M, _FAR_OUTDOORS_M = {"inh": 100}, 500
_SAMPLED_SWEEPS = 200
# Two sweeps are the same if their amplitudes correlate to within this of 1, which leaves room for rounding alone.
_SAME_SWEEP = 1e-10
# A few are the same by chance, such as those in which nothing rose over a receiver's floor.
_BY_CHANCE = 0.03


def scenario_warnings(
    scenario: Scenario, config: CellConfig, data: ChannelData | None, scheme: Scheme
) -> Iterator[str]:
    table = data if isinstance(data, PathTable) else None
    if isinstance(data, Recording):
        yield from _recording_under_the_noise(scenario, data)
    if isinstance(data, Tracks):
        yield from _tracks_out_of_place(scenario, data)
    if scenario.scheme == "tssa-learn":
        yield from _plays_what_it_learned(Site(scenario, config, data), cast("TssaLearn", scheme).recorded())
    if table:
        yield from (f"{scenario.channels}: {warning}" for warning in survey.departure_warnings(table))
    if table and scenario.needs_arrivals:
        yield from (f"{scenario.channels}: {warning}" for warning in survey.arrival_warnings(table))
    if scenario.user_array == "single" and (scenario.user_steps or (scenario.user_turn_dps and not scenario.has_body)):
        yield "user_steps and user_turn_dps do nothing for users with user_array = 'single'"
    if scenario.user_array != "ula" and scenario.user_antennas != Scenario.model_fields["user_antennas"].default:
        yield f"user_antennas is for user_array = 'ula', and does nothing for '{scenario.user_array}'"
    if table and scenario.array != "uca" and not (table.has_positions or scenario.rru_rotations_deg):
        yield f"{scenario.channels} has no positions, so every array faces +x: set rru_rotations_deg"
    elif scenario.array != "uca" and not config.central:
        yield from _arrays_that_face_away(scenario, array_of(config), data)
    for position, fault in enumerate(scenario.faults):
        first_frame = fault.span[0]
        # One that begins at the very limit was cleared before its time.
        if scenario.frames <= first_frame < MAX_FRAMES:
            yield f"faults.{position} begins at frame {first_frame}, after the run's last frame"
    if scenario.faults_of(CarrierPhase) and scenario.parameters.get("detect_phase_jumps") is False:
        yield (
            f"a carrier_phase fault scrambles the phases that {scenario.scheme} fits. "
            "To let it find the jumps and take them out, set parameters.detect_phase_jumps = true"
        )
    fewest_steps = 5 if array_of(config).two_axes else 4
    looks_for_jumps = scenario.scheme in ("compressive", "tssa-track") and scenario.parameters["detect_phase_jumps"]
    if looks_for_jumps and scenario.beam_steps < fewest_steps:
        yield f"on this array, detect_phase_jumps needs about {fewest_steps} beam_steps to tell jumps from chance"
    yield from _about_the_soundings(scenario)
    if scenario.dwell_frames == 1 and (scenario.handover_ms or scenario.parameters.get("period_frames", 1) != 1):
        key = "handover_ms" if scenario.handover_ms else "period_frames"
        yield f"{key} does nothing while every frame has new users: set dwell_frames"
    left_out = scenario.users - scenario.dwell_frames * scenario.chains
    if scenario.turns and left_out > 0 and not scenario.tracks:
        yield f"{left_out} of the {scenario.users} users never get a turn before their stay ends: raise dwell_frames"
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


def _about_the_soundings(scenario: Scenario) -> Iterator[str]:
    if not scenario.sounding_ms:
        if scenario.precoder == "predictive":
            yield "without sounding_ms there is nothing to predict, so the predictive precoder equals rzf"
        return
    if scenario.sounding_ms > scenario.frame_ms:
        yield "sounding_ms is longer than frame_ms, so the rates are scored over more than a frame"
    if scenario.pilot_length / scenario.bandwidth_mhz > 1000 * scenario.sounding_ms:
        yield "a pilot lasts longer than sounding_ms, so no time is left for data"
    doppler_hz = scenario.speed_mps * scenario.carrier_ghz / LIGHT_M_PER_NS
    if scenario.precoder == "predictive" and doppler_hz * scenario.sounding_ms > _ALIASING_HZ_MS:
        yield (
            f"Doppler shifts of up to {doppler_hz:.0f} Hz need a sounding_ms under {_ALIASING_HZ_MS / doppler_hz:.2g}. "
            "Otherwise the predictive precoder mistakes them, and may do worse than the local one"
        )


def _recording_under_the_noise(scenario: Scenario, recording: Recording) -> Iterator[str]:
    peak_dbm = np.nanmedian(np.fmax.reduce(recording.power_dbm, axis=1))
    if peak_dbm < scenario.noise_dbm:
        yield (
            f"the recording's median sweep peaks at {peak_dbm:.0f} dBm, under noise_dbm = {scenario.noise_dbm:g}. "
            "If it is not in dBm, set sweeps_unit = 'db'"
        )


def _tracks_out_of_place(scenario: Scenario, tracks: Tracks) -> Iterator[str]:
    empty_share = tracks.empty_share(scenario.frames, scenario.frame_ms)
    if 0.5 < empty_share < 1:
        yield (
            f"{scenario.tracks}: nobody is there in {empty_share:.0%} of the frames. "
            "If the users come late, tracks_start_s begins the tracks later"
        )
    extent = np.ptp(tracks.xy_m, axis=0).max()
    some_points_m = tracks.xy_m[:: len(tracks.xy_m) // _SAMPLED_USERS + 1]
    to_rrus_m = np.linalg.norm(some_points_m[:, None] - rru_positions(scenario), axis=-1)
    typical_m = np.median(to_rrus_m.min(axis=1))
    if 0 < extent < _MOST_DEGREES and (np.abs(tracks.xy_m) <= 180).all():
        yield (
            f"{scenario.tracks}: it spans only {extent:.2g} m. "
            "If it is in degrees of longitude and latitude, say so with tracks_columns"
        )
    elif typical_m > _FAR_M.get(scenario.path_loss, _FAR_OUTDOORS_M):
        x_m, y_m = tracks.centroid_m
        yield (
            f"{scenario.tracks}: its users are typically {typical_m:.0f} m from the nearest RRU. "
            f"They lie round ({x_m:.0f}, {y_m:.0f}): place the RRUs there with rru_positions_m"
        )


def _plays_what_it_learned(site: Site, learned: Recording) -> Iterator[str]:
    """Sweeps the links of the first stays, and looks for those sweeps in the recording, at any level."""
    scenario = site.scenario
    stays = _SAMPLED_SWEEPS // (scenario.rrus * scenario.users) + 1
    channel = Channel(site, Draws(scenario.seed, np.arange(stays) * scenario.dwell_frames))
    heard: Complexes = (site.user_array.wide @ channel.later).reshape(-1, scenario.antennas)[:_SAMPLED_SWEEPS]
    # The ports of a switched array are its beams already.
    if learned.codebook is not None and not site.array.switched:
        heard = site.array.heard(learned.codebook, heard.conj()).T
    played = _unit_rows(np.abs(heard))
    likeness = np.zeros(len(played))
    for part in blocks(learned.sweeps, learned.beams):
        known = _unit_rows(np.nan_to_num(10 ** (learned.power_dbm[part] / 20)))
        likeness = np.maximum(likeness, (played @ known.T).max(axis=1, initial=0))
    seen = np.count_nonzero(likeness > 1 - _SAME_SWEEP)
    if seen > _BY_CHANCE * len(played):
        yield (
            f"tssa-learn has learned from {seen / len(played):.0%} of the very sweeps that it plays, "
            "so it will do better than on new ones"
        )


def _unit_rows(amplitudes: Floats) -> Floats:
    """Those of the rows [n, M] that are not silent, with a norm of 1."""
    heard = amplitudes[amplitudes.any(axis=1)].astype(np.float64)
    return np.asarray(heard / np.linalg.norm(heard, axis=1, keepdims=True))


def _arrays_that_face_away(scenario: Scenario, array: Array, data: ChannelData | None) -> Iterator[str]:
    front_rad = _front_rad(array)
    if front_rad is None:
        return
    azimuth_rad = _azimuths_in_data(data) if isinstance(data, PathTable) else _azimuths_of_users(scenario, data)
    off_front_rad = azimuth_rad - rotations_rad(scenario, data) - front_rad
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
        target = "the users' centroid" if data else "the origin, x = y = 0"
        advice = f"An array's +x faces {target}, unless rru_rotations_deg turns it"
    yield f"most users are behind the array of {named}. {advice}"


def _front_rad(array: Array) -> float | None:
    """The azimuth that an array faces in its own frame, or None if it radiates all round."""
    if array.half_range_rad <= np.pi / 2:
        return array.centre_rad
    azimuth_rad = np.linspace(0, 2 * np.pi, 72, endpoint=False)
    radiated = power(array.response(azimuth_rad)).sum(axis=-1)
    mean = (radiated * np.exp(1j * azimuth_rad)).sum() / max(radiated.sum(), 1e-30)
    return float(np.angle(mean)) if abs(mean) > _HAS_A_FRONT else None


def _azimuths_of_users(scenario: Scenario, data: ChannelData | None) -> Floats:
    """[users, N]: where the users of many frames stand, on the map and as seen from each RRU."""
    frames = 1 if scenario.user_positions_m else _SAMPLED_USERS // scenario.users + 1
    if isinstance(data, Tracks):
        user_xy = data.places(np.arange(frames) * data.frames(scenario.frame_ms) // frames, scenario.frame_ms)[0]
    else:
        user_xy = user_positions(scenario, Draws(0, np.arange(frames)))
    offset = user_xy.reshape(-1, 1, 2) - rru_positions(scenario)
    return np.asarray(np.arctan2(offset[..., 1], offset[..., 0]))


def _azimuths_in_data(table: PathTable) -> Floats:
    """[users, N]: where the strongest path of some users' links leaves, or NaN without a path."""
    users = table.steps * table.sites
    links = np.arange(0, users, users // _SAMPLED_USERS + 1)[:, None] * table.rrus + np.arange(table.rrus)
    first_path = table.offsets[links]
    has_path = table.offsets[links + 1] > first_path
    return np.where(has_path, table.azimuth_rad[np.where(has_path, first_path, 0)], np.nan)
