"""The settings that say where the nodes are, and how waves travel between them."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    model_validator,
)

from tssa_core import nodes
from tssa_core.nodes import MAX_RF_CHAINS, MAX_RRUS, MAX_USERS
from tssa_core.settings.crowd import CrowdSettings
from tssa_core.settings.fields import MAX_STAY, Integer, Number, TrackColumns, TrackFormat, Word, as_list, lower_case
from tssa_core.settings.node_ranges import NodeRanges

# Of any coordinate. It leaves room for those of a map, such as UTM's.
MAX_METRES = 1e8
_USUAL_HEIGHTS_M = {"akdeniz": (0.0, 0.0), "umi": (10.0, 1.5), "uma": (25.0, 1.5), "inh": (3.0, 1.0)}
AKDENIZ_KEYS = {"los_range_m"} | {
    f"{link}_{key}" for link in ("los", "nlos") for key in ("intercept_db", "exponent", "shadowing_db")
}
# These two say where and when a site is, so they hold for the users' tracks and for the crowd's.
OF_ALL_TRACKS = ("tracks_start_s", "origin_deg")
TRACK_KEYS = ("tracks_columns", "tracks_time_unit_s", "tracks_format", *OF_ALL_TRACKS)
_Position = Annotated[list[Annotated[Number, Field(ge=-MAX_METRES, le=MAX_METRES)]], Field(min_length=2, max_length=2)]


_Tilts = Annotated[list[Annotated[Number, Field(ge=-90, le=90)]], BeforeValidator(as_list)]


_Span = Annotated[list[Annotated[Number, Field(ge=-360, le=360)]], Field(min_length=2, max_length=2)]


def _a_view(ends_deg: list[float]) -> list[float]:
    if not 1 <= abs(ends_deg[1] - ends_deg[0]) < 360:
        raise ValueError("the first and the last beam must be at least 1° and less than 360° apart")
    return ends_deg


def _distinct(values: list[int]) -> list[int]:
    if len(set(values)) < len(values):
        raise ValueError("names a node twice")
    return values


def _spelt_out(value: Any) -> Any:
    """Ranges such as 0-3 or 0-6/2 become their numbers, in the order given."""
    entries = as_list(value)
    if not isinstance(entries, list):
        return entries
    numbers: list[Any] = []
    for entry in entries:
        if not isinstance(entry, str):
            numbers.append(entry)
        elif "*" in entry:
            raise ValueError("should name the RRUs' numbers, as in '0-3' or '0,2'; leave it out to take all")
        else:
            # One more than the limit is enough to have a huge range refused.
            numbers += [number for span in NodeRanges.parse(entry).ranges for number in span[: MAX_RRUS + 1]]
    return numbers


RruNodes = (
    Annotated[
        list[Annotated[Integer, Field(ge=0, lt=10**9)]],
        Field(min_length=1, max_length=MAX_RRUS),
        BeforeValidator(_spelt_out),
        AfterValidator(_distinct),
    ]
    | None
)


def _as_ranges(value: Any) -> Any:
    """A number or a list of numbers counts as its text."""
    if isinstance(value, int | list) and not isinstance(value, bool):
        value = ",".join(map(str, as_list(value)))
    if isinstance(value, str):
        NodeRanges.parse(value)
    return value


def _as_sweeps_columns(value: Any) -> Any:
    """A list says what each column of a log is. Anything else says which columns are beams."""
    if isinstance(value, str) and {"beam", "power"} <= {lower_case(name) for name in value.split(",")}:
        return value.split(",")
    if isinstance(value, list) and not all(
        lower_case(name) in ("time", "sweep", "beam", "power", "-") for name in value
    ):
        return ",".join(map(str, value))
    return str(value) if isinstance(value, int) else value


def _on_the_globe(origin_deg: list[float]) -> list[float]:
    if abs(origin_deg[0]) > 90:
        raise ValueError("should be [LATITUDE, LONGITUDE], and a latitude lies within ±90")
    return origin_deg


def _usual_dwell_frames(data: dict[str, Any]) -> int:
    crowd_moves = data["crowd_tracks"] or (data["crowd_per_m2"] and data["crowd_speed_mps"])
    return 200 if data["speed_mps"] or data["user_turn_dps"] or data["turns"] or crowd_moves else 1


class Layout(CrowdSettings):
    """Where the nodes are."""

    rru_positions_m: list[_Position] | None = Field(None, min_length=1, max_length=MAX_RRUS)
    user_positions_m: list[_Position] | None = Field(None, min_length=1, max_length=MAX_USERS)
    rru_rotations_deg: list[Annotated[Number, Field(ge=-360, le=360)]] | None = None
    rru_downtilt_deg: _Tilts = Field([0.0])
    rrus: Integer = Field(default_factory=lambda data: len(data["rru_positions_m"] or ()) or 8, ge=1, le=MAX_RRUS)
    rf_chains: Integer = Field(1, ge=1, le=MAX_RF_CHAINS)
    users: Integer = Field(
        default_factory=lambda data: len(data["user_positions_m"] or ()) or data["rrus"] * data["rf_chains"],
        ge=1,
        le=MAX_USERS,
    )
    turns: bool = False
    channels: str | None = None
    rru_nodes: RruNodes = None
    user_nodes: Annotated[str | None, BeforeValidator(_as_ranges)] = None
    sweeps: Annotated[list[str], Field(min_length=1, max_length=64), BeforeValidator(as_list)] | None = None
    sweeps_unit: Annotated[Literal["dbm", "db", "linear"] | None, BeforeValidator(lower_case)] = None
    sweeps_azimuths_deg: Annotated[_Span, BeforeValidator(as_list), AfterValidator(_a_view)] | None = None
    sweeps_columns: Annotated[str | list[Word] | None, BeforeValidator(_as_sweeps_columns)] = None
    tracks: str | None = None
    tracks_columns: TrackColumns = None
    tracks_time_unit_s: Number | None = Field(None, ge=1e-12, le=1e6)
    tracks_start_s: Number | None = Field(None, ge=-1e12, le=1e12)
    tracks_format: TrackFormat = None
    origin_deg: Annotated[_Span, BeforeValidator(as_list), AfterValidator(_on_the_globe)] | None = None
    speed_mps: Number = Field(0.0, ge=0, le=1000)
    user_turn_dps: Number = Field(0.0, ge=-36_000, le=36_000)
    frame_ms: Number = Field(20.0, ge=0.001, le=60_000)
    dwell_frames: Integer = Field(default_factory=_usual_dwell_frames, ge=1, le=MAX_STAY)
    cell_radius_m: Number = Field(400.0, gt=0, le=100_000)
    ring_radius_m: Number = Field(default_factory=lambda data: data["cell_radius_m"] / 2, ge=0, le=100_000)

    @model_validator(mode="after")
    def _placed(self) -> Self:
        for key, count in (("rru_positions_m", "rrus"), ("rru_rotations_deg", "rrus"), ("user_positions_m", "users")):
            entries = getattr(self, key)
            if entries is not None and len(entries) != getattr(self, count):
                raise ValueError(f"{key} has {len(entries)} entries, but {count} = {getattr(self, count)}")
        if self.chains > MAX_RRUS:
            raise ValueError(f"rrus × rf_chains makes {self.chains} chains, and the limit is {MAX_RRUS}")
        if len(self.rru_downtilt_deg) not in (1, self.rrus):
            raise ValueError(f"rru_downtilt_deg needs one number, or one for each of {self.rrus} RRUs")
        if self.channels and (self.rru_positions_m or self.user_positions_m):
            raise ValueError("positions are for the statistical model; channel data has its own")
        if self.speed_mps and self.channels:
            raise ValueError("speed_mps is for the statistical model; in channel data, the time steps move the users")
        if self.speed_mps and any(math.hypot(*xy) > self.cell_radius_m for xy in self.user_positions_m or ()):
            raise ValueError(f"users who move must start within cell_radius_m = {self.cell_radius_m:g} of the origin")
        for key in ("channels", "user_positions_m", "speed_mps") if self.tracks else ():
            if getattr(self, key):
                raise ValueError(f"{key} cannot go with tracks, which say where the users are")
        if self.rru_nodes and not self.channels:
            raise ValueError("rru_nodes chooses among the nodes of channel data, and channels is not set")
        if self.user_nodes and not (self.channels or self.tracks):
            raise ValueError("user_nodes chooses among the users of channel data or tracks, and neither is set")
        for key in ("sweeps_unit", "sweeps_columns", "sweeps_azimuths_deg"):
            if getattr(self, key) and not self.sweeps:
                raise ValueError(f"{key} describes a recording, and sweeps is not set")
        for key in TRACK_KEYS:
            if getattr(self, key) is not None and not (self.tracks or (self.crowd_tracks and key in OF_ALL_TRACKS)):
                raise ValueError(f"{key} describes tracks, and tracks is not set")
        return self

    @property
    def chains(self) -> int:
        """N: those of all RRUs together."""
        return self.rrus * self.rf_chains

    @property
    def data_key(self) -> str | None:
        """The key that names the files on which the channel rests, if there is one."""
        return next((key for key in ("channels", "sweeps", "tracks") if getattr(self, key)), None)

    @property
    def users_roam(self) -> bool:
        """Whether they may be anywhere on the cell's disc."""
        return not self.data_key and bool(self.speed_mps or not self.user_positions_m)

    @property
    def moving(self) -> bool:
        return bool(self.speed_mps or self.tracks)

    @property
    def leaves(self) -> list[str]:
        return nodes.leaves(self.rrus, self.users)


class Propagation(Layout):
    """The statistical channel."""

    path_loss: Annotated[Literal["akdeniz", "umi", "uma", "inh"], BeforeValidator(lower_case)] = "akdeniz"
    multipath: Annotated[Literal["simple", "clusters"], BeforeValidator(lower_case)] = "simple"
    rru_height_m: Number = Field(default_factory=lambda data: _USUAL_HEIGHTS_M[data["path_loss"]][0], ge=0, le=1e5)
    user_height_m: Number = Field(default_factory=lambda data: _USUAL_HEIGHTS_M[data["path_loss"]][1], ge=0, le=1e5)
    carrier_ghz: Number = Field(28.0, ge=0.5, le=1000)
    los_range_m: Number = Field(default_factory=lambda data: data["cell_radius_m"] / 2, gt=0, le=1e12)
    min_distance_m: Number = Field(1.0, ge=0.1, le=100_000)
    los_intercept_db: Number = Field(61.4, ge=20, le=200)
    los_exponent: Number = Field(2.0, ge=0, le=6)
    los_shadowing_db: Number = Field(5.8, ge=0, le=15)
    nlos_intercept_db: Number = Field(72.0, ge=20, le=200)
    nlos_exponent: Number = Field(2.92, ge=0, le=6)
    nlos_shadowing_db: Number = Field(8.7, ge=0, le=15)
    nlos_paths: Integer = Field(3, ge=0, le=64)

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        preset = self.path_loss
        if self.channels and (preset != "akdeniz" or self.rru_height_m or self.user_height_m):
            raise ValueError("path_loss and heights are for the statistical model; channel data has its own")
        if self.multipath == "clusters" and preset == "akdeniz":
            raise ValueError("multipath = 'clusters' needs one of the presets 'umi', 'uma' and 'inh' as path_loss")
        if self.multipath == "clusters" and self.nlos_paths != Propagation.model_fields["nlos_paths"].default:
            raise ValueError("nlos_paths is for multipath = 'simple'; the standard fixes the number of clusters")
        if self.has_crowd and not (self.channels or self.sweeps or (self.rru_height_m and self.user_height_m)):
            raise ValueError(
                "blockers need heights, and this cell is flat: set path_loss to 'inh', 'umi' or 'uma', "
                "or give both rru_height_m and user_height_m"
            )
        if preset == "akdeniz":
            return self
        if foreign := sorted(self.model_fields_set & AKDENIZ_KEYS):
            raise ValueError(f"{', '.join(foreign)}: only for path_loss = 'akdeniz'; '{preset}' brings its own values")
        if self.carrier_ghz > 100:
            raise ValueError(f"path_loss = '{preset}' holds up to carrier_ghz = 100")
        highest_m = 13 if preset == "uma" else 22.5
        if preset != "inh" and not (1.5 <= self.user_height_m <= highest_m and self.rru_height_m > 1):
            raise ValueError(
                f"path_loss = '{preset}' holds for user_height_m from 1.5 to {highest_m}, and rru_height_m above 1"
            )
        return self

    @property
    def wave_values(self) -> int:
        """About how many complex numbers the fields of one stay take."""
        fields = self.rrus * self.users * (3 + self.nlos_paths) if self.moving else 0
        # A field has 24 waves, each of which takes the room of about three complex numbers.
        return fields * 24 * 3
