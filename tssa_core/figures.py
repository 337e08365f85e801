"""The figures of merit: their names, and their values in one frame."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from tssa_core.numeric import Bools, Floats
from tssa_core.scenario import Scenario

# The figures that are 0 or 1 in a frame, those that count bits, and those that are means over the served users.
EVENTS = ("misalignment", "misalignment_strict")
COSTS = ("feedback_bits", "fronthaul_bits")
OF_THE_SERVED = ("top1", "mean_beam_loss_db")
FRAME_FIGURES = (
    "mean_rate",
    "coverage",
    "beam_outage",
    *OF_THE_SERVED,
    *EVENTS,
    *COSTS,
    "overhead",
    "net_rate",
    "handovers",
    "fairness",
)
# The last three have no value in a single frame. They follow from the rates of many.
FIGURES = (*FRAME_FIGURES, "rate_p5", "interruptions", "interruption_ms")
# Those whose value in a frame is that of its stay so far. It replaces the earlier frames' values.
OF_THE_STAY = ("fairness",)
# Those that lie between 0 and 1.
SHARES = ("coverage", "beam_outage", "top1", "overhead", "fairness", *EVENTS)
# Two products in single precision may differ by this much for the very same beam.
ROUNDING_DB = 1e-3
_OF_ALL_USERS = ("mean_rate", "net_rate", "handovers")
OF_THOSE_AT_THEIR_TURN = ("coverage", "beam_outage")
_Count = TypeVar("_Count")


class Spent:
    """What the alignment of each frame has taken so far, [B]."""

    def __init__(self, frames: int) -> None:
        self.feedback_bits = np.zeros(frames, np.int64)
        self.fronthaul_bits = np.zeros(frames, np.int64)
        self.steps = np.zeros(frames, np.int64)
        self.scans = np.zeros(frames, np.int64)
        self.soundings = np.zeros(frames, np.int64)


def frame_figures(
    scenario: Scenario,
    rate: Floats,
    beam_loss_db: Floats,
    served: Bools,
    on_track: Bools,
    has_turn: Bools,
    spent: Spent,
    since_handover: Floats,
    fairness: Floats,
    misaligned: tuple[Floats, Floats],
) -> dict[str, NDArray[Any]]:
    """Each figure [B], from the users' values [B, K] and the two misalignments [B]. NaN is no value.

    `since_handover` counts frames, and is 0 for a user whose RRU has just changed.
    """
    measured = np.isfinite(beam_loss_db)
    pilot_us = scenario.pilot_length / scenario.bandwidth_mhz
    spent_us = spent.steps * max(scenario.beam_step_us, pilot_us) + spent.scans * scenario.turnaround_us
    overhead = np.minimum((spent_us + spent.soundings * pilot_us) / (1e3 * scenario.frame_ms), 1)
    mean_rate = _mean_among(rate, on_track)
    users = np.where(on_track.any(axis=-1), on_track.sum(axis=-1), np.nan)
    net_rate = mean_rate * (1 - overhead)
    if scenario.handover_ms:
        # The gap begins where the alignment ends, and may reach into later frames.
        gap = np.clip(scenario.handover_ms / scenario.frame_ms - since_handover, 0, 1 - overhead[:, None])
        net_rate = _mean_among(rate * (1 - overhead[:, None] - gap), on_track)
    handovers = (since_handover == 0).sum(axis=-1)
    return {
        "mean_rate": mean_rate,
        "coverage": _mean_among(rate >= scenario.coverage_rate, has_turn),
        "beam_outage": _mean_among(beam_loss_db > scenario.outage_db, has_turn),
        "top1": _mean_among(beam_loss_db <= scenario.tie_db + ROUNDING_DB, served),
        "mean_beam_loss_db": _mean_among(beam_loss_db, measured),
        # A frame without users is neither aligned nor misaligned.
        **{name: np.where(np.isnan(users), np.nan, events) for name, events in zip(EVENTS, misaligned, strict=True)},
        "feedback_bits": spent.feedback_bits,
        "fronthaul_bits": spent.fronthaul_bits,
        "overhead": overhead,
        "net_rate": net_rate,
        "handovers": handovers * (1e3 / scenario.frame_ms / users if scenario.dwell_frames > 1 else np.nan),
        "fairness": fairness,
    }


def figure_weights(
    served: _Count, measured: _Count, stay_frames: _Count, on_track: _Count | None, has_turn: _Count | None
) -> dict[str, _Count]:
    """For the figures that are means over some of a frame's users, how many those are. A frame counts by that.

    A figure of the stay counts by the stay's frames so far. The last two are None where they never change.
    """
    weights = {"top1": served, "mean_beam_loss_db": measured, **dict.fromkeys(OF_THE_STAY, stay_frames)}
    if on_track is not None:
        weights |= dict.fromkeys(_OF_ALL_USERS, on_track)
    if has_turn is not None:
        weights |= dict.fromkeys(OF_THOSE_AT_THEIR_TURN, has_turn)
    return weights


def _mean_among(values: NDArray[Any], among: Bools) -> Floats:
    count = among.sum(axis=-1)
    return np.asarray(np.where(among, values, 0).sum(axis=-1) / np.where(count > 0, count, np.nan))
