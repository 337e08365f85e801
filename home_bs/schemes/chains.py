"""Lets the R chains of an RRU share a sweep. In C steps they send R · C beams, and all then know the best.

With one chain, these functions give the plain sweep and its reports.
"""

import math
from dataclasses import replace

import numpy as np

from home_bs.scheduler import in_order, pair
from home_bs.schemes.interface import Array, Frames, Reports, Scan
from tssa_core.numeric import Ints


def shared_sector(frames: Frames, steps: int) -> Scan:
    """The field of view at equal power. Each chain's beams lie a little further on than the last one's."""
    array = frames.array
    if array.rf_chains == 1:
        return Scan(frames.equal_power_mw())
    offset_rad = _place_in_its_rru(frames) * 2 * array.half_range_rad / (steps * array.rf_chains)
    return Scan(frames.equal_power_mw(), centre_rad=array.centre_rad + offset_rad[None])


def steps_for(beams: int, array: Array) -> int:
    return math.ceil(beams / array.rf_chains)


def shared_codebook(frames: Frames, beams: int) -> Scan:
    """The first rows of the stage's codebook, at equal power."""
    if frames.array.rf_chains == 1:
        return Scan(frames.equal_power_mw())
    return Scan(frames.equal_power_mw(), codewords=codewords(frames, beams)[None])


def codewords(frames: Frames, beams: int) -> Ints:
    """[N, C]: each chain takes the next C rows. If the rows run out, the last steps repeat the first ones."""
    steps = steps_for(beams, frames.array)
    return np.asarray((_place_in_its_rru(frames)[:, None] * steps + np.arange(steps)) % beams)


def pooled(frames: Frames, reports: Reports, beams: int | None = None) -> Reports:
    """For each chain, the report of whichever chain of its RRU had the best quality.

    If they shared a codebook, `beams` is its number of rows, and `step` becomes the best row. For the powers of the
    other steps, use `pooled_powers_mw`.
    """
    count = frames.array.rf_chains
    if count == 1:
        return reports
    step = reports.step
    if beams:
        step = np.where(
            step >= 0, (_place_in_its_rru(frames)[:, None] * steps_for(beams, frames.array) + step) % beams, -1
        )

    def by_rru(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(values), -1, count, values.shape[-1])

    best = by_rru(np.nan_to_num(reports.quality, nan=-1)).argmax(axis=2, keepdims=True)
    values = {
        "azimuth_rad": reports.azimuth_rad,
        "quality": reports.quality,
        "zenith_rad": reports.zenith_rad,
        "step": step,
    }
    of_the_best = {name: np.take_along_axis(by_rru(each), best, axis=2)[:, :, 0] for name, each in values.items()}
    return replace(
        reports, _drop=None, _phase=None, **{name: each[:, frames.rru] for name, each in of_the_best.items()}
    )


def pair_pooled(frames: Frames, reports: Reports) -> Ints:
    """[B, N]: the pairing with the largest Σ ln(quality), of pooled reports."""
    return in_order(pair(reports.log_quality), frames.array.rf_chains)


def pooled_powers_mw(frames: Frames, reports: Reports, beams: int) -> np.ndarray:
    """[B, N, K, beams]: the reported power of each row of a shared codebook, whichever chain of the RRU sent it."""
    batch, _, users, steps = reports.power_mw.shape
    by_rru = reports.power_mw.reshape(batch, -1, frames.array.rf_chains, users, steps).swapaxes(2, 3)
    return by_rru.reshape(batch, -1, users, frames.array.rf_chains * steps)[:, frames.rru, :, :beams]


def _place_in_its_rru(frames: Frames) -> Ints:
    return np.arange(frames.present.shape[1]) % frames.array.rf_chains
