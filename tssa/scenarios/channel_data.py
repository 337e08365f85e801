"""How a scenario and its channel data fit together: the defaults that the data brings, and what it rules out."""

import copy
from pathlib import Path
from typing import Any

import numpy as np

from channel_emulator.propagation.data import ChannelData
from channel_emulator.propagation.path_table import PathTable
from channel_emulator.propagation.tracks import Tracks
from home_bs.schemes.aligner import Aligner
from home_bs.schemes.errors import SchemeError
from home_bs.schemes.interface import Ask, Scheme
from home_bs.stay import Stay
from tssa.formats.tables.given import GivenTable
from tssa.formats.tracks.points import TrackOptions
from tssa.scenarios.inputs import DataFiles
from tssa.scenarios.raw import RawSettings
from tssa.scenarios.validation import layout_of
from tssa_core.errors import InputError
from tssa_core.radio.arrays.switched import NotSwitchable
from tssa_core.radio.reports.base import Measurement
from tssa_core.randomness import frame_draws
from tssa_core.recording import Recording
from tssa_core.scenario import Scenario
from tssa_core.settings.crowd import CROWD_TRACK_KEYS
from tssa_core.settings.fields import MAX_STAY
from tssa_core.settings.site import OF_ALL_TRACKS, TRACK_KEYS, Layout
from tssa_core.wire import ArrayConfig, CellConfig

_USUAL_AZIMUTHS_DEG = [-45.0, 45.0]
# The settings that say how the data's files are read.
READING_KEYS = ("rru_nodes", "user_nodes", "sweeps_unit", "sweeps_columns", *TRACK_KEYS)
CROWD_READING_KEYS = (*CROWD_TRACK_KEYS, *OF_ALL_TRACKS)


def data_files_of(settings: RawSettings) -> DataFiles | None:
    """The data is read before the other settings are resolved, since it gives some of them their defaults."""
    early = _of_the_files(settings)
    if early.sweeps:
        # Checking a table's name has made plain text of it.
        paths = tuple(map(_source, settings["sweeps"] if isinstance(settings["sweeps"], list) else early.sweeps))
        return DataFiles("sweeps", paths, unit=early.sweeps_unit, columns=_hashable(early.sweeps_columns))
    if early.channels:
        return DataFiles("channels", (Path(early.channels),), _hashable(early.rru_nodes), early.user_nodes)
    return _tracks_file(settings, "tracks", ("user_nodes", *TRACK_KEYS)) if early.tracks else None


def crowd_file_of(settings: RawSettings) -> DataFiles | None:
    return _tracks_file(settings, "crowd_tracks", CROWD_READING_KEYS) if settings.get("crowd_tracks") else None


def _of_the_files(settings: RawSettings) -> Layout:
    """The settings that name files and say how they are read, checked."""
    return layout_of(settings, "channels", "sweeps", "tracks", "crowd_tracks", *READING_KEYS, *CROWD_READING_KEYS)


def _tracks_file(settings: RawSettings, key: str, reading_keys: tuple[str, ...]) -> DataFiles:
    early = _of_the_files(settings)
    options = {name.split("tracks_")[-1]: _hashable(getattr(early, name)) for name in reading_keys}
    one_of_two = bool(early.tracks and early.crowd_tracks)
    return DataFiles(key, (_source(settings[key]),), tracks=TrackOptions(key, one_of_two=one_of_two, **options))


def _source(name: str) -> Path | GivenTable:
    return name if isinstance(name, GivenTable) else Path(name)


def _hashable(value: Any) -> Any:
    """A study reads each file once, and tells by these settings which it has read."""
    return tuple(value) if isinstance(value, list) else value


def defaults_from(data: ChannelData, settings: RawSettings) -> RawSettings:
    if isinstance(data, Tracks):
        frame_ms = layout_of(settings, "frame_ms").frame_ms
        if data.frames(frame_ms) > MAX_STAY:
            raise InputError(
                f"the tracks last {data.duration_s:g} s, which is more than the limit of {MAX_STAY:,} frames of "
                f"{frame_ms:g} ms. Are their times in seconds? If so, cut them or raise frame_ms"
            )
        if settings.get("users", data.users) != data.users:
            raise InputError(
                f"there are tracks of {data.users} users: do not set the key users, or choose some with user_nodes"
            )
        return {"users": data.users, "dwell_frames": data.frames(frame_ms)}
    if isinstance(data, Recording):
        return {"rrus": 1, "antennas": data.beams, "beam_steps": data.serving_beams}
    # Users that move through time steps stay the same users.
    early = layout_of(settings, "rf_chains", "turns", "crowd_per_m2", "crowd_speed_mps", "crowd_tracks")
    users = min(data.rrus * early.rf_chains, len(data.reachable))
    dwell_frames = min(data.steps, MAX_STAY) if data.steps > 1 else early.dwell_frames
    return {"rrus": data.rrus, "users": users, "dwell_frames": dwell_frames}


def switched_array(scenario: Scenario, recording: Recording) -> ArrayConfig:
    if scenario.antennas != recording.beams:
        raise InputError(f"antennas = {scenario.antennas}, but the recording has {recording.beams} beams: leave it out")
    first_deg, last_deg = scenario.sweeps_azimuths_deg or _USUAL_AZIMUTHS_DEG
    azimuths_rad = np.radians(np.linspace(first_deg, last_deg, recording.serving_beams))
    return ArrayConfig(kind="switched", azimuth_rad=azimuths_rad.tolist())


def check_table(scenario: Scenario, scheme: Scheme, table: PathTable) -> None:
    source = scenario.channels
    if scenario.rrus != table.rrus:
        raise InputError(
            f"rrus = {scenario.rrus}, but {source} has {table.rrus}: leave rrus out, or choose some with rru_nodes"
        )
    if scenario.users > len(table.reachable):
        raise InputError(
            f"users = {scenario.users}, but only {len(table.reachable)} in {source} have a path: lower users"
        )
    if scenario.needs_arrivals and not len(table.arrival_rad):
        what = "a blocker" if scenario.user_array == "single" else f"user_array = '{scenario.user_array}'"
        raise InputError(
            f"{what} needs every path's angles of arrival, and {source} lacks some or "
            "all. In a path table they are the columns arrival_azimuth_deg and arrival_zenith_deg"
        )
    if scheme.central:
        raise InputError(f"scheme '{scenario.scheme}' moves the arrays to the centre, but {source} fixes their places")


def check_switchable(scenario: Scenario, scheme: Scheme, config: CellConfig) -> None:
    """A scheme shows its weights only as it plays. So a copy of it plays one frame of made-up reports."""
    links = (1, scenario.rrus, scenario.users)
    aligner = Aligner(copy.copy(scheme), config)
    try:
        aligner.begin(aligner.frames(scenario, frame_draws(scenario.seed, 0), Stay.begin(1, scenario.users)))
        while step := aligner.advance():
            if isinstance(step, Ask):
                aligner.answer(aligner.own_action(step))
            else:
                drops = np.minimum(np.arange(step.steps), np.ones((*links, 1), np.int64))
                aligner.hear(Measurement(np.zeros(links, np.int64), np.full(links, scenario.noise_mw), drops))
        aligner.choose()
    except SchemeError as error:
        # Any other error may be due to the made-up reports. If it is not, the run shows it with its trace.
        if isinstance(error.__cause__, NotSwitchable):
            raise InputError(str(error)) from None
