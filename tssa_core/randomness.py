"""Random numbers keyed by seed, purpose and frame.

Each purpose has its own PCG64 stream, in which every frame owns a fixed run of words. A frame therefore
draws the same numbers alone or in a batch, in any process and in any order.
"""

import hashlib
import math
import threading
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tssa_core.numeric import Bools, Complexes, Floats, Ints, phasor


class _Scratch(threading.local):
    """A generator whose state is overwritten before every use; building one costs more than most draws."""

    def __init__(self) -> None:
        self.bits = np.random.PCG64DXSM(0)


_scratch = _Scratch()


@dataclass(frozen=True)
class Draws:
    """The random numbers of a batch of frames. Every result has the frames as its first axis."""

    seed: int
    frames: Ints

    def of_episodes(self, dwell_frames: int) -> "Draws":
        """Numbers that hold for as long as the users keep their places."""
        return Draws(self.seed, self.frames // dwell_frames)

    def uniform(self, purpose: str, *shape: int) -> Floats:
        """[B, *shape] from U[0, 1)."""
        words = self._words(purpose, math.prod(shape))
        return ((words >> np.uint64(11)) * 2.0**-53).reshape(len(self.frames), *shape)

    def complex_normal(self, purpose: str, *shape: int, variance: float = 1.0) -> Complexes:
        """[B, *shape] from CN(0, variance), by Box–Muller: unlike a ziggurat, it uses one word a number."""
        # radius = √(−variance · ln u) from one half of a word, and a uniform angle from the other. In place, for speed.
        halves = self._words(purpose, math.prod(shape)).view(np.uint32)
        radius = np.add(halves[:, 0::2], 0.5, dtype=np.float32)
        radius *= 2.0**-32
        np.log(radius, out=radius)
        radius *= -variance
        np.sqrt(radius, out=radius)
        angle = np.multiply(halves[:, 1::2].view(np.int32), math.pi * 2.0**-31, dtype=np.float32)
        return phasor(angle, radius).reshape(len(self.frames), *shape)

    def normal(self, purpose: str, *shape: int) -> Floats:
        """[B, *shape] from N(0, 1), in single precision: the two parts of a complex normal are independent."""
        count = math.prod(shape)
        pairs = self.complex_normal(purpose, (count + 1) // 2, variance=2)
        return pairs.view(np.float32)[:, :count].reshape(len(self.frames), *shape)

    def short_words(self, purpose: str, *shape: int) -> NDArray[np.uint16]:
        """[B, *shape] of 16 random bits, four to a word."""
        count = math.prod(shape)
        return self._words(purpose, (count + 3) // 4).view("<u2")[:, :count].reshape(len(self.frames), *shape)

    def bursts(self, purpose: str, share: float, length: int, *shape: int) -> Bools:
        """[B, *shape]: true in this share of frames, and for `length` frames or more at a time."""
        # True if any of `length` frames in a row has drawn it, which needs no memory of the past.
        distinct, position = np.unique(self.frames[:, None] + np.arange(length), return_inverse=True)
        drawn = Draws(self.seed, distinct).uniform(purpose, *shape) < 1 - (1 - share) ** (1 / length)
        return np.asarray(drawn[position.reshape(-1, length)].any(axis=1))

    def _words(self, purpose: str, count: int) -> NDArray[np.uint64]:
        """[B, count] raw 64-bit words."""
        key = hashlib.blake2b(f"{self.seed}/{purpose}".encode(), digest_size=32).digest()
        bits, frames = _scratch.bits, self.frames
        bits.state = {
            "bit_generator": "PCG64DXSM",
            "state": {"state": int.from_bytes(key[:16]), "inc": int.from_bytes(key[16:]) | 1},
            "has_uint32": 0,
            "uinteger": 0,
        }
        # NumPy promises a bit generator's words across versions, and nothing of Generator's methods.
        if len(frames) == 1 or (np.diff(frames) == 1).all():
            return bits.advance(int(frames[0]) * count).random_raw((len(frames), count))
        # Frames that are not in a row: skip from each one's words to the next one's.
        distinct, position = np.unique(frames, return_inverse=True)
        gaps = (np.diff(distinct, prepend=-1) - 1).tolist()
        return np.array([bits.advance(gap * count).random_raw(count) for gap in gaps])[position]


def frame_draws(seed: int, frame: int) -> Draws:
    """A batch of one frame."""
    return Draws(seed, np.array([frame]))
