"""The settings that name the files on which a channel may rest, and say how those are read."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tssa_core.nodes import MAX_RRUS
from tssa_core.settings.declaration import HOME, Settings, emulator, passed_on, setting
from tssa_core.settings.fields import Integer, Number, TrackColumns, TrackFormat, Word, as_list, lower_case
from tssa_core.settings.node_ranges import NodeRanges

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


class RayTracerFiles(Settings):
    channels: str | None = setting(
        None,
        "Ray-traced channel data. It replaces the statistical model",
        emulator(),
        file="path",
        takes="a file or a folder",
    )
    rru_nodes: RruNodes = setting(
        None,
        "Which nodes of the channel data are RRUs, by the data's own numbers. Q-D output needs it",
        passed_on(),
        reads=("channels",),
        usual="all",
        takes='`[0, 2]` or `"0-3"`',
    )
    user_nodes: Annotated[str | None, BeforeValidator(_as_ranges)] = setting(
        None,
        "Which users of the channel data or of `tracks` are read",
        HOME,
        reads=("channels", "tracks"),
        usual="all",
        takes='`"0-999"`, or `"*/10"` for every tenth',
    )


class RecordingFiles(Settings):
    sweeps: Annotated[list[str], Field(min_length=1, max_length=64), BeforeValidator(as_list)] | None = setting(
        None,
        "The recording. The beams of the first file may serve, and those of the others only probe",
        emulator(since=2),
        file="table",
        takes="a file, or a list of up to 64",
    )
    sweeps_unit: Annotated[Literal["dbm", "db", "linear"] | None, BeforeValidator(lower_case)] = setting(
        None, "The unit of its values", HOME, reads=("sweeps",), usual="`dbm`, if every value is negative"
    )
    sweeps_columns: Annotated[str | list[Word] | None, BeforeValidator(_as_sweeps_columns)] = setting(
        None, "Which columns are beams, or what a log's columns are", HOME, reads=("sweeps",), usual="by their names"
    )
    sweeps_azimuths_deg: Annotated[_Span, BeforeValidator(as_list), AfterValidator(_a_view)] | None = setting(
        None,
        "The directions of the first and the last serving beam. The others lie evenly between",
        HOME,
        usual="`[-45, 45]`",
        takes="−360 to 360",
    )

    @model_validator(mode="after")
    def _of_a_recording(self) -> Self:
        if self.sweeps_azimuths_deg and not self.sweeps:
            raise ValueError("sweeps_azimuths_deg describes a recording, and sweeps is not set")
        return self


class TrackFiles(Settings):
    tracks: str | None = setting(
        None,
        "The users' places over time, in place of `user_positions_m` and `speed_mps`",
        emulator(since=2),
        file="table",
    )
    tracks_columns: TrackColumns = setting(
        None,
        "What the columns of a table of tracks are, in order. `-` passes one over",
        HOME,
        reads=("tracks",),
        usual="by their names",
        takes="`time`, `user`, `x`, `y`, `latitude`, `longitude`, `kind`, `-`",
    )
    tracks_time_unit_s: Number | None = setting(
        None, "The unit of that table's times", HOME, reads=("tracks",), usual="1", ge=1e-12, le=1e6
    )
    tracks_length_unit_m: Number | None = setting(
        None,
        "The unit of its x and y, such as 0.01 for centimetres",
        HOME,
        reads=("tracks",),
        usual="1",
        ge=1e-9,
        le=1e6,
    )
    tracks_gap_s: Number | None = setting(
        None, "A longer pause between two of a user's rows is an absence", HOME, reads=("tracks",), gt=0, le=1e12
    )
    tracks_format: TrackFormat = setting(
        None,
        "For a file of these that looks like SUMO's export, or like a table",
        HOME,
        reads=("tracks",),
        usual="by the content",
    )
    # These two say when and where a site is, so they hold for the crowd's tracks too.
    tracks_start_s: Number | None = setting(
        None,
        "The time in the tracks at which frame 0 is. What lies before it is left out",
        HOME,
        reads=("tracks", "crowd_tracks"),
        usual="usually 0",
        ge=-1e12,
        le=1e12,
    )
    origin_deg: Annotated[_Span, BeforeValidator(as_list), AfterValidator(_on_the_globe)] | None = setting(
        None,
        "The origin, for tracks in degrees",
        HOME,
        reads=("tracks", "crowd_tracks"),
        usual="the tracks' middle",
        takes="`[latitude, longitude]`",
    )
