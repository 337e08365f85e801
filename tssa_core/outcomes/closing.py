"""Closes a frame, for a live cell, a replay, a study, an environment and a stored run alike."""

from typing import Any

from numpy.typing import NDArray

from tssa_core.numeric import Ints
from tssa_core.outcomes.episode import Episode
from tssa_core.outcomes.metrics import frame_metrics_of
from tssa_core.outcomes.outcome import FrameOutcome, Scores, Spent
from tssa_core.scenario import Scenario


def close_frame(
    settings: Scenario,
    frames: Ints,
    episode: Episode,
    rru: Ints,
    scores: Scores,
    spent: Spent,
    *,
    stored_metrics: dict[str, NDArray[Any]] | None = None,
) -> FrameOutcome:
    """Adds one frame to each of B episodes, and computes those frames' metrics.

    `episode` has the memory and the state that the scheme has just chosen. A stored frame brings its metrics along,
    since it does not keep all that they were computed from.
    """
    after = episode.after(rru, scores.rate, scores.on_track)
    if scores.delivery:
        after = after.after_slots(scores.delivery)
    outcome = FrameOutcome(frames, rru, scores, spent, after, stored_metrics or {})
    if not stored_metrics:
        # In the table's order, so that a metric can use those above it.
        for name, tally in frame_metrics_of(settings).items():
            outcome.metrics[name] = tally.value(outcome, settings)
    return outcome
