"""Lets the R chains of an RRU share a sweep. In C steps they send R · C beams, and all then know the best.

With one chain, these functions give the plain sweep and its reports.
"""

import math

import numpy as np

from home_bs.scheduler import pair
from home_bs.schemes.interface import Array, Frames, Reports, Scan
from home_bs.schemes.probing import probes


def shared_sector(frames: Frames, steps: int) -> Scan:
    """The field of view at equal power. Each chain's beams lie a little further on than the last one's."""
    array = frames.array
    if array.rf_chains == 1:
        return Scan(frames.equal_power_mw())
    offset_rad = _place_in_its_rru(frames) * 2 * array.half_range_rad / (steps * array.rf_chains)
    return Scan(frames.equal_power_mw(), centre_rad=array.centre_rad + offset_rad[None])


def shared_probes(array: Array, steps: int, draw: int) -> np.ndarray:
    """[R, C, M]: other probes for each of an RRU's chains. They are designed together, as one scan of R · C steps."""
    return probes(array, array.rf_chains * steps, draw).reshape(array.rf_chains, steps, -1)


def steps_for(beams: int, array: Array) -> int:
    return math.ceil(beams / array.rf_chains)


def shared_codebook(frames: Frames, beams: int) -> Scan:
    """The first rows of the stage's codebook, at equal power."""
    if frames.array.rf_chains == 1:
        return Scan(frames.equal_power_mw())
    return Scan(frames.equal_power_mw(), codewords=codewords(frames, beams)[None])


def codewords(frames: Frames, beams: int) -> np.ndarray:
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
    values = reports.azimuth_rad, reports.quality, reports.zenith_rad, step
    return Reports(*(np.take_along_axis(by_rru(each), best, axis=2)[:, frames.rru, 0] for each in values))


def pair_pooled(frames: Frames, reports: Reports) -> np.ndarray:
    """[B, N]: the pairing with the largest Σ ln(quality), of pooled reports."""
    return in_order(pair(reports.log_quality), frames.array.rf_chains)


def served_links(frames: Frames, user: np.ndarray) -> np.ndarray:
    """[B, N, K]: whether some chain of each chain's RRU has that user in the pairing [B, N]."""
    served = user[..., None] == np.arange(frames.settings.users)
    return np.asarray(
        served.reshape(len(user), -1, frames.array.rf_chains, served.shape[-1]).any(axis=2)[:, frames.rru]
    )


def in_order(user: np.ndarray, rf_chains: int) -> np.ndarray:
    """Sorts the users [B, N] of each RRU over its chains, where all of those have the same scores.

    Which chain gets which user is then a tie, and rounding would decide it differently in batches of other sizes.
    """
    if rf_chains == 1:
        return user
    by_rru = user.reshape(len(user), -1, rf_chains)
    order = np.where(by_rru < 0, np.inf, by_rru).argsort(axis=-1)
    return np.take_along_axis(by_rru, order, axis=-1).reshape(user.shape)


def pooled_powers_mw(frames: Frames, reports: Reports, beams: int) -> np.ndarray:
    """[B, N, K, beams]: the reported power of each row of a shared codebook, whichever chain of the RRU sent it."""
    batch, _, users, steps = reports.power_mw.shape
    by_rru = reports.power_mw.reshape(batch, -1, frames.array.rf_chains, users, steps).swapaxes(2, 3)
    return by_rru.reshape(batch, -1, users, frames.array.rf_chains * steps)[:, frames.rru, :, :beams]


def _place_in_its_rru(frames: Frames) -> np.ndarray:
    return np.arange(frames.present.shape[1]) % frames.array.rf_chains
