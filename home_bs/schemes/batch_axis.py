"""Catches an array whose axis of frames stands in the wrong place, where its shape alone cannot show that.

A live cell has a batch of one frame. There, weights [B, N, M] with as many RRUs as steps look just like [1, C, M],
which is a right way to give all RRUs the same beams. The same can happen in a study whose batch has as many frames
as there are RRUs. In such a case the scheme plays the frame once more, in a batch of another size. That shows which
axis counts the frames, so a shape gets the same verdict in every mode.
"""

import copy
import itertools
from dataclasses import fields, replace
from typing import Any

import numpy as np

from home_bs.schemes.blame import Broken
from home_bs.schemes.interface import Choice, Frames, Reports, Scan, Scheme
from tssa_core.numeric import Ints
from tssa_core.randomness import Draws

# The axes of each array that a scheme hands over.
_AXES = {
    Scan: {
        **dict.fromkeys(("power_mw", "centre_rad", "half_range_rad", "zenith_rad"), "BN"),
        "weights": "BNCM",
        "codewords": "BNC",
        "user_weights": "BKCU",
        "skip": "B",
    },
    Choice: {
        **dict.fromkeys(("user", "azimuth_rad", "zenith_rad", "codeword"), "BN"),
        "weights": "BNM",
        "user_weights": "BNU",
        "memory": "BK",
    },
}


class BatchAxisCheck:
    """One is kept for all the frames that a scheme plays, so that each doubtful shape is looked into only once."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        self._cleared: set[tuple[int, str, tuple[int, ...]]] = set()

    def check(self, answer: Scan | Choice, frames: Frames, reports: list[Reports]) -> None:
        """`answer` is what the scheme made of these frames, once it had heard these reports."""
        kind = Scan if isinstance(answer, Scan) else Choice
        for name, axes in _AXES[kind].items():
            shape = _shape_of(getattr(answer, name))
            # Broadcasting lines the last axes up, so only an array with all its axes begins with the frames.
            other_axes = shape[1:] if len(shape) == len(axes) else shape
            batch = len(frames.present)
            # An array that has all its axes may well give one of them the length 1.
            doubtful = batch in other_axes and (batch > 1 or len(shape) < len(axes) or name.endswith("weights"))
            if not doubtful or (len(reports), name, shape) in self._cleared:
                continue
            other_batch = _unlike([*shape, *frames.memory.shape, *frames.present.shape])
            again = self._played_again(frames, reports, np.arange(other_batch) % batch)
            if isinstance(again, kind):
                _require_frames_first(name, axes, _shape_of(getattr(again, name)), other_batch)
            self._cleared.add((len(reports), name, shape))

    def _played_again(self, frames: Frames, reports: list[Reports], rows: Ints) -> object:
        """The scheme's answer at the same point, for a batch that is made of these rows of the present one."""
        repeated = replace(
            frames,
            present=frames.present[rows],
            memory=frames.memory[rows],
            _draws=Draws(frames._draws.seed, frames._draws.frames[rows]),
            state={key: np.asarray(values)[rows] for key, values in frames.state.items()},
        )
        try:
            steps = copy.copy(self._scheme).align(repeated)
            answer = next(steps)
            for heard in reports:
                answer = steps.send(_rows_of(heard, rows))
        except StopIteration as end:
            return end.value
        except Exception:
            # A scheme that was written for one frame at a time plays rightly in a live cell, and may go on doing so.
            return None
        return answer


def _shape_of(value: Any) -> tuple[int, ...]:
    # Most values are plain numbers or None, and np.shape would make an array of each.
    return () if value is None or isinstance(value, int | float) else np.shape(value)


def _unlike(lengths: list[int]) -> int:
    """The smallest batch of several frames that cannot be taken for one of these axes."""
    return next(size for size in itertools.count(2) if size not in lengths)


def _rows_of(reports: Reports, rows: Ints) -> Reports:
    arrays = (getattr(reports, field.name) for field in fields(reports))
    taken: list[Any] = [None if values is None else values[rows] for values in arrays]
    return Reports(*taken)


def _require_frames_first(name: str, axes: str, shape: tuple[int, ...], batch: int) -> None:
    other_axes = shape[1:] if len(shape) == len(axes) else shape
    if batch in other_axes:
        found = ", ".join("B" if length == batch else str(length) for length in shape)
        raise Broken(
            f"gives {name} the shape [{found}], where B counts the frames. "
            f"An array that differs between frames needs all the axes [{', '.join(axes)}]"
        )
