"""What the sums need to know of frames, whether a study has played them side by side or a run has stored one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from home_bs.outcome import all_but
from tssa_core.figures import FRAME_FIGURES, figure_weights
from tssa_core.numeric import Bools, Floats, Ints


@dataclass(frozen=True)
class Played:
    """One frame of each of B stays."""

    rate: Floats  # [B, K]
    on_track: Bools  # [B, K]
    has_turn: Bools  # [B, K]
    served_loss_db: Floats  # the beam losses of all the users who were served
    totals_and_lengths: Floats  # [B, FRAME_FIGURES, 2]: what each frame adds to each figure's tally


def totals_and_lengths(figures: dict[str, Floats], weights: dict[str, Ints]) -> Floats:
    """From the figures [B], which are NaN or left out where a frame has none, and the weights [B] that are not 1."""
    values = np.full((len(FRAME_FIGURES), len(figures["mean_rate"])), np.nan)
    lengths = np.ones(values.shape)
    for row, name in enumerate(FRAME_FIGURES):
        values[row], lengths[row] = figures.get(name, np.nan), weights.get(name, 1)
    return np.where(np.isnan(values), 0, [values * lengths, lengths]).T


def played_in(result: dict[str, Any], dwell_frames: int) -> Played:
    """From a line of a run's frames. It works on plain numbers, which for one frame is far quicker."""
    users = len(result["rate"])
    off_track, waiting = result.get("off_track", []), result.get("waiting", [])
    there = users - len(off_track)
    counts = (there, there - len(waiting)) if "off_track" in result else (None, None)
    losses = zip(result["rru"], result["beam_loss_db"], strict=True)
    served_loss_db = [np.inf if loss is None else loss for rru, loss in losses if rru is not None]
    measured = users - result["beam_loss_db"].count(None)
    weights = figure_weights(len(served_loss_db), measured, result["frame"] % dwell_frames + 1, *counts)
    lengths = {name: 0 if result.get(name) is None else weights.get(name, 1) for name in FRAME_FIGURES}
    return Played(
        np.array([result["rate"]]),
        all_but(off_track, users),
        all_but(off_track + waiting, users),
        np.array(served_loss_db),
        np.array([[((result.get(name) or 0) * length, length) for name, length in lengths.items()]], float),
    )
