"""From correlator outputs to a report."""

import numpy as np

from tssa_core.arrays import Complexes, Floats, Ints, pick, power
from tssa_core.measurement import Measurement
from tssa_core.wire import CellConfig, Report


def peak_to_background(pas: Floats, peak_index: Ints) -> Floats:
    """ξ = peak / (sum of the other entries): ∞ over an empty background, 0 for an empty PAS.

    The PAS [..., C] and its peak's index [...] give [...].
    """
    steps = pas.shape[-1]
    peak = pick(pas, peak_index).astype(np.float64)
    # Subtracting the peak from the total would round a weak background away.
    others = pas.reshape(-1, steps).astype(np.float64)
    others[np.arange(len(others)), peak_index.ravel()] = 0
    background = (others @ np.ones(steps)).reshape(peak.shape)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(peak > 0, peak / background, 0.0)


def measure(config: CellConfig, stage: int, correlations: Complexes) -> Measurement:
    """The best step of each link, and the quality that the stage asks for. [..., C] gives [...]."""
    pas = power(correlations)
    index = pas.argmax(axis=-1)
    match config.stages[stage].report:
        case Report.REPORT_PBR:
            quality = peak_to_background(pas, index)
        case Report.REPORT_PEAK:
            quality = pick(pas, index).astype(np.float64)
        case _:
            quality = np.ones(index.shape)
    return Measurement(index, quality)
