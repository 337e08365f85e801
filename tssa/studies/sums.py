"""What a study keeps of its frames: sums of fixed size, however many frames there are."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from tssa.results.distributions import DISTRIBUTIONS, added
from tssa.results.results import Json
from tssa.results.shapes import Count, Strict, Value
from tssa.results.tally import Tally, added_tallies, tallies_of
from tssa.studies.engine import Batch
from tssa_core.figures import FIGURES, OF_THE_STAY, SHARES
from tssa_core.numeric import Ints

# Under these keys a checkpoint has the counts of each distribution.
_STORED_AS = {"rate_cdf": "rate_counts", "beam_loss_cdf": "beam_loss_counts"}


def _no_counts() -> dict[str, Ints]:
    return {name: np.zeros(0, np.int64) for name in DISTRIBUTIONS}


class StaySums:
    """Sums up stays that are played side by side: a batch for each frame of a stay. The last stay may be short."""

    def __init__(self, stays: int) -> None:
        self.frames = 0
        # Each stay's total and length of each figure.
        self.figures = np.zeros((stays, len(FIGURES), 2))
        self.counts = _no_counts()

    def add(self, batch: Batch) -> None:
        size = len(batch.rate)
        self.frames += size
        for name, values in batch.figures.items():
            known = ~np.isnan(values)
            weight = batch.weights.get(name, 1)
            totals, lengths = self.figures[:size, FIGURES.index(name)].T
            if name in OF_THE_STAY:
                totals[:] = lengths[:] = 0
            totals += np.where(known, values * weight, 0)
            lengths += np.where(known, weight, 0)
        for name, values in (("rate_cdf", batch.rate[batch.on_track]), ("beam_loss_cdf", batch.served_loss_db)):
            self.counts[name] = added(self.counts[name], DISTRIBUTIONS[name].counts(values))


@dataclass(frozen=True)
class Sums:
    frames: int = 0
    tallies: dict[str, Tally] = field(default_factory=lambda: {name: Tally.empty() for name in FIGURES})
    counts: dict[str, Ints] = field(default_factory=_no_counts)
    # Against the scheme that the study compares with. It is empty if there is none.
    differences: dict[str, Tally] = field(default_factory=dict)

    @classmethod
    def of(cls, stays: StaySums, against: StaySums | None) -> "Sums":
        differences = tallies_of(np.dstack([stays.figures, against.figures])) if against else {}
        return cls(stays.frames, tallies_of(stays.figures), stays.counts, differences)

    def plus(self, other: "Sums") -> "Sums":
        return Sums(
            self.frames + other.frames,
            added_tallies(self.tallies, other.tallies),
            {name: added(counts, other.counts[name]) for name, counts in self.counts.items()},
            added_tallies(self.differences, other.differences),
        )

    def to_json(self) -> Json:
        differences = {
            name: {"stays": tally.stays, "sums": tally.sums.tolist(), "products": tally.products.ravel().tolist()}
            for name, tally in self.differences.items()
        }
        return {
            "frames": self.frames,
            "tallies": {name: _StoredTally.fields_of(tally) for name, tally in self.tallies.items()},
            **{key: self.counts[name].tolist() for name, key in _STORED_AS.items()},
            "differences": differences,
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Sums":
        given = _Stored.model_validate(stored)
        counts: dict[str, Ints] = {name: np.array(getattr(given, key), np.int64) for name, key in _STORED_AS.items()}
        sums = cls(given.frames, counts=counts)
        sums.tallies.update({name: tally.tally() for name, tally in given.tallies.items()})
        if given.differences:
            # A figure may be newer than the study.
            sums.differences.update({name: Tally.empty(runs=2) for name in FIGURES})
        for name, tally in given.differences.items():
            sums.differences[name] = Tally(tally.stays, np.array(tally.sums), np.reshape(tally.products, (4, 4)))
        return sums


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

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for name, tally in self.tallies.items():
            most = tally.frames if name in SHARES else math.inf
            least = -math.inf if name == "mean_beam_loss_db" else 0
            possible_stays = min(tally.frames, 1) <= tally.stays <= tally.frames <= tally.length_squares
            if not (name in FIGURES and least <= tally.total <= most and possible_stays):
                raise ValueError(f"no frames give these sums of {name}")
        if not self.differences.keys() <= set(FIGURES):
            raise ValueError("the differences are not those of the figures")
        return self
