"""The settings of a run as a whole, and the length of its frames."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from tssa_core.settings.declaration import Settings, emulator, passed_on, setting
from tssa_core.settings.fields import MAX_FRAMES, Integer, Number, lower_case

MAX_NAME_LENGTH = 200


class RunSettings(Settings):
    format: Literal[1] = setting(1, "The version of the scenario format", passed_on())
    name: str = setting("", "A label for summaries", passed_on(), max_length=MAX_NAME_LENGTH)
    frames: Integer = setting(100, "How many frames to simulate", emulator(), ge=1, le=MAX_FRAMES)
    seed: Integer = setting(0, "Fixes every random number", emulator(), ge=0, le=2**63 - 1)
    trace: Annotated[Literal["off", "on", "full"], BeforeValidator(lower_case)] = setting(
        "on", "Whether messages are recorded. `full` includes IQ samples and beam weights", emulator()
    )


class Timing(Settings):
    # The emulator reads it only together with other keys of revision 1 or later, such as speed_mps.
    frame_ms: Number = setting(
        20.0,
        "A frame's length. It matters for motion, `overhead`, `handovers` and `--pace`",
        passed_on(since=1),
        label=("length of a frame", "ms"),
        ge=0.001,
        le=60_000,
    )
