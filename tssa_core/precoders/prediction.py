"""Foresees each link's channel from the frame's soundings so far, for the `predictive` precoder.

A link's estimates ĝ_0 … ĝ_j are one period τ apart, and the age s counts periods since the last. Two models are fitted
to them, and the one with the smaller error over one period is used. Sums run over the soundings up to j.

One ray, whose phase turns steadily. It needs two soundings, and is not trusted at all before the second:

    turn = Σ ĝ_i ĝ*_{i−1} / Σ (|ĝ_i|² + |ĝ_{i−1}|²) / 2
    g(s) = ĝ_j exp(j s arg turn)        trust = |turn|^(s²)

Two rays, which also explain fading. This is linear prediction of order 2, fitted forwards and backwards by least
squares (the modified covariance method). It needs four soundings:

    ĝ_i ≈ a₁ ĝ_{i−1} + a₂ ĝ_{i−2}, with the mean squared error v, and the roots z₁ and z₂ of z² = a₁ z + a₂
    mean(s) = c₁ z₁^s + c₂ z₂^s, which passes through the last two soundings
    |g(s)|² = |mean|² + min(v s², the link's mean power)        trust = |mean| / |g|

In both, g has the power that the link is expected to have, and trust · g is the part of it whose phase is known.

A Doppler shift beyond 1 / (2τ) gives the same soundings as a smaller one, and is mistaken for that.
"""

import numpy as np

from tssa_core.numeric import Complexes, Floats, phasor, power

# Added to the diagonal of the two-ray fit, as a share of it. Without it, a single clean ray leaves a₂ undetermined.
# Ten times as much costs 1% of the rate on the street with clusters.
_LOADING = 1e-4
# A fit explains its own n equations better than a new one. So v is its residual / (n − 3) · (1 + 2 / n), much as in
# Akaike's final prediction error. The 3 is one more than its coefficients, as the equations overlap.
_FITTED, _CARRIED = 3, 2
# A root a little outside the unit circle may raise a prediction by at most e to this power, however old it is.
_MOST_GROWTH = 3
# Keeps a link without any signal from dividing by 0.
_TINY = 1e-150


def predict(estimate: Complexes, ages: Floats) -> tuple[Complexes, Floats]:
    """The estimates [B, J, K, N] and the ages [P] give g and its trust from 0 to 1, both [B, J, P, K, N]."""
    ages = ages.astype(np.float32)[:, None, None]
    heard = np.arange(1, estimate.shape[1] + 1)[:, None, None]
    mean_power = np.cumsum(power(estimate), axis=1) / heard
    one_ray, one_rays_trust, coherence = _one_ray(estimate, ages)
    two_rays, error = _two_rays(estimate, ages)
    is_better = _at_each_age(error < mean_power * (1 - coherence**2))

    mean_power = _at_each_age(mean_power.astype(np.float32))
    doubt = np.minimum(_at_each_age(error.astype(np.float32)) * ages**2, mean_power)
    explained = power(two_rays)
    two_rays_trust = np.sqrt((explained + 1e-37) / (explained + doubt + 1e-37))
    return np.where(is_better, two_rays / two_rays_trust, one_ray), np.where(is_better, two_rays_trust, one_rays_trust)


def _one_ray(estimate: Complexes, ages: Floats) -> tuple[Complexes, Floats, Floats]:
    """g and its trust [B, J, P, K, N], and |turn| [B, J, K, N]."""
    earlier, later = estimate[:, :-1], estimate[:, 1:]
    mean_power = _summed_so_far(power(later) + power(earlier), estimate.shape[1]) / 2
    turn = _summed_so_far(later * earlier.conj(), estimate.shape[1]) / (mean_power + _TINY)
    log_magnitude, angle_rad = _logarithm(turn)
    foreseen = _at_each_age(estimate.astype(np.complex64)) * phasor(angle_rad * ages)
    trust = np.exp(np.minimum(log_magnitude, 0) * ages**2)
    trust[:, 0] = 0
    return foreseen, trust, np.abs(turn)


def _two_rays(estimate: Complexes, ages: Floats) -> tuple[Complexes, Floats]:
    """The mean [B, J, P, K, N], and v [B, J, K, N], which is infinite while there are too few soundings."""
    soundings = estimate.shape[1]
    first, middle, last = estimate[:, :-2], estimate[:, 1:-1], estimate[:, 2:]
    outer_power = _summed_so_far(power(first) + power(last), soundings)
    middle_power = _summed_so_far(2 * power(middle), soundings)
    lag_1 = _summed_so_far(last * middle.conj() + middle * first.conj(), soundings)
    lag_2 = _summed_so_far(2 * last * first.conj(), soundings)

    # The normal equations are [[upper, lag_1*], [lag_1, lower]] (a₁, a₂) = (lag_1, lag_2).
    upper = middle_power + _LOADING * outer_power + _TINY
    lower = (1 + _LOADING) * outer_power + _TINY
    determinant = upper * lower - power(lag_1)
    a_1 = (lower * lag_1 - lag_1.conj() * lag_2) / determinant
    a_2 = (upper * lag_2 - lag_1 * lag_1) / determinant
    residual = np.maximum(outer_power - (a_1 * lag_1.conj() + a_2 * lag_2.conj()).real, 0)
    error = np.full(estimate.shape, np.inf)
    equations = 2 * (np.arange(3, soundings) - 1)[:, None, None]
    error[:, 3:] = residual[:, 3:] / (equations - _FITTED) * (1 + _CARRIED / equations)

    # Coinciding roots are parted a little.
    gap = np.sqrt(a_1 * a_1 + 4 * a_2) + 1e-9
    root_1, root_2 = (a_1 + gap) / 2, (a_1 - gap) / 2
    following = a_1 * estimate
    following[:, 1:] += a_2[:, 1:] * estimate[:, :-1]
    part_1 = (following - root_2 * estimate) / gap
    return _ray(part_1, root_1, ages) + _ray(estimate - part_1, root_2, ages), error


def _ray(start: Complexes, root: Complexes, ages: Floats) -> Complexes:
    """start · root^age. Both [B, J, K, N] give [B, J, P, K, N]."""
    log_magnitude, angle_rad = _logarithm(root)
    growth = np.exp(np.minimum(log_magnitude * ages, _MOST_GROWTH))
    return np.asarray(_at_each_age(start.astype(np.complex64)) * phasor(angle_rad * ages, growth))


def _logarithm(values: Complexes) -> tuple[Floats, Floats]:
    """ln |values| and their angles, [B, J, 1, K, N]. In single precision, which is several times as fast."""
    real, imaginary = values.real.astype(np.float32), values.imag.astype(np.float32)
    return _at_each_age(np.log(real**2 + imaginary**2 + 1e-30) / 2), _at_each_age(np.arctan2(imaginary, real))


def _summed_so_far(terms: np.ndarray, soundings: int) -> np.ndarray:
    """Running sums [B, J, K, N]. The first terms take several soundings, and the sum is 0 until those are in."""
    sums = np.zeros((len(terms), soundings, *terms.shape[2:]), terms.dtype)
    np.cumsum(terms, axis=1, out=sums[:, soundings - terms.shape[1] :])
    return sums


def _at_each_age(values: np.ndarray) -> np.ndarray:
    return values[:, :, None]
