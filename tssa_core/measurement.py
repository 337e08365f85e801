"""What a user reports of one scan, as arrays and as a message."""

from dataclasses import dataclass

import numpy as np

from tssa_core.arrays import Floats, Ints
from tssa_core.wire import BeamReport, Report, StageConfig

# The field of BeamReport that carries Measurement.quality.
_QUALITY_FIELDS = {Report.REPORT_PBR: "pbr", Report.REPORT_PEAK: "peak_mw", Report.REPORT_FIT: "peak_mw"}


@dataclass(frozen=True)
class Measurement:
    """For each link, the best step and how good it was: a PBR, a power in mW, or 1 if neither is reported."""

    index: Ints
    quality: Floats


def to_report(measurement: Measurement, stage: StageConfig) -> BeamReport:
    """One user's measurement [1, N, 1] as a message."""
    report = BeamReport(beam_index=measurement.index.ravel().tolist())
    if field := _QUALITY_FIELDS.get(stage.report):
        getattr(report, field).extend(measurement.quality.ravel().tolist())
    return report


def from_reports(reports: dict[int, BeamReport], stage: StageConfig, rrus: int, users: int) -> Measurement:
    """The reports of some users as a batch of one frame, [1, N, K]. A user without one has index −1."""
    index = np.full((1, rrus, users), -1)
    quality = np.ones((1, rrus, users))
    field = _QUALITY_FIELDS.get(stage.report)
    for user, report in reports.items():
        index[0, :, user] = report.beam_index[:]
        if field:
            quality[0, :, user] = getattr(report, field)[:]
    return Measurement(index, quality)
