"""The settings that say who stands between the RRUs and the users."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tssa_core.settings.fields import Number, Settings, TrackColumns, TrackFormat, lower_case

MAX_BLOCKERS = 100_000
CROWD_TRACK_KEYS = ("crowd_tracks_columns", "crowd_tracks_time_unit_s", "crowd_tracks_format")


class CrowdSettings(Settings):
    crowd_per_m2: Number = Field(0.0, ge=0, le=10)
    crowd_speed_mps: Number = Field(1.0, ge=0, le=100)
    crowd_tracks: str | None = None
    crowd_tracks_columns: TrackColumns = None
    crowd_tracks_time_unit_s: Number | None = Field(None, ge=1e-12, le=1e6)
    crowd_tracks_format: TrackFormat = None
    crowd_kind: Annotated[Literal["person", "vehicle"] | None, BeforeValidator(lower_case)] = None
    body: Annotated[Literal["none", "portrait", "landscape"], BeforeValidator(lower_case)] = "none"

    @model_validator(mode="after")
    def _of_tracks_that_are_there(self) -> Self:
        for key in (*CROWD_TRACK_KEYS, "crowd_kind"):
            if getattr(self, key) is not None and not self.crowd_tracks:
                raise ValueError(f"{key} describes blockers on tracks, and crowd_tracks is not set")
        return self

    @property
    def has_crowd(self) -> bool:
        return bool(self.crowd_per_m2 or self.crowd_tracks)

    @property
    def has_body(self) -> bool:
        return self.body != "none"
