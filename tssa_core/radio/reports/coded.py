"""Reports that tell of more steps than the best, in codes: the strongest power, and each other step against it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tssa_core.bounds import bad_list
from tssa_core.errors import InputError
from tssa_core.numeric import Complexes, Floats, Ints, pick, power, scale
from tssa_core.radio.arrays.base import Array
from tssa_core.radio.commands import index_bits
from tssa_core.radio.reports.base import Asked, Measurement, ReportKind
from tssa_core.wire import BeamReport

# A coded report gives each step's power as its drop under the strongest: up to MAX_DROP steps of DROP_DB.
DROP_DB = 2
MAX_DROP = 15
# In place of a drop, for a step that a `top` report leaves out.
UNREPORTED = 16
# A `complex` report gives each phase in this many parts of a turn.
PHASES = 32
# For each drop, its share of the strongest step's power.
_SHARES = np.append(10 ** (-DROP_DB / 10 * np.arange(MAX_DROP + 1)), np.nan).astype(np.float32)
# For each drop and phase, its amplitude against the strongest step's.
_POINTS = (np.sqrt(_SHARES)[:, None] * np.exp(2j * np.pi * np.arange(PHASES) / PHASES)).astype(np.complex64).ravel()
# NR's L1-RSRP runs from −140 dBm, over 96 steps of 1 dB.
_RSRP_ZERO_MW = 1e-14
_RSRP_STEPS = 96
# NR's 120 kHz spacing puts 66 resource blocks of 12 subcarriers into 100 MHz.
_SUBCARRIERS_PER_MHZ = 66 * 12 / 100
# The bits of the strongest power, as NR's RSRP or over the noise, and those of each other step's drop and phase.
_RSRP_BITS, _LEVEL_BITS, _DROP_BITS, _PHASE_BITS = 7, 8, 4, 5
# NR reports at most this many beams.
_MOST_TOP = 4


@dataclass(frozen=True)
class Levels:
    """The codes of a coded report's strongest power. Code l stands for `zero_mw`, raised by l steps of `step_db`."""

    zero_mw: float
    step_db: float
    lowest: int
    highest: int

    def code(self, power_mw: Floats) -> Ints:
        steps = 10 / self.step_db * np.log10(np.maximum(power_mw / np.float64(self.zero_mw), 1))
        return np.asarray(np.clip(np.rint(steps), self.lowest, self.highest), np.int64)

    def power_mw(self, code: Ints) -> Floats:
        return np.asarray(self.zero_mw * 10 ** (np.arange(self.highest + 1) * self.step_db / 10))[code]


class PowersReport(ReportKind):
    """The power of every step."""

    picks_a_step = False
    quality_name = "power"

    @property
    def levels(self) -> Levels:
        # Eight bits, from 6 dB under the noise.
        return Levels(self.noise_mw * 10**-0.6, 0.5, 0, 2**_LEVEL_BITS - 1)

    @property
    def other_steps(self) -> int:
        """How many steps it tells of beside the best."""
        return (self.plan.top or self.plan.steps) - 1

    def measure(self, correlations: Complexes, array: Array) -> Measurement:
        pas = power(correlations)
        index = pas.argmax(axis=-1)
        peak_mw = pick(pas, index)
        drop = _drops(pas, peak_mw)
        if self.plan.top:
            weaker_steps = np.argsort(-pas, axis=-1, kind="stable")[..., self.plan.top :]
            np.put_along_axis(drop, weaker_steps, UNREPORTED, axis=-1)
        phase = _phases(correlations, index) if self.needs_phases else None
        return Measurement(index, self.levels.power_mw(self.levels.code(peak_mw)), drop, phase)

    def encode(self, measurement: Measurement, report: BeamReport) -> None:
        super().encode(measurement, report)
        assert measurement.drop is not None
        others = (measurement.drop != UNREPORTED) & (np.arange(self.plan.steps) != measurement.index[..., None])
        report.level.extend(self.levels.code(measurement.quality).ravel().tolist())
        report.drop.extend(measurement.drop[others].tolist())
        if self.plan.top:
            report.other_index.extend(np.nonzero(others)[-1].tolist())
        if measurement.phase is not None:
            report.phase.extend(measurement.phase[others].tolist())

    def decode(self, reports: dict[int, BeamReport]) -> Measurement:
        index = self._gathered(reports, "beam_index", -1)
        best_step, count = np.maximum(index, 0)[..., None], self.other_steps
        if self.plan.top:
            other_step = self._gathered(reports, "other_index", 0, count)
        else:
            # All the steps but the best, in order.
            other_step = np.where(np.arange(count) < best_step, np.arange(count), np.arange(count) + 1)

        def by_step(field: str, elsewhere: int) -> Ints:
            """[1, N, K, C]: the other steps' codes in their places, and 0 for the best step."""
            codes = np.full((*index.shape, self.plan.steps), elsewhere, np.int16)
            np.put_along_axis(codes, other_step, self._gathered(reports, field, 0, count), axis=-1)
            np.put_along_axis(codes, best_step, 0, axis=-1)
            return codes

        strongest_mw = self.levels.power_mw(self._gathered(reports, "level", 0))
        phase = by_step("phase", 0) if self.needs_phases else None
        return Measurement(index, strongest_mw, by_step("drop", UNREPORTED), phase)

    def link_bits(self) -> int:
        return super().link_bits() + _LEVEL_BITS + self.other_steps * _DROP_BITS

    def powers_mw(self, report: BeamReport) -> Iterable[float]:
        return [*self.levels.power_mw(np.minimum(np.array(report.level, int), self.levels.highest)).tolist()]

    def defect(self, report: BeamReport) -> str | None:
        others = self.chains * self.other_steps
        return (
            super().defect(report)
            or bad_list("level", report.level[:], self.chains, self.levels.highest)
            or bad_list("other_index", report.other_index[:], others if self.plan.top else 0, self.plan.steps - 1)
            or bad_list("drop", report.drop[:], others, MAX_DROP)
            or bad_list("phase", report.phase[:], others if self.needs_phases else 0, PHASES - 1)
        )

    def noise_defect(self) -> str | None:
        return self._bad_noise()

    def user_needs(self) -> Iterator[tuple[int, str]]:
        yield 1, "BeamReport.level"


class ComplexReport(PowersReport):
    """The power and the phase of every step."""

    needs_phases = True

    def link_bits(self) -> int:
        return super().link_bits() + self.other_steps * _PHASE_BITS


class TopReport(PowersReport):
    """NR's L1-RSRP report: the powers of the few strongest steps."""

    picks_a_step = True

    @property
    def levels(self) -> Levels:
        return Levels(_RSRP_ZERO_MW, 1, self.plan.rsrp_offset_db, self.plan.rsrp_offset_db + _RSRP_STEPS)

    def configure(self, asked: Asked, array: Array) -> None:
        if not 1 <= asked.top <= _MOST_TOP:
            raise InputError(f"it asks for the top {asked.top} steps, not 1 to {_MOST_TOP}")
        self.plan.top = min(asked.top, self.plan.steps)
        self.plan.rsrp_offset_db = rsrp_offset_db(asked.bandwidth_mhz)

    def link_bits(self) -> int:
        index = index_bits(self.index_count)
        return index + _RSRP_BITS + self.other_steps * (index + _DROP_BITS)

    def plan_limits(self) -> dict[str, tuple[int, int]]:
        return {"top": (1, min(_MOST_TOP, self.plan.steps))}


def rsrp_offset_db(bandwidth_mhz: float) -> int:
    """How far the band's power lies above that of one resource element, to the whole dB that NR reports in."""
    return round(10 * math.log10(max(1.0, _SUBCARRIERS_PER_MHZ * bandwidth_mhz)))


def step_powers_mw(strongest_mw: Floats, drop: Ints) -> Floats:
    """[B, N, K, C], and NaN for a step that was not reported."""
    return np.asarray(_SHARES.take(drop) * strongest_mw.astype(np.float32)[..., None])


def step_amplitudes(strongest_mw: Floats, drop: Ints, phase: Ints) -> Complexes:
    """[B, N, K, C] in √mW."""
    amplitudes: Complexes = _POINTS.take(drop * PHASES + phase)
    scale(amplitudes, np.sqrt(strongest_mw)[..., None])
    return amplitudes


def _drops(pas: Floats, peak_mw: Floats) -> Ints:
    """[..., C]: by how many steps of DROP_DB each power lies under the peak [...], up to MAX_DROP."""
    # In place, since a study spends much of its time here.
    with np.errstate(divide="ignore", invalid="ignore"):
        under = np.divide(peak_mw[..., None], pas)
        np.log(under, out=under)
    under *= 10 / math.log(10) / DROP_DB
    np.fmin(under, MAX_DROP, out=under)
    drop = np.rint(under, out=under).astype(np.int16)
    # In silence every ratio is NaN, and the first step is the best.
    drop[peak_mw == 0, 0] = 0
    return drop


def _phases(correlations: Complexes, index: Ints) -> Ints:
    """[..., C]: each step's phase against that of the step `index` [...], in parts of a turn from 0 to PHASES − 1."""
    # NumPy's fast arc tangent needs each part in one piece.
    turn = np.arctan2(correlations.imag.copy(), correlations.real.copy())
    turn -= pick(turn, index)[..., None]
    turn *= PHASES / math.tau
    # PHASES is a power of two, so this is the remainder, and much faster than %.
    return np.asarray(np.rint(turn, out=turn).astype(np.int16) & (PHASES - 1))
