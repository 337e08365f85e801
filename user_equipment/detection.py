"""From correlator outputs to a report. The power-angle spectrum (PAS) is their power over a scan's steps."""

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


def encode(plan: StageConfig, correlations: Complexes, noise_mw: float) -> Measurement:
    """A report that tells of more steps than the best. [B, N, K, C] gives the codes of each link."""
    pas = power(correlations)
    index = pas.argmax(axis=-1)
    peak_mw = pick(pas, index)
    drop = _drops(pas, peak_mw)
    if plan.top:
        weaker_steps = np.argsort(-pas, axis=-1, kind="stable")[..., plan.top :]
        np.put_along_axis(drop, weaker_steps, UNREPORTED, axis=-1)
    phase = _phases(correlations, index) if plan.report == Report.REPORT_COMPLEX else None
    levels = Levels.of(plan, noise_mw)
    return Measurement(index, levels.power_mw(levels.code(peak_mw)), drop, phase)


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
            # A flat PAS has the lowest PBR there is, and above 10 the paper's refined scan no longer changes.
            return Measurement(index, quantise(pbr, 1 / max(plan.steps - 1, 1), 10, plan.quality_bits))
        if plan.report != Report.REPORT_PEAK:
            return Measurement(index, np.ones(index.shape))
        peak_mw = pick(pas, index).astype(np.float64)
    return Measurement(index, quantise(peak_mw, noise_mw / 2, noise_mw * 1e8, plan.quality_bits))
