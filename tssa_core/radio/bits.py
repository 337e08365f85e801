"""The payload of the reports. Headers are not counted."""

from tssa_core.wire import Report, StageConfig

# What an unquantised real number counts as.
REAL_BITS = 32


def index_bits(count: int) -> int:
    return (count - 1).bit_length()


def index_count(stage: StageConfig) -> int:
    """How many values a report's beam_index can take."""
    return stage.fit_azimuths * max(1, stage.fit_zeniths) or stage.steps


def link_bits(stage: StageConfig) -> int:
    """What one user reports of one RRU's scan."""
    index = index_bits(index_count(stage))
    match stage.report:
        case Report.REPORT_INDEX:
            return index
        case Report.REPORT_TOP:
            return index + 7 + (stage.top - 1) * (index + 4)
        case Report.REPORT_POWERS:
            return index + 8 + (stage.steps - 1) * 4
        case Report.REPORT_COMPLEX:
            return index + 8 + (stage.steps - 1) * 9
    return index + (stage.quality_bits or REAL_BITS)


def uplink_bits(rrus: int) -> int:
    """One RRU's report: a complex number for each pilot."""
    return 2 * REAL_BITS * rrus
