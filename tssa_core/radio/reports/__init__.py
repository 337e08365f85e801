"""What a user reports of a scan. Each kind of report is one class, and KINDS lists them."""

from tssa_core.radio.reports.base import ReportKind
from tssa_core.radio.reports.coded import ComplexReport, PowersReport, TopReport
from tssa_core.radio.reports.fit import FitReport
from tssa_core.radio.reports.quality import PbrReport, PeakReport
from tssa_core.wire import CellConfig, Report, StageConfig

KINDS: dict[int, type[ReportKind]] = {
    Report.REPORT_INDEX: ReportKind,
    Report.REPORT_PBR: PbrReport,
    Report.REPORT_PEAK: PeakReport,
    Report.REPORT_FIT: FitReport,
    Report.REPORT_TOP: TopReport,
    Report.REPORT_POWERS: PowersReport,
    Report.REPORT_COMPLEX: ComplexReport,
}


def report_of(plan: StageConfig, config: CellConfig) -> ReportKind:
    """The report of one of the cell's stages. A stage that names no kind gets the best step alone."""
    return KINDS.get(plan.report, ReportKind)(plan, config)
