"""What a user reports of one scan, as arrays and as a message."""

import math
from dataclasses import dataclass

import numpy as np

from tssa_core.numeric import Complexes, Floats, Ints
from tssa_core.radio.arrays.base import Array, sector_azimuths
from tssa_core.wire import BeamReport, Report, StageConfig

# The field of BeamReport that carries Measurement.quality, where that is a number.
QUALITY_FIELDS = {Report.REPORT_PBR: "pbr", Report.REPORT_PEAK: "peak_mw", Report.REPORT_FIT: "peak_mw"}
# The reports that tell of more steps than the best, in codes.
CODED = (Report.REPORT_TOP, Report.REPORT_POWERS, Report.REPORT_COMPLEX)
# Those whose index is the user's choice of a beam, which the misalignment figures judge.
PICKING = (Report.REPORT_INDEX, Report.REPORT_PBR, Report.REPORT_PEAK, Report.REPORT_TOP)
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


@dataclass(frozen=True)
class Measurement:
    """For each link [B, N, K], the best step and how good it was: a PBR, a power in mW, or 1."""

    index: Ints
    quality: Floats
    # The codes of each step [B, N, K, C], against the best one.
    drop: Ints | None = None
    phase: Ints | None = None


@dataclass(frozen=True)
class Levels:
    """The codes of a coded report's strongest power. Code l stands for `zero_mw`, raised by l steps of `step_db`."""

    zero_mw: float
    step_db: float
    lowest: int
    highest: int

    @classmethod
    def of(cls, stage: StageConfig, noise_mw: float) -> "Levels":
        """`noise_mw` is the correlator's."""
        if stage.report == Report.REPORT_TOP:
            return cls(_RSRP_ZERO_MW, 1, stage.rsrp_offset_db, stage.rsrp_offset_db + _RSRP_STEPS)
        # Eight bits, from 6 dB under the noise.
        return cls(noise_mw * 10**-0.6, 0.5, 0, 255)

    def code(self, power_mw: Floats) -> Ints:
        steps = 10 / self.step_db * np.log10(np.maximum(power_mw / np.float64(self.zero_mw), 1))
        return np.asarray(np.clip(np.rint(steps), self.lowest, self.highest), np.int64)

    def power_mw(self, code: Ints) -> Floats:
        return np.asarray(self.zero_mw * 10 ** (np.arange(self.highest + 1) * self.step_db / 10))[code]


def rsrp_offset_db(bandwidth_mhz: float) -> int:
    """How far the band's power lies above that of one resource element, to the whole dB that NR reports in."""
    return round(10 * math.log10(max(1.0, _SUBCARRIERS_PER_MHZ * bandwidth_mhz)))


def step_powers_mw(strongest_mw: Floats, drop: Ints) -> Floats:
    """[B, N, K, C], and NaN for a step that was not reported."""
    return np.asarray(_SHARES.take(drop) * strongest_mw.astype(np.float32)[..., None])


def step_amplitudes(strongest_mw: Floats, drop: Ints, phase: Ints) -> Complexes:
    """[B, N, K, C] in √mW."""
    amplitudes: Complexes = _POINTS.take(drop * PHASES + phase)
    amplitudes.view(np.float32)[...] *= np.sqrt(strongest_mw).astype(np.float32)[..., None]
    return amplitudes


def fit_directions(array: Array, stage: StageConfig) -> tuple[Floats, Floats | None]:
    """What each value of a fit's beam_index stands for."""
    if stage.fit_zeniths:
        return array.lattice(stage.fit_azimuths, stage.fit_zeniths)
    return sector_azimuths(array.centre_rad, array.half_range_rad, stage.fit_azimuths), None


def other_steps(stage: StageConfig) -> int:
    """How many steps a coded report tells of beside the best."""
    return (stage.top or stage.steps) - 1


def fill_report(report: BeamReport, measurement: Measurement, stage: StageConfig, noise_mw: float) -> None:
    """Writes one user's measurement [1, N, 1] into an empty message."""
    report.beam_index.extend(measurement.index.ravel().tolist())
    if field := QUALITY_FIELDS.get(stage.report):
        getattr(report, field).extend(measurement.quality.ravel().tolist())
    if measurement.drop is not None:
        others = (measurement.drop != UNREPORTED) & (np.arange(stage.steps) != measurement.index[..., None])
        report.level.extend(Levels.of(stage, noise_mw).code(measurement.quality).ravel().tolist())
        report.drop.extend(measurement.drop[others].tolist())
        if stage.top:
            report.other_index.extend(np.nonzero(others)[-1].tolist())
        if measurement.phase is not None:
            report.phase.extend(measurement.phase[others].tolist())


def from_reports(
    reports: dict[int, BeamReport], stage: StageConfig, links: tuple[int, int], noise_mw: float
) -> Measurement:
    """The reports of some users as a batch of one frame, [1, N, K]. A user without one has index −1."""

    def gathered(field: str, missing: float, *each_link: int) -> np.ndarray:
        """[1, N, K, *each_link]: one field of all the reports."""
        values = np.full((1, *links, *each_link), missing)
        if reports:
            by_user = [getattr(report, field)[:] for report in reports.values()]
            values[0][:, list(reports)] = np.reshape(by_user, (len(reports), links[0], *each_link)).swapaxes(0, 1)
        return values

    index = gathered("beam_index", -1)
    if stage.report not in CODED:
        field = QUALITY_FIELDS.get(stage.report)
        return Measurement(index, gathered(field, 1.0) if field else np.ones(index.shape))

    best_step = np.maximum(index, 0)[..., None]
    count = other_steps(stage)
    if stage.top:
        other_step = gathered("other_index", 0, count)
    else:
        # All the steps but the best, in order.
        other_step = np.where(np.arange(count) < best_step, np.arange(count), np.arange(count) + 1)

    def by_step(field: str, elsewhere: int) -> Ints:
        """[1, N, K, C]: the other steps' codes in their places, and 0 for the best step."""
        codes = np.full((*index.shape, stage.steps), elsewhere, np.int16)
        np.put_along_axis(codes, other_step, gathered(field, 0, count), axis=-1)
        np.put_along_axis(codes, best_step, 0, axis=-1)
        return codes

    strongest_mw = Levels.of(stage, noise_mw).power_mw(gathered("level", 0))
    phase = by_step("phase", 0) if stage.report == Report.REPORT_COMPLEX else None
    return Measurement(index, strongest_mw, by_step("drop", UNREPORTED), phase)
