"""The decisions of tssa-learn: which beams to scan first, which to try next, and which to serve on.

Each works on n links, and takes the powers that they have heard so far as [n, M], with NaN for the other beams.
A beam's *worth* is (its power / the best beam's power)².
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from home_bs.schemes.hypotheses import Hypotheses, evenly, usable_sweeps, worth_of
from tssa_core.numeric import Bools, Floats, Ints
from tssa_core.recording import Recording

# The first scan is designed on so many sweeps, hypotheses and candidate beams. Its time grows with their product.
_TRIAL_SWEEPS, FEW_HYPOTHESES, _MOST_CANDIDATES = 300, 400, 128
# Later beams than these tell little that is new. They are chosen as in a later scan, which is much quicker.
_DESIGNED_BEAMS = 8
# A trial sweep is made as unlike the recording as a real report is: by up to so much rounding, and a common shift.
_TRIAL_ROUNDING_DB, _TRIAL_SHIFT_DB = 1.0, 3.5
# A later scan is planned on each link's likeliest hypotheses. The others have next to no weight.
_LIKELIEST = 64
# Among beams that add nothing, this small share of their own expected worth decides.
_TIE_BREAK = 0.01
# With more reports than these, the weights gather on a few hypotheses, and are surer than a new sweep warrants. The
# best beam has then mostly been tried, so the reported powers take over. Tuned as the constants of hypotheses.py were.
_FEW_REPORTS = 8


@dataclass(frozen=True)
class Learned:
    hypotheses: Hypotheses
    first_scan: Ints


def expected_peak_dbm(hypotheses: Hypotheses, heard_dbm: Floats) -> Floats:
    """[n]: Σ_h w_h (peak_h + ŝ_h)."""
    belief = hypotheses.belief(heard_dbm)
    return np.asarray(np.vecdot(belief.weight, hypotheses.peak_dbm + belief.shift_db))


def next_beams(hypotheses: Hypotheses, heard_dbm: Floats, steps: int) -> Ints:
    """[n, steps]: the serving beams to try next."""
    weight = hypotheses.belief(heard_dbm).weight
    count = min(_LIKELIEST, weight.shape[1])
    likeliest = np.argpartition(-weight, count - 1)[:, :count]
    tried = ~np.isnan(heard_dbm[:, : hypotheses.worth.shape[1]])
    return _covering(np.take_along_axis(weight, likeliest, axis=1), hypotheses.worth[likeliest], tried, steps)


def _covering(weight: Floats, worth: Floats, tried: Bools, steps: int) -> Ints:
    """Adds beams one by one, each for the largest Σ_h w_h · (the best worth under h among the beams so far).

    The weights [n, H], the worths [n, H, Q] and the beams that were tried [n, Q] give [n, steps].
    """
    tried = tried.copy()
    links = np.arange(len(weight))
    so_far = (worth * tried[:, None]).max(axis=2)
    on_its_own = (weight[:, None] @ worth)[:, 0]
    beams = np.empty((len(weight), steps), np.int64)
    for step in range(steps):
        score = (weight[:, None] @ np.maximum(worth, so_far[..., None]))[:, 0] + _TIE_BREAK * on_its_own
        beams[:, step] = best = np.where(tried, -1, score).argmax(axis=1)
        tried[links, best] = True
        so_far = np.maximum(so_far, worth[links, :, best])
    return beams


def best_beam(hypotheses: Hypotheses, heard_dbm: Floats) -> Ints:
    """[n]: the beam to serve on. It has the largest power · worth^e, where e = min(1, (8 / C)²) / 2 after C reports."""
    belief = hypotheses.belief(heard_dbm)
    serving = hypotheses.worth.shape[1]
    peak_mw = 10 ** ((hypotheses.peak_dbm + belief.shift_db) / 10)
    expected_mw = (belief.weight * peak_mw) @ 10 ** (hypotheses.shape_db[:, :serving] / 10)
    power_mw = np.where(np.isnan(heard_dbm[:, :serving]), expected_mw, 10 ** (heard_dbm[:, :serving] / 10))
    reports = np.count_nonzero(~np.isnan(heard_dbm), axis=1, keepdims=True)
    exponent = (_FEW_REPORTS / np.maximum(reports, _FEW_REPORTS)) ** 2 / 2
    return np.asarray((power_mw * (belief.weight @ hypotheses.worth) ** exponent).argmax(axis=1))


@lru_cache(maxsize=16)
def learn(recording: Recording, first_steps: int) -> Learned:
    # The size of a thread pool can change a product's last bit, and every process must learn the same.
    with threadpool_limits(1, "blas"):
        sweeps_dbm = usable_sweeps(recording.power_dbm, recording.serving_beams)
        hypotheses = Hypotheses.of(sweeps_dbm, recording.serving_beams)
        return Learned(hypotheses, _first_scan(hypotheses.thinned(FEW_HYPOTHESES), sweeps_dbm, first_steps))


def _first_scan(hypotheses: Hypotheses, sweeps_dbm: Floats, steps: int) -> Ints:
    """The beams with which the predicted worths of the trial sweeps have the least squared error."""
    beams, serving = sweeps_dbm.shape[1], hypotheses.worth.shape[1]
    trials = evenly(len(sweeps_dbm), _TRIAL_SWEEPS)
    true_worth = worth_of(sweeps_dbm[trials, :serving])
    # From the generator's raw words: only those are the same in every version of NumPy.
    uniform = np.random.PCG64(0).random_raw((len(trials), beams + 1)) * 2.0**-63 - 1
    reported_dbm = sweeps_dbm[trials] + _TRIAL_ROUNDING_DB * uniform[:, 1:] + _TRIAL_SHIFT_DB * uniform[:, :1]
    # A sweep must not be predicted from a hypothesis that it is part of.
    its_own = (hypotheses.members == trials[:, None, None]).any(axis=2)

    def error(chosen: list[int]) -> float:
        heard_dbm = np.full(reported_dbm.shape, np.nan)
        heard_dbm[:, chosen] = reported_dbm[:, chosen]
        predicted = hypotheses.belief(heard_dbm, its_own).weight @ hypotheses.worth
        return float(((predicted - true_worth) ** 2).sum())

    chosen: list[int] = []
    for _ in range(min(steps, _DESIGNED_BEAMS)):
        candidates = [beam for beam in evenly(beams, _MOST_CANDIDATES).tolist() if beam not in chosen]
        chosen.append(min(candidates, key=lambda beam: error([*chosen, beam])))
    tried = np.isin(np.arange(serving), chosen)[None]
    alike = np.ones((1, len(hypotheses.worth)))
    return np.concatenate([chosen, _covering(alike, hypotheses.worth[None], tried, steps - len(chosen))[0]])
