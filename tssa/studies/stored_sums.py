"""A study's sums, as its checkpoint holds them."""

import base64
import math
import zlib
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from tssa.results.rate_tail import BINS, GROUPS, RateTail
from tssa.results.results import Json
from tssa.results.shapes import Count, Strict, Value
from tssa.results.sums import COUNTS, AnyTally, Sums, no_tallies
from tssa.results.tally import Tally
from tssa_core.figures import FIGURES, SHARES

_RATIOS = {*FIGURES} - {"rate_p5"}
_COUNT = np.dtype("<i8")


def to_json(sums: Sums) -> Json:
    differences = {
        name: {"stays": tally.stays, "sums": tally.sums.tolist(), "products": tally.products.ravel().tolist()}
        for name, tally in _ratios(sums.differences).items()
    }
    # That of a difference has this point's counts too.
    tail = (sums.differences or sums.tallies)["rate_p5"]
    assert isinstance(tail, RateTail)
    return {
        "frames": sums.frames,
        "tallies": {name: _StoredTally.fields_of(tally) for name, tally in _ratios(sums.tallies).items()},
        **{name: counts.tolist() for name, counts in sums.counts.items()},
        "differences": differences,
        "rate_tail": _StoredTail.fields_of(tail),
    }


def _ratios(tallies: dict[str, AnyTally]) -> dict[str, Tally]:
    return {name: tally for name, tally in tallies.items() if isinstance(tally, Tally)}


def from_json(stored: dict[str, Any]) -> Sums:
    """A figure that is newer than the study has no frames yet."""
    given = _Stored.model_validate(stored)
    tallies = no_tallies() | {name: tally.tally() for name, tally in given.tallies.items()}
    differences = no_tallies(runs=2) if given.differences else {}
    for name, tally in given.differences.items():
        differences[name] = Tally(tally.stays, np.array(tally.sums), np.reshape(tally.products, (4, 4)))
    if given.rate_tail:
        tail = given.rate_tail.tail(runs=2 if differences else 1)
        tallies["rate_p5"] = RateTail(tail.stays, tail.counts[:1])
        if differences:
            differences["rate_p5"] = tail
    return Sums(given.frames, tallies, {name: np.array(getattr(given, name), np.int64) for name in COUNTS}, differences)


class _StoredTail(Strict):
    stays: Count
    # Nearly all are small or 0, so they are packed: 64-bit integers, through zlib and Base64.
    counts: Annotated[str, Field(max_length=2**21)]

    @staticmethod
    def fields_of(tail: RateTail) -> Json:
        packed = zlib.compress(tail.counts.astype(_COUNT).tobytes(), level=1)
        return {"stays": tail.stays, "counts": base64.b64encode(packed).decode()}

    def tail(self, runs: int) -> RateTail:
        size = runs * GROUPS * BINS * _COUNT.itemsize
        try:
            unpacked = zlib.decompressobj().decompress(base64.b64decode(self.counts), size + 1)
        except zlib.error as error:
            raise ValueError(error) from None
        counts = np.frombuffer(unpacked, _COUNT).reshape(runs, GROUPS, BINS)
        if not 0 <= counts.min() <= counts.max() < 2**46 or (counts.any(axis=(1, 2)) != bool(self.stays)).any():
            raise ValueError("no frames give these counts")
        return RateTail(self.stays, counts)


class _StoredDifference(Strict):
    stays: Count
    sums: list[Value] = Field(min_length=4, max_length=4)
    products: list[Value] = Field(min_length=16, max_length=16)


class _StoredTally(Strict):
    stays: Count
    frames: Count
    total: Value
    total_squares: Value
    length_squares: Value
    products: Value

    @staticmethod
    def fields_of(tally: Tally) -> Json:
        total, length = tally.sums.tolist()
        (total_squares, products), (_, length_squares) = tally.products.tolist()
        squares = {"total_squares": total_squares, "length_squares": length_squares, "products": products}
        return {"stays": tally.stays, "frames": int(length), "total": total, **squares}

    def tally(self) -> Tally:
        products = [[self.total_squares, self.products], [self.products, self.length_squares]]
        return Tally(self.stays, np.array([self.total, self.frames], float), np.array(products))


class _Stored(Strict):
    frames: Count
    tallies: dict[str, _StoredTally]
    rate_counts: list[Count]
    # Releases before 0.3.0 did not write these.
    beam_loss_counts: list[Count] = Field([])
    differences: dict[str, _StoredDifference] = Field({})
    # Nor did 0.3.0 write these.
    ended_interruption_counts: list[Count] = Field([])
    cut_interruption_counts: list[Count] = Field([])
    rate_tail: _StoredTail | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for name, tally in self.tallies.items():
            most = tally.frames if name in SHARES else math.inf
            least = -math.inf if name == "mean_beam_loss_db" else 0
            possible_stays = min(tally.frames, 1) <= tally.stays <= tally.frames <= tally.length_squares
            if not (name in _RATIOS and least <= tally.total <= most and possible_stays):
                raise ValueError(f"no frames give these sums of {name}")
        if not self.differences.keys() <= _RATIOS:
            raise ValueError("the differences are not those of the figures")
        return self
