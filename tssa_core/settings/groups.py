"""The settings of a cell and their limits, in a group for each concern. The defaults are the paper's cell."""

import math
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from tssa_core import nodes
from tssa_core.errors import RunError
from tssa_core.numeric import from_db
from tssa_core.settings.faults import Fault, ProcessFault
from tssa_core.settings.fields import MAX_FRAMES, Integer, Number, Settings, lower_case

ARRAYS = ("uca", "ula", "upa")
# The elements in each of a phone's two rows.
PHONE_ROW = 4
_F = TypeVar("_F")


class RunSettings(Settings):
    format: Literal[1] = 1
    name: str = Field("", max_length=200)
    frames: Integer = Field(100, ge=1, le=MAX_FRAMES)
    seed: Integer = Field(0, ge=0, le=2**63 - 1)
    trace: Annotated[Literal["off", "on", "full"], BeforeValidator(lower_case)] = "on"


def _squarest(antennas: int) -> int:
    return max(rows for rows in range(1, math.isqrt(antennas) + 1) if antennas % rows == 0)


def _signed_axis(value: object) -> object:
    axis = lower_case(value)
    return f"+{axis}" if axis in ("x", "z") else axis


class ArraySettings(Settings):
    array: str = "uca"
    antennas: Integer = Field(32, ge=2, le=nodes.MAX_ANTENNAS)
    array_rows: Integer | None = Field(
        default_factory=lambda data: _squarest(data["antennas"]) if data["array"] == "upa" else None,
        ge=1,
        le=nodes.MAX_ANTENNAS,
    )
    element: Annotated[Literal["isotropic", "3gpp"], BeforeValidator(lower_case)] = "isotropic"
    array_boresight: Annotated[Literal["+x", "+z"] | None, BeforeValidator(_signed_axis)] = None
    array_positions: str | None = None

    @field_validator("array_rows")
    @classmethod
    def _none_is_one_row(cls, rows: int | None, others: ValidationInfo) -> int | None:
        """A stored scenario leaves a None out, and would then get the default."""
        return 1 if rows is None and others.data.get("array") == "upa" else rows

    @model_validator(mode="after")
    def _buildable(self) -> Self:
        rows = self.array_rows or 1
        if rows > 1 and self.array != "upa":
            raise ValueError(f"array_rows = {rows} needs array = 'upa'")
        if self.antennas % rows:
            raise ValueError(f"array_rows = {rows} does not divide antennas = {self.antennas}")
        if self.array not in ARRAYS and self.element != "isotropic":
            raise ValueError("element is for uca, ula and upa; a table holds its own gains")
        if self.array in ARRAYS and (self.array_boresight or self.array_positions):
            raise ValueError(f"array_boresight and array_positions are for an array from a file, not '{self.array}'")
        return self


def _noise_dbm(data: dict[str, Any]) -> float:
    """The paper's, or thermal noise over the band with the receiver's noise figure on top."""
    if data["noise_figure_db"] is None:
        return -88.0
    return float(-174 + 10 * math.log10(data["bandwidth_mhz"] * 1e6) + data["noise_figure_db"])


class RadioSettings(ArraySettings):
    beam_steps: Integer = Field(default_factory=lambda data: data["antennas"], ge=2, le=nodes.MAX_STEPS)
    pilot_length: Integer = Field(1024, ge=1, le=nodes.MAX_PILOT_LENGTH)
    power_dbm: Number = Field(30.0, ge=-60, le=90)
    bandwidth_mhz: Number = Field(100.0, gt=0, le=100_000)
    noise_figure_db: Number | None = Field(None, ge=0, le=100)
    noise_dbm: Number = Field(default_factory=_noise_dbm, ge=-180, le=30, validate_default=True)
    phase_bits: Integer | None = Field(None, ge=1, le=nodes.MAX_BITS)
    max_rate: Number | None = Field(None, gt=0, le=100)
    precoder: Annotated[Literal["zf", "rzf", "local", "predictive"], BeforeValidator(lower_case)] = "zf"
    sounding_ms: Number | None = Field(None, ge=1e-6, le=60_000)
    precoder_delay_ms: Number = Field(0.0, ge=0, le=60_000)
    sync_error_deg: Number = Field(0.0, ge=0, le=180)
    fronthaul_gbps: Number | None = Field(None, ge=1e-6, le=1e6)

    @model_validator(mode="after")
    def _one_noise(self) -> Self:
        if self.noise_figure_db is not None and "noise_dbm" in self.model_fields_set:
            raise ValueError("noise_figure_db sets the noise, so leave noise_dbm out")
        return self

    @property
    def precodes_locally(self) -> bool:
        """Otherwise the precoder is a joint one."""
        return self.precoder == "local"

    @property
    def power_mw(self) -> float:
        return from_db(self.power_dbm)

    @property
    def noise_mw(self) -> float:
        return from_db(self.noise_dbm)


def _usual_user_steps(data: dict[str, Any]) -> int | None:
    """One for each element."""
    steps: dict[str, int | None] = {"single": None, "ula": data["user_antennas"], "phone": 2 * PHONE_ROW}
    return steps[data["user_array"]]


class UserSettings(Settings):
    user_array: Annotated[Literal["single", "ula", "phone"], BeforeValidator(lower_case)] = "single"
    user_antennas: Integer = Field(4, ge=2, le=nodes.MAX_USER_ANTENNAS)
    user_steps: Integer | None = Field(default_factory=_usual_user_steps, ge=0, le=nodes.MAX_USER_STEPS)

    @field_validator("user_steps")
    @classmethod
    def _none_is_no_steps(cls, steps: int | None, others: ValidationInfo) -> int | None:
        """A stored scenario leaves a None out, and would then get the default."""
        return 0 if steps is None and others.data.get("user_array") != "single" else steps

    @model_validator(mode="after")
    def _a_choice(self) -> Self:
        if self.user_steps == 1:
            raise ValueError("user_steps = 1 leaves a user nothing to choose among: give 2 or more, or 0 to stay wide")
        return self


class SchemeSettings(Settings):
    scheme: str = "tssa"
    # The scheme's own. It declares their types, so they are checked once it has been loaded.
    parameters: dict[str, Any] = Field(default_factory=dict, max_length=1000)
    pbr_bits: Integer | None = Field(None, ge=1, le=nodes.MAX_BITS)
    ftpa_decay: Number = Field(0.5, ge=0, le=1)
    range_mean: Number = Field(0.8, ge=0, le=1e6)
    range_spread: Number = Field(0.2, ge=1e-9, le=1e6)


class FigureSettings(Settings):
    coverage_rate: Number = Field(1.0, gt=0, le=100)
    outage_db: Number = Field(3.0, ge=0, le=100)
    tie_db: Number = Field(0.1, ge=0, le=100)
    best_among: Annotated[Literal["directions", "codebook"], BeforeValidator(lower_case)] = "directions"
    beam_step_us: Number = Field(78.125, ge=0, le=1e6)
    turnaround_us: Number = Field(250.0, ge=0, le=1e6)
    handover_ms: Number = Field(0.0, ge=0, le=60_000)
    reference_beams: Integer = Field(720, ge=8, le=16_384)


class FaultSettings(Settings):
    """The faults, and the emulated deadlines that they play against."""

    stage_deadline_ms: Number = Field(5.0, ge=0.001, le=1000)
    feedback_retransmissions: Integer = Field(0, ge=0, le=16)
    retransmit_after_ms: Number = Field(1.0, ge=0, le=1000)
    faults: list[Fault] = Field(default_factory=list, max_length=1000)

    def faults_of(self, kind: type[_F]) -> list[tuple[str, _F]]:
        """The faults of one class, each with its label."""
        return [(self.fault_label(i), fault) for i, fault in enumerate(self.faults) if isinstance(fault, kind)]

    def fault_label(self, position: int) -> str:
        """What traces and summaries call it, such as "drop#0"."""
        return f"{self.faults[position].kind}#{position}"

    def away(self, frame: int) -> set[str]:
        """The nodes that process faults keep out of a frame. No frame passes while a hub waits to return."""
        return {
            fault.node
            for _, fault in self.faults_of(ProcessFault)
            if fault.away(frame) and (fault.node not in nodes.HUBS or fault.frames_away is None)
        }

    def require_hubs(self, frame: int) -> None:
        if gone := self.away(frame).intersection(nodes.HUBS):
            raise RunError(f"{min(gone)} is gone for good from frame {frame} on, as the scenario's faults say")
