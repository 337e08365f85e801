"""What a recording says about a link of which a few beams have been heard.

A *hypothesis* h is one recorded sweep together with the sweeps that are most like it. Over those, each beam m has a
mean power μ_hm and a variance v_hm in dB. A site's power changes from day to day, so all of a link's powers may also
be shifted by a common s, which is normal with the variance u_h. The reported powers y_m then have the residuals
r_m = y_m − μ_hm, and with sums over the C beams that were heard:

    precision   λ = Σ 1/v + 1/u
    shift       ŝ = (Σ r/v) / λ                the likeliest s
    misfit      d = Σ r²/v − λ ŝ²              what that shift leaves unexplained
    weight      w ∝ (1 + d/ν)^−(ν+C)/2 / √(λ u Π v)

That weight is Student's t density with ν degrees of freedom. It is the normal one with heavier tails, so that one odd
reading does not rule the right hypothesis out. The whole is a kernel density estimate with local variances.

The constants were tuned on the three public sets of docs/findings/real-radios.md, with the roles of their halves
swapped: it learned from the rows that the page tests on, and was tested on those that the page learns from. The results
are flat around these values.
"""

from dataclasses import dataclass, fields

import numpy as np

from tssa_core.numeric import Floats, Ints, blocks

# A frame's time grows with the hypotheses, and the learning's with the sweeps. More than these add little.
_MOST_HYPOTHESES, _MOST_SWEEPS = 2000, 20_000
# More sweeps in a hypothesis average more noise away, and blur more of the differences between neighbouring places.
_SWEEPS_IN_A_HYPOTHESIS = 10
# Ten sweeps give a rough variance. This share of it is replaced by that of all beams which are equally weak.
_POOLED_SHARE = 0.3
# Added to every variance, in dB². A report's steps of 2 dB alone give 1/3.
_REPORT_VARIANCE = 0.4
# The standard deviation of the common shift in dB, beyond what a hypothesis's own sweeps show.
_DAY_TO_DAY_DB = 2.5
_DEGREES_OF_FREEDOM = 4
# A beam that is weaker than this under its sweep's best, or was not heard, counts as this weak.
_DEPTH_DB = 40
# A beam's worth is its share of the best beam's power, with this exponent. A higher one asks for the very best
# beam more often, and accepts a few more bad misses in return.
_WORTH_POWER = 2


@dataclass(frozen=True)
class Belief:
    """For each of n links and H hypotheses."""

    weight: Floats  # [n, H], with a sum of 1 for each link
    shift_db: Floats  # [n, H]: ŝ


@dataclass(frozen=True)
class Hypotheses:
    """H hypotheses on M beams, of which the first Q may serve."""

    peak_dbm: Floats  # [H]: the power of the best serving beam
    shape_db: Floats  # [H, M]: μ, against that power
    variance: Floats  # [H, M]: v
    shift_variance: Floats  # [H]: u
    worth: Floats  # [H, Q]: the mean worth of each serving beam, from 0 to 1
    members: Ints  # [H, 10]: the sweeps that it was made from

    @classmethod
    def of(cls, sweeps_dbm: Floats, serving_beams: int) -> "Hypotheses":
        """From the sweeps [S, M] that `usable_sweeps` gives."""
        peak_dbm = sweeps_dbm[:, :serving_beams].max(axis=1)
        shape_db = sweeps_dbm - peak_dbm[:, None]
        # Sweeps are alike if their amplitudes are, so the strong beams count most.
        amplitude = 10 ** (shape_db / 20)
        amplitude /= np.linalg.norm(amplitude, axis=1, keepdims=True)
        centres = evenly(len(sweeps_dbm), _MOST_HYPOTHESES)
        members = _most_alike(amplitude[centres], amplitude)

        # Each member is first shifted onto its centre, so that the variances are of the shape alone.
        emphasis = (amplitude[centres] / amplitude[centres].sum(axis=1, keepdims=True))[:, None]
        offset_db = np.vecdot(shape_db[members] - shape_db[centres][:, None], emphasis)
        aligned_db = shape_db[members] - offset_db[..., None]
        levels_dbm = peak_dbm[members] + offset_db
        mean_db = aligned_db.mean(axis=1)
        own_variance = aligned_db.var(axis=1)
        variance = own_variance + _POOLED_SHARE * (_pooled(own_variance, mean_db) - own_variance) + _REPORT_VARIANCE
        shift_variance = levels_dbm.var(axis=1) + _DAY_TO_DAY_DB**2
        worth = worth_of(sweeps_dbm[:, :serving_beams])[members].mean(axis=1)
        return cls(levels_dbm.mean(axis=1), mean_db, variance, shift_variance, worth, members)

    def thinned(self, most: int) -> "Hypotheses":
        kept = evenly(len(self.peak_dbm), most)
        return Hypotheses(*(getattr(self, field.name)[kept] for field in fields(self)))

    def belief(self, heard_dbm: Floats, ruled_out: np.ndarray | None = None) -> Belief:
        """The powers [n, M] are NaN for the beams that were not heard. `ruled_out` [n, H] marks weights of 0."""
        used = np.flatnonzero(~np.isnan(heard_dbm).all(axis=0))
        was_heard = np.where(np.isnan(heard_dbm[:, used]), 0.0, 1.0)
        y = np.nan_to_num(heard_dbm[:, used])
        mean = (self.shape_db[:, used] + self.peak_dbm[:, None]).T
        inverse = 1 / self.variance[:, used].T
        # The sums over r = y − μ are multiplied out, so that each is a product of two matrices.
        precision = was_heard @ inverse + 1 / self.shift_variance
        pull = y @ inverse - was_heard @ (mean * inverse)
        squares = y**2 @ inverse - 2 * y @ (mean * inverse) + was_heard @ (mean**2 * inverse)
        shift_db = pull / precision
        misfit = np.maximum(squares - pull * shift_db, 0)

        exponent = (_DEGREES_OF_FREEDOM + was_heard.sum(axis=1, keepdims=True)) / 2
        log_weight = -exponent * np.log(1 + misfit / _DEGREES_OF_FREEDOM)
        log_weight += (was_heard @ np.log(inverse) - np.log(precision * self.shift_variance)) / 2
        if ruled_out is not None:
            # Far under any other, but finite, in case all are ruled out.
            log_weight[ruled_out] -= 1e4
        weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
        return Belief(weight / weight.sum(axis=1, keepdims=True), shift_db)


def usable_sweeps(power_dbm: Floats, serving_beams: int) -> Floats:
    """[S, M]: a recording's distinct sweeps in which a serving beam was heard, in their order and without NaN."""
    heard = np.flatnonzero(~np.isnan(power_dbm[:, :serving_beams]).all(axis=1))
    sweeps_dbm = power_dbm[heard[evenly(len(heard), _MOST_SWEEPS)]].astype(np.float64)
    peak_dbm = np.nanmax(sweeps_dbm[:, :serving_beams], axis=1, keepdims=True)
    sweeps_dbm = np.fmax(sweeps_dbm, peak_dbm - _DEPTH_DB)
    # A repeated sweep would be its own nearest neighbour, and show no variance.
    _, firsts = np.unique(sweeps_dbm.round(2), axis=0, return_index=True)
    return np.asarray(sweeps_dbm[np.sort(firsts)])


def worth_of(serving_dbm: Floats) -> Floats:
    """(power / the sweep's best power)², for sweeps [S, Q]."""
    return np.asarray(10 ** (_WORTH_POWER * (serving_dbm - serving_dbm.max(axis=1, keepdims=True)) / 10))


def evenly(count: int, most: int) -> Ints:
    """At most `most` of the numbers under `count`, evenly spread."""
    taken = min(count, most)
    return np.arange(taken) * count // max(taken, 1)


def _most_alike(centres: Floats, amplitudes: Floats) -> Ints:
    """For each of the unit vectors [H, M], the nearest of [S, M]."""
    count = min(_SWEEPS_IN_A_HYPOTHESIS, len(amplitudes))
    parts = blocks(len(centres), len(amplitudes) // 16 + 1)
    return np.concatenate([np.argpartition(-centres[part] @ amplitudes.T, count - 1)[:, :count] for part in parts])


def _pooled(variance: Floats, mean_db: Floats) -> Floats:
    """[H, M]: the mean variance of all the beams that lie as far under their peak, to within 2 dB."""
    depth = np.maximum(np.rint(-mean_db / 2), 0).astype(np.int64)
    totals = np.bincount(depth.ravel(), variance.ravel())
    return np.asarray(totals[depth] / np.bincount(depth.ravel())[depth])
