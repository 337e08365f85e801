"""What a metric says of itself, and the ways in which one can be tallied over frames. metrics.py has the table."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

from tssa_core.numeric import Bools, Floats, Ints
from tssa_core.outcomes.outcome import FrameOutcome
from tssa_core.scenario import Scenario

# An interval needs two episodes. Two of unequal length are worth slightly fewer than two (Tally.samples).
ABOUT_TWO = 1.9


class Observed(NamedTuple):
    """What the episodes so far have shown of a metric."""

    settings: Scenario
    largest_mean: float  # of the run, or of the two runs of a difference
    weight_of_an_episode: float  # what an episode adds to the metric's denominator on average, such as its frames
    # Whether every frame is known to have the same scans and reports, and also as many pairs.
    scans_are_fixed: bool
    pairs_are_fixed: bool

    @property
    def served(self) -> int:
        """How many users can be served at once."""
        return min(self.settings.chains, self.settings.users)


# How far from the mean a rare episode might lie, of a kind that has not been seen yet. It widens the interval.
Reach: TypeAlias = Callable[[Observed], float]
# A value for each frame [B], or one for all.
OfFrames: TypeAlias = Callable[[FrameOutcome, Scenario], Any]
OfUsers: TypeAlias = Callable[[FrameOutcome, Scenario], tuple[NDArray[Any], NDArray[Any]]]
# Any number of values for each frame [B, n], and how many times each one counts.
Values: TypeAlias = Callable[[FrameOutcome], tuple[NDArray[Any], Bools | Ints]]


def whole_range(observed: Observed) -> float:
    """The reach of a share."""
    return 1.0


def equally(outcome: FrameOutcome, settings: Scenario) -> int:
    return 1


@dataclass(frozen=True, kw_only=True)
class MeanOfFrames:
    """Σ weight · value / Σ weight over the frames that have a value. Each frame's result holds its own."""

    value: OfFrames
    # A whole number. For a mean over some of a frame's users, it is how many those are.
    weight: OfFrames = equally
    reach: Reach
    # For a metric that each user has, and that can so be mapped: its value and its weight, each [B, K].
    of_users: OfUsers | None = None
    # Whether a frame's value is that of its episode so far. It then replaces the earlier frames' values.
    is_cumulative: bool = False


class InterruptionCounts(NamedTuple):
    """Of each episode [S], over all its users."""

    frames_followed: Ints
    frames_interrupted: Ints
    interruptions: Ints


@dataclass(frozen=True, kw_only=True)
class OfInterruptions:
    """Σ numerator / Σ denominator over the episodes. The denominator is a whole number."""

    ratio: Callable[[InterruptionCounts, Scenario], tuple[Floats, Ints]]
    reach: Reach


@dataclass(frozen=True, kw_only=True)
class Percentile:
    """The value that `share` of all the values lie under. They are counted in bins that are 0.5% wide."""

    share: float
    values: Values
    # Values under `smallest` count as 0, and those over `largest` as `largest`.
    smallest: float
    largest: float
    # A study's checkpoint keeps its bins under this key.
    stored_as: str
    # [B]: how many values each episode still awaits after this frame. If it ends there, those count as infinite.
    awaited: Callable[[FrameOutcome], Ints] | None = None


@dataclass(frozen=True, kw_only=True)
class Metric:
    name: str
    # Its name in words, for summaries and plots.
    label: str
    unit: str = ""
    # A few words after its value and unit in a summary. They may name settings in braces, and {in_turn}.
    # {mbps} is the value times the bandwidth.
    meaning: str
    # For the manual.
    definition: str
    lowest: float = 0.0
    highest: float = math.inf
    # The highest value that a scenario allows, where that is under `highest`.
    ceiling: Callable[[Scenario], float] = lambda settings: math.inf
    tally: MeanOfFrames | OfInterruptions | Percentile
    # Whether a scenario has it at all.
    applies: Callable[[Scenario], bool] = lambda settings: True
    # It has an interval once so many episodes have given it a value. If few have, a note says what they lacked.
    fewest_episodes: float = ABOUT_TWO
    episodes_must_have: str = ""
    # Whether it counts events in time. Fading that is redrawn then makes it follow the frame's length.
    counts_in_time: bool = False
    # Whether a run's summary shows it unasked.
    matters: Callable[[Scenario], bool] = lambda settings: False
    # Its place in a summary or a table, from 1 on. Those without one follow, in their own order.
    rank: float = math.inf
    # An event is 0 or 1 in a frame, and is drawn on a logarithmic axis.
    is_event: bool = False
    # A cost of alignment hardly varies, so a study's table leaves its interval out.
    is_cost: bool = False
    # A count is shown as a whole number, and is drawn only on request.
    is_count: bool = False

    @property
    def axis_label(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label
