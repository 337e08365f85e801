"""The settings of the pilots, the power and the noise. The defaults are the paper's."""

import math
from typing import Any, Self

from pydantic import model_validator

from tssa_core import nodes
from tssa_core.numeric import from_db
from tssa_core.settings.arrays import ArraySettings
from tssa_core.settings.declaration import HOME, emulator, passed_on, setting
from tssa_core.settings.fields import (
    Integer,
    Number,
)


def _noise_dbm(data: dict[str, Any]) -> float:
    """The paper's, or thermal noise over the band with the receiver's noise figure on top."""
    if data["noise_figure_db"] is None:
        return -88.0
    return float(-174 + 10 * math.log10(data["bandwidth_mhz"] * 1e6) + data["noise_figure_db"])


class RadioSettings(ArraySettings):
    beam_steps: Integer = setting(
        lambda data: data["antennas"],
        "C, the steps of all a frame's scans together",
        passed_on(),
        usual="as `antennas`",
        ge=2,
        le=nodes.MAX_STEPS,
    )
    pilot_length: Integer = setting(
        1024,
        "T, in symbols. It must be at least N",
        emulator(),
        label=("pilot length", "symbols"),
        ge=1,
        le=nodes.MAX_PILOT_LENGTH,
    )
    power_dbm: Number = setting(30.0, "P, for the whole cell", emulator(), label=("total power", "dBm"), ge=-60, le=90)
    bandwidth_mhz: Number = setting(
        100.0,
        "Gives the summary's Mbit/s, a pilot's duration, and the range of a `top` report. "
        "It changes the noise only through `noise_figure_db`",
        emulator(),
        gt=0,
        le=100_000,
    )
    noise_figure_db: Number | None = setting(
        None,
        "Sets σ² to −174 dBm/Hz + 10 lg(bandwidth) + this. It cannot go with `noise_dbm`. "
        "The paper's noise is that of 6 dB",
        HOME,
        ge=0,
        le=100,
    )
    noise_dbm: Number = setting(
        _noise_dbm,
        "σ², in each sample",
        emulator(),
        label=("noise power", "dBm"),
        usual="−88",
        ge=-180,
        le=30,
        validate_default=True,
    )

    @model_validator(mode="after")
    def _one_noise(self) -> Self:
        if self.noise_figure_db is not None and "noise_dbm" in self.model_fields_set:
            raise ValueError("noise_figure_db sets the noise, so leave noise_dbm out")
        return self

    @property
    def power_mw(self) -> float:
        return from_db(self.power_dbm)

    @property
    def noise_mw(self) -> float:
        return from_db(self.noise_dbm)
