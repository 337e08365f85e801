"""The settings that say who stands between the RRUs and the users."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from tssa_core.settings.declaration import HOME, Settings, emulator, setting
from tssa_core.settings.fields import Number, TrackColumns, TrackFormat, lower_case

MAX_BLOCKERS = 100_000
# A long train, and well over any vehicle. A person's height in centimetres is more.
_WIDEST_M, _TALLEST_M = 1000, 30


def _a_size(size_m: list[float]) -> list[float]:
    if len(size_m) != 2 or not (0 < size_m[0] <= _WIDEST_M and 0 < size_m[1] <= _TALLEST_M):
        raise ValueError(f"should be [WIDTH, HEIGHT] in metres, above 0 and up to [{_WIDEST_M}, {_TALLEST_M}]")
    return size_m


_Size = Annotated[list[Number], AfterValidator(_a_size)]


class CrowdSettings(Settings):
    crowd_per_m2: Number = setting(
        0.0,
        "The people on a square metre who walk at random",
        emulator(since=3),
        label=("crowd", "people/m²"),
        ge=0,
        le=10,
    )
    crowd_speed_mps: Number = setting(1.0, "How fast they walk", emulator(since=3), ge=0, le=100)
    crowd_tracks: str | None = setting(None, "Blockers on tracks", emulator(since=3), file="table")
    crowd_tracks_columns: TrackColumns = setting(
        None, "As `tracks_columns`, for that file", HOME, reads=("crowd_tracks",), usual="by their names"
    )
    crowd_tracks_time_unit_s: Number | None = setting(
        None, "As `tracks_time_unit_s`", HOME, reads=("crowd_tracks",), usual="1", ge=1e-12, le=1e6
    )
    crowd_tracks_length_unit_m: Number | None = setting(
        None, "As `tracks_length_unit_m`", HOME, reads=("crowd_tracks",), usual="1", ge=1e-9, le=1e6
    )
    crowd_tracks_gap_s: Number | None = setting(None, "As `tracks_gap_s`", HOME, reads=("crowd_tracks",), gt=0, le=1e12)
    crowd_tracks_format: TrackFormat = setting(
        None, "As `tracks_format`", HOME, reads=("crowd_tracks",), usual="by the content"
    )
    crowd_kind: Annotated[Literal["person", "vehicle"] | None, BeforeValidator(lower_case)] = setting(
        None, "What all the blockers on tracks are", emulator(since=3), usual="what the file says, or else `person`"
    )
    crowd_sizes_m: dict[str, _Size] | None = setting(
        None,
        "Blockers' widths and heights, by SUMO's type or a table's column `kind`, or by `person` and `vehicle`",
        emulator(since=4),
        usual="the standard's",
        takes="`{ bus = [12, 3.4] }`, up to `[1000, 30]`",
    )
    body: Annotated[Literal["none", "portrait", "landscape"], BeforeValidator(lower_case)] = setting(
        "none", "How each user holds its phone", emulator(since=3)
    )

    @model_validator(mode="after")
    def _of_tracks_that_are_there(self) -> Self:
        if self.crowd_kind and not self.crowd_tracks:
            raise ValueError("crowd_kind describes blockers on tracks, and crowd_tracks is not set")
        return self

    @property
    def has_crowd(self) -> bool:
        return bool(self.crowd_per_m2 or self.crowd_tracks)

    @property
    def has_body(self) -> bool:
        return self.body != "none"
