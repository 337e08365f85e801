"""Makes outcomes again of a run's stored frames."""

from collections.abc import Iterable, Iterator

import numpy as np

from tssa.results.documents import Json
from tssa_core.outcomes.closing import close_frame
from tssa_core.outcomes.delivery import Delivery
from tssa_core.outcomes.episode import Episode
from tssa_core.outcomes.metrics import frame_metrics_of
from tssa_core.outcomes.outcome import FrameOutcome, Scores, Spent, all_but
from tssa_core.scenario import Scenario


def with_outcomes(results: Iterable[Json], scenario: Scenario) -> Iterator[tuple[Json, FrameOutcome]]:
    """The results must come in order, from frame 0 on. The episodes lack what only `Episode.saved` holds."""
    episode = Episode.begin(1, scenario.users)
    for result in results:
        frame = result["frame"]
        episode = episode.at(frame, scenario.dwell_frames).with_memory_list(result["memory"])
        rru = np.array([[-1 if each is None else each for each in result["rru"]]])
        # None becomes NaN, and so does a metric that is newer than the run.
        metrics = {name: np.array([result.get(name)], float) for name in frame_metrics_of(scenario)}
        outcome = close_frame(
            scenario, np.array([frame]), episode, rru, _scores(result), Spent(1), stored_metrics=metrics
        )
        episode = outcome.episode
        yield result, outcome


def _scores(result: Json) -> Scores:
    users, off_track = len(result["rate"]), result.get("off_track", [])
    return Scores(
        rate=np.array([result["rate"]], float),
        beam_loss_db=np.array([[np.inf if loss is None else loss for loss in result["beam_loss_db"]]], float),
        on_track=all_but(off_track, users),
        has_turn=all_but(off_track + result.get("waiting", []), users),
        misaligned=np.array([result.get("misalignment")], float),
        misaligned_strict=np.array([result.get("misalignment_strict")], float),
        delivery=Delivery.from_json(result["delivery"]) if "delivery" in result else None,
    )
