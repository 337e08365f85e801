"""Finds each link's best pair of beams: one of the RRU's reference beams w, and one of the user's v.

Trying every pair would take hundreds of times as long as a link with a single antenna does. So the search is coarse
first, and then fine at one end after the other:

1. It tries all pairs of two coarse grids, which are each oversampled twice.
2. From the best of those, it takes the best fine v for that w, the best fine w for that v, and the best v again.
3. It does the same from other coarse user beams, if they came near enough to have a higher peak between the grids.
   There are at most three such starts, so it can miss the best pair. docs/reference/phones.md says by how much.
"""

from functools import lru_cache

import numpy as np

from tssa_core.numeric import Complexes, Floats, Ints, blocks, from_db, pick, power
from tssa_core.radio.arrays.base import Grid
from tssa_core.radio.arrays.user import UserArray

COARSE_FINENESS = 2
# The fine sines for each element of a user's row. A row of four then has 33, from −1 to 1.
_FINE_SINES = 8
# A coarse pair is followed up if it lies within this of the best fine pair so far. The coarse grids lose up to 0.9 dB
# on each of three axes, but seldom on all at once.
_WORTH_A_LOOK_DB = 2.0
_MOST_STARTS = 3


@lru_cache(maxsize=8)
def fine_user_beams(array: UserArray) -> Complexes:
    """[rows · sines, U]."""
    row = array.along_a_row(np.linspace(-1, 1, _FINE_SINES * array.columns + 1))
    return np.asarray(np.kron(np.eye(array.rows), row), np.complex64)


def best_pairs(matrices: Complexes, grid: Grid, coarse: Complexes, array: UserArray) -> tuple[Ints, Floats, Complexes]:
    """The index in `grid`, the gain |vᵀ H* w|² and the user's beam v of each link's best pair.

    The conjugated matrices H* [n, U, M] and the coarse beams [M, G] give [n], [n] and [n, U].
    """
    count = len(matrices)
    fine = fine_user_beams(array)
    start_gain, start_beam = _coarse_pairs(matrices, coarse, array)
    in_a_row = start_gain.shape[1] // array.rows
    index, gain, user_beam = np.zeros(count, np.int64), np.zeros(count), np.zeros(count, np.int64)
    links = np.arange(count)
    for _ in range(_MOST_STARTS):
        start = start_gain[links].argmax(axis=1)
        promising = start_gain[links, start] > gain[links] * from_db(-_WORTH_A_LOOK_DB)
        links, start = links[promising], start[promising]
        if not len(links):
            break
        found = _refined(matrices[links], coarse.T[start_beam[links, start]], grid, fine)
        better = found[1] > gain[links]
        for kept, values in zip((index, gain, user_beam), found, strict=True):
            kept[links[better]] = values[better]
        # That start and its two neighbours in the row lead to the same peak, unless their RRU beams differ.
        row, column = np.divmod(start, in_a_row)
        for neighbour in (row * in_a_row + (column + side) % in_a_row for side in (-1, 0, 1)):
            same_peak = start_beam[links, neighbour] == start_beam[links, start]
            start_gain[links[same_peak], neighbour[same_peak]] = 0
    return index, gain, fine[user_beam]


def _coarse_pairs(matrices: Complexes, coarse: Complexes, array: UserArray) -> tuple[Floats, Ints]:
    """For each link and each coarse user beam: the gain with the best coarse RRU beam, and that beam's index.

    No pair of beams gains more than Σ |H|² over its row of the user's array. So the stronger row of a phone mostly
    rules out the other one, whose gains are then left at 0.
    """
    in_a_row = COARSE_FINENESS * array.columns
    # Each row has the same beams.
    user_beams = array.sweep(array.rows * in_a_row)[:in_a_row, : array.columns]
    rows = matrices.reshape(len(matrices), array.rows, array.columns, -1)
    bound = power(rows).sum(axis=(2, 3))
    gain = np.zeros((*bound.shape, in_a_row))
    best = np.zeros(gain.shape, np.int64)
    is_stronger = np.arange(array.rows) == bound.argmax(axis=1)[:, None]
    for due in (is_stronger, ~is_stronger):
        worth_a_look = due & (bound > gain.max(axis=(1, 2))[:, None] * from_db(-_WORTH_A_LOOK_DB))
        gain[worth_a_look], best[worth_a_look] = _best_for_each(user_beams, rows[worth_a_look], coarse)
    return gain.reshape(len(matrices), -1), best.reshape(len(matrices), -1)


def _best_for_each(user_beams: Complexes, rows: Complexes, coarse: Complexes) -> tuple[Floats, Ints]:
    """User beams [V, Q], rows of H* [n, Q, M] and RRU beams [M, G] give the best gains [n, V] and their RRU beams."""
    gain = np.empty((len(user_beams), len(rows)))
    best = np.empty(gain.shape, np.int64)
    for part in blocks(len(rows), len(user_beams) * coarse.shape[1]):
        # The long product comes first, since a row has fewer elements than beams.
        at_elements = rows[part].swapaxes(0, 1).reshape(-1, len(coarse)) @ coarse
        through_beams = user_beams @ at_elements.reshape(rows.shape[1], -1)
        magnitude = np.abs(through_beams).reshape(len(user_beams), -1, coarse.shape[1])
        best[:, part] = magnitude.argmax(axis=-1)
        gain[:, part] = pick(magnitude, best[:, part]).astype(float) ** 2
    return gain.T, best.T


def _refined(matrices: Complexes, beams: Complexes, grid: Grid, fine: Complexes) -> tuple[Ints, Floats, Ints]:
    """From the RRU beams [n, M]: the index in the grid, the gain, and the index among the `fine` user beams."""

    def gains_of_user_beams(rru_beams: Complexes) -> Floats:
        return power((matrices @ rru_beams[..., None])[..., 0] @ fine.T)

    first = gains_of_user_beams(beams).argmax(axis=1)
    index, _ = grid.best((fine[first][:, None] @ matrices)[:, 0])
    gains = gains_of_user_beams(grid.beam(index))
    return index, gains.max(axis=1), gains.argmax(axis=1)
