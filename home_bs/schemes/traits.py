"""What a built-in scheme says of itself, so that no code outside it needs to know it by its name."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from tssa_core.scenario import Scenario


@dataclass(frozen=True)
class Traits:
    # Whether it leaves a link idle that is lost in the noise: never, under a precoder that would null that link at any
    # cost, or under every precoder. Of a user's scheme that is not known.
    idles: Literal["never", "if nulled", "always"] | None = None
    # Whether it needs only powers, and only beams that a switched array has.
    runs_on_recordings: bool = False
    # A parameter without which it cannot run.
    needs_parameter: str | None = None
    # The steps that its stages may have beyond beam_steps. A frame's overhead counts all that it sends.
    steps_beyond: int = 0


class RecordingWanted(NamedTuple):
    """The arguments of tssa.read_recording."""

    files: tuple[Path, ...]
    unit: str | None
    columns: str | None


def idling_pays(settings: Scenario) -> bool:
    """To null a faint link would cost all the other users. But a user who has waited for its turn is served."""
    return settings.precoding.nulls_at_any_cost and not settings.turns
