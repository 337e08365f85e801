"""From correlator outputs to a report."""

import math

import numpy as np

from tssa_core.numeric import Complexes, Floats, Ints, pick, power
from tssa_core.radio.arrays.base import Array
from tssa_core.radio.measurement import CODED, DROP_DB, MAX_DROP, PHASES, UNREPORTED, Levels, Measurement
from tssa_core.wire import Report, StageConfig
from user_equipment.fitting import fit


def peak_to_background(pas: Floats, peak_index: Ints) -> Floats:
    """ξ = peak / (sum of the other entries): ∞ over an empty background, 0 for an empty PAS.

    The PAS [..., C] and its peak's index [...] give [...].
    """
    steps = pas.shape[-1]
    others = pas.reshape(-1, steps).astype(np.float64)
    at = np.arange(len(others)), peak_index.ravel()
    # Subtracting the peak from the total would round a weak background away.
    peak, others[at] = others[at], 0
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.fmax(peak / (others @ np.ones(steps)), 0.0).reshape(peak_index.shape)


def quantise(values: Floats, low: float, high: float, bits: int) -> Floats:
    """The middle of each value's step, among 2^bits steps that are equal in dB. With 0 bits, the values."""
    if not bits:
        return values
    step = np.log(high / low) / 2**bits
    level = np.minimum(np.log(np.clip(values, low, high) / low) // step, 2**bits - 1)
    return np.asarray(low * np.exp((level + 0.5) * step))


def encode(plan: StageConfig, correlations: Complexes, noise_mw: float) -> Measurement:
    """A report that tells of more steps than the best."""
    pas = power(correlations)
    index, levels = pas.argmax(axis=-1), Levels.of(plan, noise_mw)
    peak_mw = pick(pas, index)
    with np.errstate(divide="ignore", invalid="ignore"):
        under = np.divide(peak_mw[..., None], pas)
        np.log(under, out=under)
    under *= 10 / math.log(10) / DROP_DB
    drop, phase = np.rint(np.fmin(under, MAX_DROP, out=under), out=under).astype(np.int16), None
    # In silence every ratio is NaN, and the first step is the best.
    drop[peak_mw == 0, 0] = 0
    if plan.top:
        np.put_along_axis(drop, np.argsort(-pas, axis=-1, kind="stable")[..., plan.top :], UNREPORTED, axis=-1)
    if plan.report == Report.REPORT_COMPLEX:
        turn = np.arctan2(correlations.imag.copy(), correlations.real.copy())
        turn -= pick(turn, index)[..., None]
        turn *= PHASES / math.tau
        phase = np.rint(turn, out=turn).astype(np.int16) & (PHASES - 1)
    return Measurement(index, levels.power_mw(levels.code(peak_mw)), drop, phase)


def measure(plan: StageConfig, array: Array, correlations: Complexes, noise_mw: float) -> Measurement:
    """The best beam of each link, and the quality that the stage asks for. [B, N, K, C] gives [B, N, K]."""
    if plan.report in CODED:
        return encode(plan, correlations, noise_mw)
    if plan.report == Report.REPORT_FIT:
        index, peak_mw = fit(correlations, array, plan, noise_mw)
    else:
        pas = power(correlations)
        index = pas.argmax(axis=-1)
        if plan.report == Report.REPORT_PBR:
            pbr = peak_to_background(pas, index)
            return Measurement(index, quantise(pbr, 1 / max(plan.steps - 1, 1), 10, plan.quality_bits))
        if plan.report != Report.REPORT_PEAK:
            return Measurement(index, np.ones(index.shape))
        peak_mw = pick(pas, index).astype(np.float64)
    return Measurement(index, quantise(peak_mw, noise_mw / 2, noise_mw * 1e8, plan.quality_bits))
