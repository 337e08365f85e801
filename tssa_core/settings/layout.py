"""The settings that say how many nodes there are, where they are, and how they move."""

import math
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tssa_core import nodes
from tssa_core.nodes import MAX_RF_CHAINS, MAX_RRUS, MAX_USERS
from tssa_core.settings.crowd import CrowdSettings
from tssa_core.settings.data_files import RayTracerFiles, RecordingFiles, TrackFiles
from tssa_core.settings.declaration import emulator, setting
from tssa_core.settings.fields import (
    MAX_DWELL_FRAMES,
    Integer,
    Number,
    as_list,
)
from tssa_core.settings.traffic import TrafficSettings
from tssa_core.shape import Shape

# Of any coordinate. It leaves room for those of a map, such as UTM's.
MAX_METRES = 1e8
_NARROWEST_M, _LARGEST_RADIUS_M = 0.01, 100_000
_Position = Annotated[list[Annotated[Number, Field(ge=-MAX_METRES, le=MAX_METRES)]], Field(min_length=2, max_length=2)]


_Tilts = Annotated[list[Annotated[Number, Field(ge=-90, le=90)]], BeforeValidator(as_list)]


def _usual_dwell_frames(data: dict[str, Any]) -> int:
    crowd_moves = data["crowd_tracks"] or (data["crowd_per_m2"] and data["crowd_speed_mps"])
    changes_in_time = data["speed_mps"] or data["user_turn_dps"] or data["turns"] or data["traffic"] or crowd_moves
    return 200 if changes_in_time else 1


def _has_an_area(corners_m: list[list[float]]) -> list[list[float]]:
    if min(_sides_m(corners_m)) < _NARROWEST_M:
        raise ValueError(f"should be opposite corners [[X0, Y0], [X1, Y1]], at least {_NARROWEST_M} m apart in x and y")
    return corners_m


def _sides_m(corners_m: list[list[float]]) -> list[float]:
    return [abs(one - other) for one, other in zip(*corners_m, strict=True)]


_Corners = Annotated[list[_Position], Field(min_length=2, max_length=2), AfterValidator(_has_an_area)]


class Layout(CrowdSettings, TrackFiles, RecordingFiles, RayTracerFiles, TrafficSettings):
    rru_positions_m: list[_Position] | None = setting(
        None,
        "`[x, y]` for each RRU. The pages draw a map's large coordinates only to about half a metre",
        emulator(),
        usual="on the ring",
        takes="±10⁸",
        min_length=1,
        max_length=MAX_RRUS,
    )
    user_positions_m: list[_Position] | None = setting(
        None, "`[x, y]` for each user", emulator(), usual="random", takes="±10⁸", min_length=1, max_length=MAX_USERS
    )
    rru_rotations_deg: list[Annotated[Number, Field(ge=-360, le=360)]] | None = setting(
        None,
        "For each RRU, how far its array is turned anticlockwise",
        emulator(),
        usual="towards the users",
        takes="−360 to 360",
    )
    rru_downtilt_deg: _Tilts = setting(
        [0.0],
        "How far the arrays look down: one number, or one for each RRU",
        emulator(since=1),
        usual="0",
        takes="−90 to 90",
    )
    rrus: Integer = setting(
        lambda data: len(data["rru_positions_m"] or ()) or 8,
        "Channel data and `rru_positions_m` set it by themselves",
        emulator(),
        usual="8",
        ge=1,
        le=MAX_RRUS,
    )
    rf_chains: Integer = setting(
        1,
        "R, the RF chains of each RRU",
        emulator(since=3),
        label=("RF chains of each RRU", ""),
        ge=1,
        le=MAX_RF_CHAINS,
    )
    users_per_chain: Integer = setting(
        1,
        "S, the users between whose beams each RF chain switches from slot to slot. The cell can then serve "
        "N = `rrus` × R × S users, which may be up to 128",
        emulator(since=4),
        label=("users on each chain", ""),
        ge=1,
        le=MAX_RRUS,
    )
    users: Integer = setting(
        lambda data: len(data["user_positions_m"] or ()) or data["rrus"] * data["rf_chains"] * data["users_per_chain"],
        "K. `user_positions_m` and `tracks` set it. Channel data with fewer users lowers the default",
        emulator(),
        usual="N",
        ge=1,
        le=MAX_USERS,
    )
    turns: bool = setting(False, "Whether users take turns by whole frames if they are more than N", emulator(since=3))
    speed_mps: Number = setting(
        0.0,
        "How fast the users move. They start from `user_positions_m`, if those are given and lie inside the cell",
        emulator(since=1),
        ge=0,
        le=1000,
    )
    user_turn_dps: Number = setting(
        0.0, "How fast users turn anticlockwise, in degrees a second", emulator(since=2), ge=-36_000, le=36_000
    )
    dwell_frames: Integer = setting(
        _usual_dwell_frames,
        "The length of an episode: for how many frames the same users remain",
        emulator(),
        label=("length of an episode", "frames"),
        usual="1; 200 with traffic, turns or anything that moves; or the length of the data or tracks",
        ge=1,
        le=MAX_DWELL_FRAMES,
    )
    cell_radius_m: Number = setting(
        400.0, "D, the radius of the disc on which users are dropped", emulator(), gt=0, le=_LARGEST_RADIUS_M
    )
    area_m: _Corners | None = setting(
        None,
        "A rectangle in place of the disc. Users and the crowd are dropped in it, and bounce off its walls",
        emulator(since=4),
        takes="`[[X0, Y0], [X1, Y1]]`",
    )
    ring_radius_m: Number = setting(
        lambda data: (
            min(min(_sides_m(data["area_m"])) / 4, _LARGEST_RADIUS_M) if data["area_m"] else data["cell_radius_m"] / 2
        ),
        "The radius of the circle on which the RRUs stand, round the middle of the disc or of `area_m`",
        emulator(),
        usual="D/2, or a quarter of the area's shorter side",
        ge=0,
        le=_LARGEST_RADIUS_M,
    )

    @model_validator(mode="after")
    def _placed(self) -> Self:
        for key, count in (("rru_positions_m", "rrus"), ("rru_rotations_deg", "rrus"), ("user_positions_m", "users")):
            entries = getattr(self, key)
            if entries is not None and len(entries) != getattr(self, count):
                raise ValueError(f"{key} has {len(entries)} entries, but {count} = {getattr(self, count)}")
        if len(self.rru_downtilt_deg) not in (1, self.rrus):
            raise ValueError(f"rru_downtilt_deg needs one number, or one for each of {self.rrus} RRUs")
        if self.channels and (self.rru_positions_m or self.user_positions_m):
            raise ValueError("positions are for the statistical model; channel data has its own")
        if self.speed_mps and self.channels:
            raise ValueError("speed_mps is for the statistical model; in channel data, the time steps move the users")
        if self.speed_mps and not all(self.is_within(*xy) for xy in self.user_positions_m or ()):
            where = "area_m" if self.area_m else f"cell_radius_m = {self.cell_radius_m:g} of the origin"
            raise ValueError(f"users who move must start within {where}")
        for key in ("channels", "user_positions_m", "speed_mps") if self.tracks else ():
            if getattr(self, key):
                raise ValueError(f"{key} cannot go with tracks, which say where the users are")
        return self

    @model_validator(mode="after")
    def _reads_only_files_that_are_there(self) -> Self:
        for key, file_keys in _FILES_READ_WITH.items():
            if getattr(self, key) is not None and not any(getattr(self, file_key) for file_key in file_keys):
                unset = f"{file_keys[0]} is not set" if len(file_keys) == 1 else "neither is set"
                raise ValueError(f"{key} says how {' or '.join(file_keys)} is read, and {unset}")
        return self

    def is_within(self, x_m: float, y_m: float) -> bool:
        """Whether a place is in `area_m`, or else on the cell's disc."""
        if not self.area_m:
            return math.hypot(x_m, y_m) <= self.cell_radius_m
        (x0, y0), (x1, y1) = self.area_m
        return min(x0, x1) <= x_m <= max(x0, x1) and min(y0, y1) <= y_m <= max(y0, y1)

    @property
    def shape(self) -> Shape:
        return Shape(self.rrus, self.rf_chains, self.users, self.users_per_chain)

    @property
    def chains(self) -> int:
        """N: those of all RRUs together. An RF chain counts once for each of its users, as Shape explains."""
        return self.rrus * self.chains_per_rru

    @property
    def chains_per_rru(self) -> int:
        return self.rf_chains * self.users_per_chain

    @property
    def episode_ms(self) -> float:
        return self.dwell_frames * self.frame_ms

    @property
    def data_key(self) -> str | None:
        """The key that names the files on which the channel rests, if there is one."""
        return next((key for key in ("channels", "sweeps", "tracks") if getattr(self, key)), None)

    @property
    def users_roam(self) -> bool:
        """Whether they may be anywhere on the cell's disc, or in `area_m`."""
        return not self.data_key and bool(self.speed_mps or not self.user_positions_m)

    @property
    def crowd_surrounds_the_nodes(self) -> bool:
        """Whether it has walkers, and only the nodes' places say where those walk."""
        return bool(self.crowd_per_m2) and not (self.area_m or self.users_roam)

    @property
    def moving(self) -> bool:
        return bool(self.speed_mps or self.tracks)

    @property
    def leaves(self) -> list[str]:
        return nodes.leaves(self.rrus, self.users)


_FILES_READ_WITH = {key: Layout.declared(key).reads for key in Layout.keys_where(lambda declared: declared.reads)}
