"""How a user with an array finds its own beam, while its RRU holds one. NR calls this procedure P3.

Behind the RRU's beam, the Q elements of a row receive an unknown t [Q]. The user tries the beams A [C, Q] on that row,
and hears y = A t + noise. It does not merely keep the best of them:

1. It fits one path, t₁ = α b*(s), with the sine s for which A b*(s) explains most of y. That finds a direction
   between the beams, and also predicts what the elements hear that the beams did not use.
2. It adds what is left over, as far as that stands out from the noise: t̂ = t₁ + κ A⁺ (y − A t₁). With a beam for each
   element and little noise, t̂ is t itself, however many paths there are.
3. It undoes the phases of t̂, with equal magnitudes, on the row where that promises more: Σ |t̂| / √Q.
"""

from functools import lru_cache

import numpy as np

from tssa_core.numeric import Complexes, Floats, power
from tssa_core.radio.arrays.user import UserArray

# The sines that the fit tries for each element of a row. Between two of them, a path loses 0.01 dB.
_SINES_AN_ELEMENT = 16


def own_beam(array: UserArray, heard: Complexes, noise_mw: float) -> Complexes:
    """The correlator's outputs [..., C] on the beams `array.sweep(C)`, each with this noise, give the beam [..., U]."""
    tried = array.sweep(heard.shape[-1]).reshape(-1, array.rows, array.columns)
    beams = np.zeros((*heard.shape[:-1], array.rows, array.columns), np.complex64)
    promised = np.zeros(beams.shape[:-1])
    for row in range(array.rows):
        steps = tried[:, row].any(axis=1)
        beams[..., row, :], promised[..., row] = _best_on_a_row(array, tried[steps, row], heard[..., steps], noise_mw)
    is_best_row = np.arange(array.rows) == promised.argmax(axis=-1)[..., None]
    return np.asarray(beams * is_best_row[..., None]).reshape(*heard.shape[:-1], array.antennas)


def _best_on_a_row(array: UserArray, tried: Complexes, heard: Complexes, noise_mw: float) -> tuple[Complexes, Floats]:
    """The beam [..., Q], and the amplitude that it promises [...]."""
    steps = len(tried)
    if steps == 1:
        # One measurement shows no direction.
        return tried[0], np.abs(heard[..., 0])
    paths, signatures, inverse = _model(array, tried.tobytes())
    match = heard @ signatures.conj().T
    best = np.abs(match).argmax(axis=-1)
    strength = np.take_along_axis(match, best[..., None], axis=-1)
    left_over = heard - strength * signatures[best]
    # κ: the share of the left-over power that is not noise. The fit has taken one of the C dimensions.
    left_over_mw = power(left_over).sum(axis=-1, keepdims=True)
    trust = 1 - (steps - 1) * noise_mw / np.maximum(left_over_mw, (steps - 1) * noise_mw + 1e-35)
    estimate = strength * paths[best] + trust * (left_over @ inverse.T)
    return np.exp(-1j * np.angle(estimate)) / array.columns**0.5, np.abs(estimate).sum(axis=-1) / array.columns**0.5


@lru_cache(maxsize=8)
def _model(array: UserArray, tried_beams: bytes) -> tuple[Complexes, Complexes, Complexes]:
    """For G sines: b* [G, Q] and its signature A b* [G, C], both scaled so that the signature has norm 1; and A⁺."""
    tried = np.frombuffer(tried_beams, np.complex64).reshape(-1, array.columns)
    paths = array.along_a_row(np.linspace(-1, 1, _SINES_AN_ELEMENT * array.columns, endpoint=False)).conj()
    signatures = paths @ tried.T
    norm = np.linalg.norm(signatures, axis=1, keepdims=True)
    return paths / norm, signatures / norm, np.linalg.pinv(tried, rtol=1e-4)
