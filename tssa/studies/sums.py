"""What a study keeps of its frames: sums of fixed size, however many frames there are."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from tssa.results.distributions import DISTRIBUTIONS, added
from tssa.results.results import Json
from tssa.results.shapes import Count, Strict, Value
from tssa.studies.engine import Batch
from tssa_core.figures import FIGURES, SHARES, PairedTally, Tally
from tssa_core.numeric import Ints

# Under these keys a checkpoint has the counts of each distribution.
_STORED_AS = {"rate_cdf": "rate_counts", "beam_loss_cdf": "beam_loss_counts"}


def _no_counts() -> dict[str, Ints]:
    return {name: np.zeros(0, np.int64) for name in DISTRIBUTIONS}


class StaySums:
    """Sums up stays that are played side by side: a batch for each frame of a stay. The last stay may be short."""

    def __init__(self, stays: int) -> None:
        self.frames = 0
        # For each figure, the stays' totals and lengths, [stays, 2].
        self.figures = {name: np.zeros((stays, 2)) for name in FIGURES}
        self.counts = _no_counts()

    def add(self, batch: Batch) -> None:
        size = len(batch.rate)
        self.frames += size
        for name, values in batch.figures.items():
            known = ~np.isnan(values)
            weight = batch.weights.get(name, 1)
            self.figures[name][:size, 0] += np.where(known, values * weight, 0)
            self.figures[name][:size, 1] += np.where(known, weight, 0)
        for name, values in (("rate_cdf", batch.rate[batch.on_track]), ("beam_loss_cdf", batch.served_loss_db)):
            self.counts[name] = added(self.counts[name], DISTRIBUTIONS[name].counts(values))


@dataclass(frozen=True)
class Sums:
    frames: int = 0
    tallies: dict[str, Tally] = field(default_factory=lambda: {name: Tally() for name in FIGURES})
    counts: dict[str, Ints] = field(default_factory=_no_counts)
    # Against the scheme that the study compares with. It is empty if there is none.
    differences: dict[str, PairedTally] = field(default_factory=dict)

    @classmethod
    def of(cls, stays: StaySums, against: StaySums | None) -> "Sums":
        sums = cls(stays.frames, counts=stays.counts)
        for name, values in stays.figures.items():
            totals, lengths = values.T.copy()
            sums.tallies[name].add(totals, lengths.astype(np.int64))
            if against:
                sums.differences[name] = PairedTally()
                sums.differences[name].add(np.hstack([values, against.figures[name]]))
        return sums

    def plus(self, other: "Sums") -> "Sums":
        return Sums(
            self.frames + other.frames,
            {name: tally.plus(other.tallies[name]) for name, tally in self.tallies.items()},
            {name: added(counts, other.counts[name]) for name, counts in self.counts.items()},
            {name: self.differences.get(name, PairedTally()).plus(more) for name, more in other.differences.items()},
        )

    def to_json(self) -> Json:
        differences = {
            name: {"stays": tally.stays, "sums": tally.sums.tolist(), "products": tally.products.ravel().tolist()}
            for name, tally in self.differences.items()
        }
        return {
            "frames": self.frames,
            "tallies": {name: asdict(tally) for name, tally in self.tallies.items()},
            **{key: self.counts[name].tolist() for name, key in _STORED_AS.items()},
            "differences": differences,
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Sums":
        given = _Stored.model_validate(stored)
        counts: dict[str, Ints] = {name: np.array(getattr(given, key), np.int64) for name, key in _STORED_AS.items()}
        sums = cls(given.frames, counts=counts)
        sums.tallies.update({name: Tally(**dict(tally)) for name, tally in given.tallies.items()})
        for name, tally in given.differences.items():
            sums.differences[name] = PairedTally(tally.stays, np.array(tally.sums), np.reshape(tally.products, (4, 4)))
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
            possible_stays = min(tally.frames, 1) <= tally.stays <= tally.frames
            if not (name in FIGURES and least <= tally.total <= most and possible_stays):
                raise ValueError(f"no frames give these sums of {name}")
        if self.differences and self.differences.keys() != set(FIGURES):
            raise ValueError("the differences are not those of the figures")
        return self
