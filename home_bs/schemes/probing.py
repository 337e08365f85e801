"""Designs probes: a few beams that each hear every direction, but hear no two directions alike.

A probe is a phase-only beam w_c with pseudo-random phases. A path from the direction g is heard through C probes as
the vector s_g = (a_gᴴ w_1, …, a_gᴴ w_C), which is that direction's signature. With few probes, chance leaves some
signatures faint, and makes others look alike. So the phases take a few steps of gradient descent on two costs:

    confusion   Σ_gh (1 − |b_gᴴ b_h|²) |u_gᴴ u_h|⁸      with the unit signatures u = s / ‖s‖
    faintness   Σ_g 1 / ‖s_g‖²

Here b_g is the beam towards g, and stands in for a_g, so that the elements' own pattern plays no part. The factor in
front spares neighbouring directions, which may well look alike, since one beam serves both. The two gradients are
scaled to the same length, and added.

The constants were tuned on the rate of `compressive` in the paper's cell, on the street and on a measured array.
"""

import math
from functools import lru_cache

import numpy as np

from tssa_core.numeric import Complexes, Floats
from tssa_core.radio.arrays.base import Array
from tssa_core.radio.arrays.switched import NotSwitchable

# More probes than this are good as they are drawn.
_NUDGED_UP_TO = 16
# The root mean square turn of the phases in each step of the descent: long at first, and short to settle.
_TURNS_RAD = np.linspace(0.15, 0.02, 40)
# The costs are summed over this many directions for each beam that the array resolves, and over at most that many.
# Each step takes time with the square of their number.
_FINENESS, _MOST_DIRECTIONS = 3, 512
# The power of the likeness in the confusion. A high one puts the effort into the pairs that are most alike.
_CONFUSION_POWER = 8
# Keeps a gradient of zero from being divided by its length.
_TINY = 1e-9
# Links are matched so many at a time, which keeps the products in the processor's cache.
_LINKS_AT_ONCE = 256


def probes(array: Array, steps: int, draw: int = 0) -> Complexes:
    """[C, M]: probing beams for a scan of C = `steps`. They depend on the arguments alone, and on no seed.

    Each `draw` gives another set. The result is cached, so do not change it.
    """
    if array.switched:
        raise NotSwitchable("it needs probing beams of its own design, and their phases")
    return _designed(array, steps, draw)


def matched(reports: Complexes | Floats, templates: Complexes | Floats) -> Floats:
    """The matched filter |y · template|. Reports [..., C] and conjugated signatures [C, G] give [..., G]."""
    links = reports.reshape(-1, len(templates))
    match = np.empty((len(links), templates.shape[1]), np.float32)
    for start in range(0, len(links), _LINKS_AT_ONCE):
        block = slice(start, start + _LINKS_AT_ONCE)
        np.abs(links[block] @ templates, out=match[block])
    return match.reshape(*reports.shape[:-1], -1)


@lru_cache(maxsize=16)
def direction_grid(array: Array, fineness: float, most: int) -> tuple[int, int]:
    """The columns and rows of a lattice with `fineness` directions for each beam that the array resolves.

    On two axes the count grows with the square, so each gets one direction fewer. There are never more than `most`.
    """
    on_each_axis = fineness - 1 if array.two_axes else fineness
    return array.shape_for(min(most, math.prod(array.fine_shape(on_each_axis))))


@lru_cache(maxsize=64)
def _designed(array: Array, steps: int, draw: int) -> Complexes:
    beams = random_phasors((steps, array.antennas), seed=[array.antennas, draw]) / math.sqrt(array.antennas)
    if steps <= _NUDGED_UP_TO:
        beams = _nudged(beams, array)
    return np.asarray(beams, np.complex64)


def random_phasors(shape: tuple[int, ...], seed: int | list[int]) -> Complexes:
    """Uniform phases, from the generator's raw words: only those are the same in every version of NumPy."""
    turns = np.random.PCG64(seed).random_raw(shape) * 2.0**-64
    return np.asarray(np.exp(2j * np.pi * turns))


def _nudged(beams: Complexes, array: Array) -> Complexes:
    """The beams [C, M] after the descent on the confusion and the faintness."""
    directions = array.lattice(*direction_grid(array, _FINENESS, _MOST_DIRECTIONS))
    steering = array.beam(*directions).conj().astype(complex)  # [G, M]: bᴴ
    apart = 1 - np.abs(steering @ steering.conj().T) ** 2
    for turn_rad in _TURNS_RAD:
        # By the chain rule: from the signatures to the weights, and from those to their phases.
        by_weight = steering.conj().T @ _gradient(steering @ beams.T, apart)
        by_phase = (by_weight.T * beams.conj()).imag
        beams = beams * np.exp(-1j * turn_rad * by_phase / (by_phase.std() + _TINY))
    return beams


def _gradient(signatures: Complexes, apart: Floats) -> Complexes:
    """[G, C]: how the two costs rise with the signatures [G, C]. `apart` [G, G] is the confusion's factor."""
    norm = np.linalg.norm(signatures, axis=1, keepdims=True)
    unit = signatures / norm
    likeness = unit @ unit.conj().T
    confusion = (apart * np.abs(likeness) ** (_CONFUSION_POWER - 2) * likeness) @ unit
    # A change along a signature leaves its unit vector as it is.
    confusion = (confusion - unit * np.vecdot(unit, confusion).real[:, None]) / norm
    # The faintness falls as a signature grows.
    growth = unit / norm**3
    return np.asarray(confusion / (np.linalg.norm(confusion) + _TINY) - growth / np.linalg.norm(growth))
