"""Takes out a phase that all the elements share in each direction, where it would spoil the interpolation.

A test range often has no phase reference that holds from one direction to the next. Such a phase says nothing about
the array. But where it moves by about half a turn in a step, some elements unwrap forwards and the others backwards,
and the beams between the two points fall apart.
"""

from dataclasses import replace

import numpy as np

from tssa.formats.arrays.pattern import Pattern
from tssa_core.numeric import Complexes, Floats

# A direction this far under the strongest, or an element this far under its strongest neighbour, is too near a null
# for its phase to count. As shares of the power.
_WEAK = 0.03
# The elements' steps have a common part only if their mean, as unit phasors, is at least this long.
_COHERENT = 0.3


def fit_to_unwrap(pattern: Pattern) -> Pattern:
    """The pattern as it is, unless a common phase breaks its unwrapping."""
    broken = _breaks(pattern.response) or _breaks(pattern.response.swapaxes(0, 1))
    return without_common_phase(pattern) if broken else pattern


def without_common_phase(pattern: Pattern) -> Pattern:
    """Turns each direction's response so that, on average, the elements keep the phases of the point before."""
    response = pattern.response.astype(np.complex128)
    # Along the strongest row first. Each other row then follows its neighbour, point by point.
    start = int(np.linalg.norm(response, axis=(1, 2)).argmax())
    turn_rad = np.concatenate([[0], np.cumsum(_common_step(response[start, :-1], response[start, 1:]))])
    if pattern.whole_circle:
        # The two ends are one direction, so what is left over after a whole turn is spread evenly.
        turn_rad -= np.linspace(0, np.angle(np.exp(1j * turn_rad[-1])), len(turn_rad))
    response[start] *= np.exp(-1j * turn_rad)[:, None]
    downwards = [(row, row - 1) for row in range(start + 1, len(response))]
    upwards = [(row, row + 1) for row in reversed(range(start))]
    for row, neighbour in downwards + upwards:
        response[row] *= np.exp(-1j * _common_step(response[neighbour], response[row]))[:, None]
    return replace(pattern, response=response.astype(np.complex64))


def _common_step(before: Complexes, after: Complexes) -> Floats:
    """arg Σ_m after_m · conj(before_m). Responses [..., M] give [...]."""
    return np.asarray(np.angle(np.vecdot(before, after)))


def _breaks(response: Complexes) -> bool:
    """Whether a large common step, along the first axis of [points, rows, M], tips an element past half a turn."""
    if len(response) < 3:
        return False
    product = response[1:] * response[:-1].conj()
    size = np.abs(product)
    common = product.sum(axis=-1, keepdims=True)
    total = size.sum(axis=-1, keepdims=True)
    counts = (size > _WEAK * size.max(axis=-1, keepdims=True)) & (total > _WEAK * total.max())
    large_common_step = (np.abs(common) > _COHERENT * total) & (np.abs(np.angle(common)) > np.pi / 2)
    true_step_rad = np.angle(common) + np.angle(product * common.conj())
    tipped = counts & large_common_step & (np.abs(true_step_rad) > np.pi)
    # Two elements that drift apart fast look the same in a single step. But their steps change slowly.
    erratic = counts[1:] & counts[:-1] & (np.abs(np.diff(np.angle(product), axis=0)) > np.pi / 2)
    return bool(tipped.any() and erratic.any())
