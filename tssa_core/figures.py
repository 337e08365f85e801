"""The figures of merit: their value in one frame, and their mean and 95% interval over many."""

import math
import operator
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from tssa_core.numeric import Floats, Ints
from tssa_core.settings.scenario import Scenario

# The figures that are 0 or 1 in a frame, those that count bits, all of them, and those that lie between 0 and 1.
EVENTS = ("misalignment", "misalignment_strict")
COSTS = ("feedback_bits", "fronthaul_bits")
FIGURES = ("mean_rate", "coverage", "beam_outage", *EVENTS, *COSTS, "overhead", "net_rate", "handovers")
SHARES = ("coverage", "beam_outage", "overhead", *EVENTS)
_Z95 = 1.959963984540054


class Spent:
    """What the alignment of each frame has taken so far, [B]."""

    def __init__(self, frames: int) -> None:
        self.feedback_bits = np.zeros(frames, np.int64)
        self.fronthaul_bits = np.zeros(frames, np.int64)
        self.steps = np.zeros(frames, np.int64)
        self.scans = np.zeros(frames, np.int64)


def frame_figures(
    scenario: Scenario, rate: Floats, beam_loss_db: Floats, spent: Spent, handovers: Ints
) -> dict[str, NDArray[Any]]:
    """Each figure [B] but the misalignments, from the users' values [B, K]. NaN is no value."""
    step_us = max(scenario.beam_step_us, scenario.pilot_length / scenario.bandwidth_mhz)
    overhead = np.minimum((spent.steps * step_us + spent.scans * scenario.turnaround_us) / (1e3 * scenario.frame_ms), 1)
    mean_rate = rate.mean(axis=-1)
    return {
        "mean_rate": mean_rate,
        "coverage": (rate >= scenario.coverage_rate).mean(axis=-1),
        "beam_outage": (beam_loss_db > scenario.outage_db).mean(axis=-1),
        "feedback_bits": spent.feedback_bits,
        "fronthaul_bits": spent.fronthaul_bits,
        "overhead": overhead,
        "net_rate": mean_rate * (1 - overhead),
        "handovers": handovers * (1e3 / scenario.frame_ms / scenario.users if scenario.dwell_frames > 1 else np.nan),
    }


@dataclass
class Tally:
    """Running sums of one figure, so that memory does not grow with a run.

    The independent samples are stays: the runs of frames in which the users keep their places. A stay has a
    total and a length, which is 1 unless dwell_frames says otherwise.
    """

    stays: int = 0
    frames: int = 0
    total: float = 0.0
    total_squares: float = 0.0
    length_squares: float = 0.0
    products: float = 0.0

    def add(self, totals: Floats | float, lengths: Ints | int = 1) -> None:
        totals = np.asarray(totals, np.float64)
        lengths = np.broadcast_to(lengths, totals.shape)
        self.stays += int(np.count_nonzero(lengths))
        self.frames += int(lengths.sum())
        self.total += float(totals.sum())
        self.total_squares += float((totals * totals).sum())
        self.length_squares += float((lengths * lengths).sum())
        self.products += float((totals * lengths).sum())

    def plus(self, other: "Tally") -> "Tally":
        return Tally(*map(operator.add, astuple(self), astuple(other)))

    @property
    def mean(self) -> float | None:
        return self.total / self.frames if self.frames else None

    @property
    def standard_error(self) -> float | None:
        """Of a ratio of sums over n stays: √(n / (n − 1) · Σ (total − mean · length)²) / Σ length."""
        if self.mean is None or self.stays < 2:
            return None
        residual = self.total_squares - 2 * self.mean * self.products + self.mean**2 * self.length_squares
        return math.sqrt(max(0.0, residual) * self.stays / (self.stays - 1)) / self.frames

    def student(self, low: float = -math.inf, high: float = math.inf) -> list[float] | None:
        """Student's t interval, cut to the figure's range. One stay gives none."""
        if self.mean is None or self.standard_error is None:
            return None
        half = float(scipy.special.stdtrit(self.stays - 1, 0.975)) * self.standard_error
        return [max(low, self.mean - half), min(high, self.mean + half)]

    def wilson(self) -> list[float] | None:
        """Wilson's interval for a share of events, which still gives a bound when there were none."""
        if self.mean is None:
            return None
        share = self.mean
        weight = _Z95**2 / self.stays
        middle = (share + weight / 2) / (1 + weight)
        half = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
        return [middle - half if share > 0 else 0.0, middle + half if share < 1 else 1.0]

    def interval(self, figure: str) -> list[float] | None:
        if figure in EVENTS:
            return self.wilson()
        return self.student(0.0, 1.0 if figure in SHARES else math.inf)


class FrameTally:
    """Tallies a figure that comes one frame at a time, from frame 0 on."""

    def __init__(self, dwell_frames: int) -> None:
        self._dwell_frames = dwell_frames
        self._closed = Tally()
        # Of the stay that is not closed yet.
        self._total = 0.0
        self._length = 0
        self._seen = 0

    def add(self, value: float | None) -> None:
        if value is not None:
            self._total += value
            self._length += 1
        self._seen += 1
        if self._seen % self._dwell_frames == 0:
            self._closed = self.tally
            self._total, self._length = 0.0, 0

    @property
    def tally(self) -> Tally:
        """The frames so far, the unfinished stay included."""
        total, length, closed = self._total, self._length, self._closed
        return Tally(
            closed.stays + min(length, 1),
            closed.frames + length,
            closed.total + total,
            closed.total_squares + total * total,
            closed.length_squares + length * length,
            closed.products + total * length,
        )
