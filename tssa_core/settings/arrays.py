"""The settings of the antenna arrays of the RRUs and of the users."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ValidationInfo, field_validator, model_validator

from tssa_core import nodes
from tssa_core.settings.declaration import HOME, Settings, emulator, setting
from tssa_core.settings.fields import (
    Integer,
    lower_case,
)

ARRAYS = ("uca", "ula", "upa")
# The elements in each of a phone's two rows.
PHONE_ROW = 4


def _squarest(antennas: int) -> int:
    return max(rows for rows in range(1, math.isqrt(antennas) + 1) if antennas % rows == 0)


def _signed_axis(value: object) -> object:
    axis = lower_case(value)
    return f"+{axis}" if axis in ("x", "z") else axis


class ArraySettings(Settings):
    array: str = setting(
        "uca",
        "The kind of array",
        emulator(since=1),
        file="path",
        built_in=ARRAYS,
        takes="`uca`, `ula`, `upa`, a file or a folder",
    )
    antennas: Integer = setting(32, "M, on each RRU. An array's file sets it", emulator(), ge=2, le=nodes.MAX_ANTENNAS)
    array_rows: Integer | None = setting(
        lambda data: _squarest(data["antennas"]) if data["array"] == "upa" else None,
        "The rows of a `upa`. They must divide M",
        emulator(since=1),
        usual="as near to a square as M allows, and no taller than wide",
        ge=1,
        le=nodes.MAX_ANTENNAS,
    )
    element: Annotated[Literal["isotropic", "3gpp"], BeforeValidator(lower_case)] = setting(
        "isotropic", "The pattern of each element. An array from a file has its own", emulator(since=1)
    )
    phase_bits: Integer | None = setting(
        None, "The bits of the RRUs' phase shifters", HOME, usual="exact phases", ge=1, le=nodes.MAX_BITS
    )
    array_boresight: Annotated[Literal["+x", "+z"] | None, BeforeValidator(_signed_axis)] = setting(
        None, "Which way a file's array faces", HOME, usual="`+x`; an export is judged by its pattern"
    )
    array_positions: str | None = setting(
        None, "A CSV file of the elements' places, for an array whose phases lack them", HOME, file="path"
    )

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


def _usual_user_steps(data: dict[str, Any]) -> int | None:
    """One for each element."""
    steps: dict[str, int | None] = {"single": None, "ula": data["user_antennas"], "phone": 2 * PHONE_ROW}
    return steps[data["user_array"]]


class UserSettings(Settings):
    user_array: Annotated[Literal["single", "ula", "phone"], BeforeValidator(lower_case)] = setting(
        "single", "The array of each user", emulator(since=2)
    )
    user_antennas: Integer = setting(4, "The elements of a user's `ula`", HOME, ge=2, le=nodes.MAX_USER_ANTENNAS)
    user_steps: Integer | None = setting(
        _usual_user_steps,
        "The steps in which a user finds its own beam, on top of `beam_steps`. With 0, users stay wide. 1 is refused",
        HOME,
        usual="one for each of the user's elements",
        ge=0,
        le=nodes.MAX_USER_STEPS,
    )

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
