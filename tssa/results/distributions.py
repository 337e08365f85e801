"""The distributions that runs and studies give as tables and plots."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tssa.results.histograms import HISTOGRAMS
from tssa.results.interruptions import share_that_lasts
from tssa.results.sums import CUT_SHORT, ENDED, Sums
from tssa.results.tail import Tail
from tssa_core.numeric import Floats
from tssa_core.settings.run import Timing

# Gives values, and the share that belongs to each.
Curve = Callable[[Sums, Timing], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Distribution:
    curve: Curve
    column: str
    label: str
    share_column: str = "cdf"
    share_label: str = "CDF"
    logarithmic: bool = False
    # Whether many cells have none. A study then leaves its plot out.
    may_be_missing: bool = False
    # The setting whose value a plot marks with a line, and what its footer says.
    marked: str | None = None
    note: str = ""

    def rows(self, values: Floats, shares: Floats) -> list[dict[str, float]]:
        pairs = zip(values.tolist(), shares.tolist(), strict=True)
        return [{self.column: value, self.share_column: share} for value, share in pairs]


def _cdf(histogram: str) -> Curve:
    return lambda sums, _: HISTOGRAMS[histogram].cdf(sums.counts[histogram])


def _of_a_percentile(name: str, shape: Callable[[Tail], tuple[Floats, Floats]]) -> Curve:
    def curve(sums: Sums, timing: Timing) -> tuple[Floats, Floats]:
        tail = sums.tallies[name]
        assert isinstance(tail, Tail)
        return shape(tail)

    return curve


def _interruption_lengths(sums: Sums, timing: Timing) -> tuple[Floats, Floats]:
    shares = share_that_lasts(sums.counts[ENDED], sums.counts[CUT_SHORT])
    return timing.frame_ms * np.arange(1, len(shares) + 1), shares


# By the names of their tables and plots.
DISTRIBUTIONS = {
    "rate_cdf": Distribution(_cdf("rate_counts"), "rate", "User rate (bit/s/Hz)"),
    "beam_loss_cdf": Distribution(_cdf("beam_loss_counts"), "beam_loss_db", "Beam loss of a served user (dB)"),
    "rate_tail": Distribution(
        _of_a_percentile("rate_p5", Tail.cdf),
        "rate",
        "User rate (bit/s/Hz)",
        "cdf",
        "Share of frames under it",
        logarithmic=True,
    ),
    "interruption_lengths": Distribution(
        _interruption_lengths,
        "length_ms",
        "Length of an interruption (ms)",
        "share",
        "Share that lasts at least so long",
        logarithmic=True,
        may_be_missing=True,
    ),
    "latency_tail": Distribution(
        _of_a_percentile("latency_p99_ms", Tail.ccdf),
        "latency_ms",
        "Latency (ms)",
        "share",
        "Share of packets that take longer",
        marked="delay_budget_ms",
        note="The upright line is the delay budget. A curve ends at the share of packets that were never delivered.",
        logarithmic=True,
        may_be_missing=True,
    ),
}
