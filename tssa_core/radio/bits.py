"""The payload of the reports. Headers are not counted."""

from tssa_core.wire import Report, StageConfig

# What an unquantised real number counts as.
REAL_BITS = 32
# The codes of a coded report: the strongest power as NR's RSRP or over the noise, and each other step's drop and phase.
_RSRP_BITS, _LEVEL_BITS, _DROP_BITS, _PHASE_BITS = 7, 8, 4, 5


def index_bits(count: int) -> int:
    return (count - 1).bit_length()


def index_count(stage: StageConfig) -> int:
    """How many values a report's beam_index can take."""
    return stage.fit_azimuths * max(1, stage.fit_zeniths) if stage.fit_azimuths else stage.steps


def link_bits(stage: StageConfig) -> int:
    """What one user reports of one RRU's scan."""
    index = index_bits(index_count(stage))
    match stage.report:
        case Report.REPORT_INDEX:
            return index
        case Report.REPORT_TOP:
            return index + _RSRP_BITS + (stage.top - 1) * (index + _DROP_BITS)
        case Report.REPORT_POWERS:
            return index + _LEVEL_BITS + (stage.steps - 1) * _DROP_BITS
        case Report.REPORT_COMPLEX:
            return index + _LEVEL_BITS + (stage.steps - 1) * (_DROP_BITS + _PHASE_BITS)
    return index + (stage.quality_bits or REAL_BITS)


def uplink_bits(rrus: int) -> int:
    """One RRU's report: a complex number for each pilot."""
    return 2 * REAL_BITS * rrus
