"""The figures of merit: their value in one frame, and their mean and 95% interval over many."""

import math
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import scipy
from numpy.typing import NDArray

from tssa_core.numeric import Bools, Floats, Ints
from tssa_core.settings.scenario import Scenario

# The figures that are 0 or 1 in a frame, those that count bits, and those that are means over the served users.
EVENTS = ("misalignment", "misalignment_strict")
COSTS = ("feedback_bits", "fronthaul_bits")
OF_THE_SERVED = ("top1", "mean_beam_loss_db")
FIGURES = ("mean_rate", "coverage", "beam_outage", *OF_THE_SERVED, *EVENTS, *COSTS, "overhead", "net_rate", "handovers")
# Those that lie between 0 and 1.
SHARES = ("coverage", "beam_outage", "top1", "overhead", *EVENTS)
# Two products in single precision may differ by this much for the very same beam.
ROUNDING_DB = 1e-3
_OF_ALL_USERS = ("mean_rate", "coverage", "beam_outage", "net_rate", "handovers")
_Count = TypeVar("_Count")
_Z95 = 1.959963984540054


class Spent:
    """What the alignment of each frame has taken so far, [B]."""

    def __init__(self, frames: int) -> None:
        self.feedback_bits = np.zeros(frames, np.int64)
        self.fronthaul_bits = np.zeros(frames, np.int64)
        self.steps = np.zeros(frames, np.int64)
        self.scans = np.zeros(frames, np.int64)


def frame_figures(
    scenario: Scenario,
    rate: Floats,
    beam_loss_db: Floats,
    served: Bools,
    on_track: Bools,
    spent: Spent,
    handovers: Ints,
) -> dict[str, NDArray[Any]]:
    """Each figure [B] but the misalignments, from the users' values [B, K]. NaN is no value."""
    measured = np.isfinite(beam_loss_db)
    step_us = max(scenario.beam_step_us, scenario.pilot_length / scenario.bandwidth_mhz)
    overhead = np.minimum((spent.steps * step_us + spent.scans * scenario.turnaround_us) / (1e3 * scenario.frame_ms), 1)
    mean_rate = _mean_among(rate, on_track)
    users = np.where(on_track.any(axis=-1), on_track.sum(axis=-1), np.nan)
    return {
        "mean_rate": mean_rate,
        "coverage": _mean_among(rate >= scenario.coverage_rate, on_track),
        "beam_outage": _mean_among(beam_loss_db > scenario.outage_db, on_track),
        "top1": _mean_among(beam_loss_db <= scenario.tie_db + ROUNDING_DB, served),
        "mean_beam_loss_db": _mean_among(beam_loss_db, measured),
        "feedback_bits": spent.feedback_bits,
        "fronthaul_bits": spent.fronthaul_bits,
        "overhead": overhead,
        "net_rate": mean_rate * (1 - overhead),
        "handovers": handovers * (1e3 / scenario.frame_ms / users if scenario.dwell_frames > 1 else np.nan),
    }


def figure_weights(served: _Count, measured: _Count, on_track: _Count | None) -> dict[str, _Count]:
    """For the figures that are means over some of a frame's users, how many those are. A frame counts by that."""
    weights = {"top1": served, "mean_beam_loss_db": measured}
    return weights if on_track is None else weights | dict.fromkeys(_OF_ALL_USERS, on_track)


def _mean_among(values: NDArray[Any], among: Bools) -> Floats:
    count = among.sum(axis=-1)
    return np.asarray(np.where(among, values, 0).sum(axis=-1) / np.where(count > 0, count, np.nan))


@dataclass
class Tally:
    """Running sums of one figure, so that memory does not grow with a run.

    The independent samples are stays: the runs of frames in which the users keep their places. A stay has a
    total and a length. The length counts its frames, or for some figures its served users.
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
        return Tally(**{name: value + getattr(other, name) for name, value in vars(self).items()})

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
        # A beam that matches several paths can beat the best direction, so a beam loss may be negative.
        return self.student(-math.inf if figure == "mean_beam_loss_db" else 0.0, 1.0 if figure in SHARES else math.inf)


@dataclass
class PairedTally:
    """Running sums for the difference of one figure between two cells that have the same channels.

    Each stay gives x = (total, length) of the first cell, followed by those of the second. The difference is that of
    the two ratios of sums, r₁ − r₂. To first order a stay moves it by gᵀx, with g = (1, −r₁, 0, 0) / Σ length₁ −
    (0, 0, 1, −r₂) / Σ length₂. So its variance over n stays is n / (n − 1) · gᵀ (Σ x xᵀ) g.
    """

    stays: int = 0
    sums: Floats = field(default_factory=lambda: np.zeros(4))
    products: Floats = field(default_factory=lambda: np.zeros((4, 4)))

    def add(self, stays: Floats) -> None:
        """`stays` is [n, 4]."""
        self.stays += int(np.count_nonzero(stays[:, 1] + stays[:, 3]))
        self.sums = self.sums + stays.sum(axis=0)
        self.products = self.products + np.einsum("ni,nj->ij", stays, stays)

    def plus(self, other: "PairedTally") -> "PairedTally":
        return PairedTally(self.stays + other.stays, self.sums + other.sums, self.products + other.products)

    @property
    def mean(self) -> float | None:
        total, length, other_total, other_length = self.sums.tolist()
        return total / length - other_total / other_length if length and other_length else None

    @property
    def standard_error(self) -> float | None:
        if self.mean is None or self.stays < 2:
            return None
        total, length, other_total, other_length = self.sums
        slope = np.array([1 / length, -total / length**2, -1 / other_length, other_total / other_length**2])
        variance = slope @ self.products @ slope
        # Where the two cells are equal, its terms cancel but for their rounding.
        rounding = 1e-14 * (np.abs(slope) @ np.abs(self.products) @ np.abs(slope))
        return math.sqrt(variance * self.stays / (self.stays - 1)) if variance > rounding else 0.0

    def interval(self) -> list[float] | None:
        if self.mean is None or self.standard_error is None:
            return None
        half = float(scipy.special.stdtrit(self.stays - 1, 0.975)) * self.standard_error
        return [self.mean - half, self.mean + half]


class FrameTally:
    """Tallies a figure that comes one frame at a time, from frame 0 on."""

    def __init__(self, dwell_frames: int) -> None:
        self._dwell_frames = dwell_frames
        self._closed = Tally()
        # Of the stay that is not closed yet.
        self._total = 0.0
        self._length = 0
        self._seen = 0

    def add(self, value: float | None, weight: int = 1) -> None:
        if value is not None:
            self._total += value * weight
            self._length += weight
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
