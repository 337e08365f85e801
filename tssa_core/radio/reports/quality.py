"""Reports of the best step and one number. The power-angle spectrum (PAS) is a link's power over a scan's steps."""

import math
from collections.abc import Iterable

import numpy as np

from tssa_core.bounds import MAX_ENERGY, bad_list
from tssa_core.numeric import Complexes, Floats, Ints, pick, power
from tssa_core.radio.arrays.base import Array
from tssa_core.radio.commands import REAL_BITS
from tssa_core.radio.reports.base import Asked, Measurement, ReportKind
from tssa_core.wire import BeamReport


class QualityReport(ReportKind):
    # The field of BeamReport that carries the number, and its highest value.
    field: str
    highest: float

    def configure(self, asked: Asked, array: Array) -> None:
        self.plan.quality_bits = asked.quality_bits or 0

    def encode(self, measurement: Measurement, report: BeamReport) -> None:
        super().encode(measurement, report)
        getattr(report, self.field).extend(measurement.quality.ravel().tolist())

    def decode(self, reports: dict[int, BeamReport]) -> Measurement:
        return Measurement(self._gathered(reports, "beam_index", -1), self._gathered(reports, self.field, 1.0))

    def link_bits(self) -> int:
        return super().link_bits() + (self.plan.quality_bits or REAL_BITS)

    def defect(self, report: BeamReport) -> str | None:
        values = getattr(report, self.field)[:]
        return super().defect(report) or bad_list(self.field, values, self.chains, self.highest)


class PbrReport(QualityReport):
    """The paper's: the peak-to-background ratio."""

    field, highest = "pbr", math.inf
    quality_name = "PBR"

    def measure(self, correlations: Complexes, array: Array) -> Measurement:
        pas = power(correlations)
        index = pas.argmax(axis=-1)
        # A flat PAS has the lowest PBR there is, and above 10 the paper's refined scan no longer changes.
        lowest = 1 / max(self.plan.steps - 1, 1)
        return Measurement(index, quantise(peak_to_background(pas, index), lowest, 10, self.plan.quality_bits))


class PeakReport(QualityReport):
    """The best step's power."""

    field, highest = "peak_mw", MAX_ENERGY
    quality_name = "power"

    def measure(self, correlations: Complexes, array: Array) -> Measurement:
        pas = power(correlations)
        index = pas.argmax(axis=-1)
        return Measurement(index, self._quantised(pick(pas, index).astype(np.float64)))

    def powers_mw(self, report: BeamReport) -> Iterable[float]:
        return report.peak_mw

    def noise_defect(self) -> str | None:
        return self._bad_noise() if self.plan.quality_bits else None

    def _quantised(self, peak_mw: Floats) -> Floats:
        return quantise(peak_mw, self.noise_mw / 2, self.noise_mw * 1e8, self.plan.quality_bits)


def peak_to_background(pas: Floats, peak_index: Ints) -> Floats:
    """ξ = peak / (sum of the other entries): ∞ over an empty background, 0 for an empty PAS.

    The PAS [..., C] and its peak's index [...] give [...].
    """
    steps = pas.shape[-1]
    others = pas.reshape(-1, steps).astype(np.float64)
    at = np.arange(len(others)), peak_index.ravel()
    # Subtracting the peak from the total would round a weak background away.
    peak = others[at]
    others[at] = 0
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.fmax(peak / (others @ np.ones(steps)), 0.0).reshape(peak_index.shape)


def quantise(values: Floats, low: float, high: float, bits: int) -> Floats:
    """The middle of each value's step, among 2^bits steps that are equal in dB. With 0 bits, the values."""
    if not bits:
        return values
    step = np.log(high / low) / 2**bits
    level = np.minimum(np.log(np.clip(values, low, high) / low) // step, 2**bits - 1)
    return np.asarray(low * np.exp((level + 0.5) * step))
