"""hierarchical: the textbook's binary search for a beam.

The field of view is cut into equal tiles, and a tile's beam is shaped to cover just that tile.

1. The first stage sweeps all the tiles of a coarse level. An RRU's chains share them out. Users report the best
   tile and its power, and RRUs and users are paired for the largest Σ ln(power).
2. In each later stage, every RRU tries the two halves of its user's tile, and the user reports the better one. So
   2 L steps make the beam 2^L times narrower. On an array with two axes, the coarser axis is halved each time.
3. The user is served on the last tile that it chose. If a report is lost, that is a wider one.

A wide beam's edge is soft, so a user near one may choose the wrong half. With steps to spare, the last stage
therefore also tries the tiles round the two halves. Codebooks of this kind are in Alkhateeb, El Ayach, Leus and Heath,
"Channel estimation and hybrid precoding for millimeter wave cellular systems" (2014).
"""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from home_bs.schemes import chains, rules
from home_bs.schemes.interface import Alignment, Array, Choice, Frames, Scan, Scheme, Stage, of_user
from home_bs.schemes.traits import Traits
from tssa_core.links.view import Breaches, FrameView

# The search ends at this many tiles for each beam that the array resolves. Finer ones would gain under 0.2 dB.
_FINENESS = 3
# Enough to reach that on the largest array from a single tile.
_MOST_HALVINGS = 19
# What the ring of tiles round the last two halves adds to their steps: a row of 4, or a block of 4 × 3.
_MARGIN_STEPS_ON_ONE_AXIS, _MARGIN_STEPS_ON_TWO_AXES = 2, 10

# A level's columns and rows. Its tiles count along a row first.
Level = tuple[int, int]


class Plan(NamedTuple):
    levels: list[Level]  # one for each stage
    margin: int  # how many tiles the last stage looks past each edge: 0 or 1


@lru_cache(maxsize=8)
def plan(array: Array, beam_steps: int) -> Plan:
    """With a margin, if the other steps still reach the finest level."""
    steps_left = beam_steps - (_MARGIN_STEPS_ON_TWO_AXES if array.two_axes else _MARGIN_STEPS_ON_ONE_AXIS)
    # It takes four steps to have a first stage and a halving.
    if steps_left >= 4:
        levels = _levels(array, steps_left)
        if len(levels) > 1 and _is_fine_enough(array, levels[-1]):
            return Plan(levels, margin=1)
    return Plan(_levels(array, beam_steps), margin=0)


def _levels(array: Array, steps: int) -> list[Level]:
    """The levels that end finest, with as few halvings as that takes: the first tiles then have the most gain."""
    best = [array.shape_for(steps * array.rf_chains)]
    for halvings in range(1, min(steps // 2 - 1, _MOST_HALVINGS) + 1):
        if _is_fine_enough(array, best[-1]):
            break
        levels = [array.shape_for((steps - 2 * halvings) * array.rf_chains)]
        for _ in range(halvings):
            levels.append(_halved(array, levels[-1]))
        if math.prod(levels[-1]) > math.prod(best[-1]):
            best = levels
    return best


def _is_fine_enough(array: Array, level: Level) -> bool:
    return math.prod(level) >= math.prod(array.fine_shape(_FINENESS))


def _halved(array: Array, level: Level) -> Level:
    """The next level, which splits the axis that is furthest from its finest."""
    columns, rows = level
    finest_columns, finest_rows = array.fine_shape(_FINENESS)
    if array.two_axes and rows / finest_rows < columns / finest_columns:
        return columns, 2 * rows
    return 2 * columns, rows


def _halves(tile: np.ndarray, before: Level, after: Level, margin: int) -> np.ndarray:
    """The tiles of the next level to try: each tile's two halves, and a margin round them. [...] gives [..., steps]."""
    row, column = np.divmod(tile, before[0])
    columns = _parts(column, before[0], after[0], margin)
    rows = _parts(row, before[1], after[1], margin)
    return np.asarray(rows[..., None] * after[0] + columns[..., None, :]).reshape(*tile.shape, -1)


def _parts(place: np.ndarray, count_before: int, count_after: int, margin: int) -> np.ndarray:
    """The same along one axis, whose two ends count as neighbours."""
    split = count_after // count_before
    offsets = np.arange(-margin, split + margin) if count_after > 1 else np.arange(1)
    return np.asarray((place[..., None] * split + offsets) % count_after)


class Hierarchical(Scheme):
    _traits = Traits(idles="never")

    def stages_for(self, array: Array, beam_steps: int) -> list[Stage]:
        levels, margin = plan(array, beam_steps)
        codebooks = [array.tiles(*level) for level in levels]
        steps = [chains.steps_for(len(codebooks[0]), array)] + [2] * (len(levels) - 1)
        if margin:
            steps[-1] = _halves(np.array(0), levels[-2], levels[-1], margin).size
        # An RRU serves from the last stage's codebook. So that has the beams of all levels, the finest first.
        codebooks[-1] = np.concatenate(codebooks[::-1])
        later = [Stage(f"half-{i}", steps[i], "index", codebooks[i]) for i in range(1, len(levels))]
        return [Stage("wide", steps[0], "peak", codebooks[0]), *later]

    def align(self, frames: Frames) -> Alignment:
        levels, margin = plan(frames.array, frames.settings.beam_steps)
        tiles = math.prod(levels[0])
        wide = chains.pooled(frames, (yield chains.shared_codebook(frames, tiles)), tiles)
        user = chains.pair_pooled(frames, wide)
        tile = of_user(wide.step, user, missing=0)
        # Where the present level's beams begin in the last codebook.
        level_start = sum(map(math.prod, levels[1:]))
        codeword = level_start + tile
        # An RRU's search ends with the first report that is lost.
        searching = user >= 0
        for before, after in itertools.pairwise(levels):
            candidates = _halves(tile, before, after, margin if after == levels[-1] else 0)
            reports = yield Scan(frames.equal_power_mw(searching), codewords=candidates)
            step = of_user(reports.step, user, missing=-1)
            searching = step >= 0
            chosen = np.maximum(step, 0)
            tile = np.take_along_axis(candidates, chosen[..., None], axis=-1)[..., 0]
            level_start -= math.prod(after)
            codeword = np.where(searching, level_start + tile, codeword)
        return Choice(user, codeword=codeword)

    def breaches(self, view: FrameView) -> Breaches:
        return rules.search(view, "peak_mw")
