"""Finds the beam whose weakest gain over a set of directions is high, for any array."""

import numpy as np

from tssa_core.numeric import Complexes, Floats, power

# The steps in which the set of directions grows to its whole size, and those that then let the beam settle.
_GROWING, _SETTLING = 24, 80
# How far each step goes towards its target. Longer steps make the weakest direction swing from one place to another.
_PACE = 0.15
# This share of the mean gain is added to each direction's, so that a null does not take all of a step's pull.
_GAIN_FLOOR = 0.02


def covering_beam(response: Complexes, distance: Floats) -> Complexes:
    """The responses [..., P, M] of P directions, and their distances [P] from the middle (0 to 1), give [..., M].

    It descends on Σ_p 1 / |a_pᴴ w|⁴, which the weakest directions dominate. At a minimum the beam is a mix of the
    responses, w ∝ Σ_p a_p (a_pᴴ w) / |a_pᴴ w|⁶, so each step moves it some of the way to that mix.

    The beam starts as the plain one towards the middle. The set of directions then grows outwards, under a phase that
    curves like that of a lens out of focus. So the main lobe widens, and no null is caught inside it.
    """
    unit = response.astype(np.complex128)
    unit /= np.maximum(np.linalg.norm(unit, axis=-1, keepdims=True), 1e-30)
    adjoint = unit.conj()
    defocus = np.exp(1j * distance**2)
    weights = unit[..., distance.argmin(), :]
    for step in range(1, _GROWING + _SETTLING + 1):
        reached = np.where(distance <= step / _GROWING + 1e-9, 1.0, 0.0)
        heard = (adjoint @ weights[..., None])[..., 0]
        gain = power(heard)
        gain += _GAIN_FLOOR * (gain * reached).sum(axis=-1, keepdims=True) / reached.sum() + 1e-18
        need = reached / (gain * gain * gain)
        mix = need * heard * (defocus if step <= _GROWING else 1) / (need * gain).sum(axis=-1, keepdims=True)
        weights = weights + _PACE * ((mix[..., None, :] @ unit)[..., 0, :] - weights)
        weights /= np.maximum(np.linalg.norm(weights, axis=-1, keepdims=True), 1e-30)
    return np.asarray(weights, np.complex64)


def square(columns: int, rows: int) -> tuple[Floats, Floats, Floats]:
    """Points from −1 to 1 on two axes, the middle among them, and their distances from it. Each [P]."""
    across, down = np.meshgrid(*(np.arange(-n, n + 1) / max(n, 1) for n in (columns, rows)))
    return across.ravel(), down.ravel(), np.maximum(np.abs(across), np.abs(down)).ravel()
