"""What a study keeps of its frames: sums of fixed size, however many frames there are."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from tssa.results.results import Json
from tssa.results.shapes import Count, Strict, Value
from tssa.studies.engine import Batch
from tssa_core.figures import FIGURES, SHARES, Tally
from tssa_core.numeric import Floats, Ints

# The resolution of the rates' distribution, in bit/s/Hz.
RATE_STEP = 0.02


@dataclass
class Sums:
    frames: int = 0
    tallies: dict[str, Tally] = field(default_factory=lambda: {name: Tally() for name in FIGURES})
    # Entry i counts the users with a rate above (i − 1) RATE_STEP and at most i RATE_STEP.
    rate_counts: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def add(self, turns: Iterable[Batch]) -> None:
        """Adds stays that were played side by side: a batch for each frame of a stay. The last stay may be short."""
        totals: dict[str, tuple[Floats, Ints]] = {}
        stays = 0
        for batch in turns:
            size = len(batch.rate)
            stays = max(stays, size)
            for name, values in batch.figures.items():
                total, length = totals.setdefault(name, (np.zeros(stays), np.zeros(stays, np.int64)))
                known = ~np.isnan(values)
                total[:size] += np.where(known, values, 0)
                length[:size][known] += 1
            self.frames += size
            self._count(np.bincount(np.ceil(batch.rate.ravel() / RATE_STEP).astype(np.int64)))
        for name, (total, length) in totals.items():
            self.tallies[name].add(total, length)

    def plus(self, other: "Sums") -> "Sums":
        tallies = {name: tally.plus(other.tallies[name]) for name, tally in self.tallies.items()}
        both = Sums(self.frames + other.frames, tallies, self.rate_counts)
        both._count(other.rate_counts)
        return both

    def _count(self, counts: Ints) -> None:
        self.rate_counts = np.pad(self.rate_counts, (0, max(0, len(counts) - len(self.rate_counts))))
        self.rate_counts[: len(counts)] += counts

    def to_json(self) -> Json:
        tallies = {name: asdict(tally) for name, tally in self.tallies.items()}
        return {"frames": self.frames, "tallies": tallies, "rate_counts": self.rate_counts.tolist()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Sums":
        given = _Stored.model_validate(stored)
        sums = cls(given.frames, rate_counts=np.array(given.rate_counts, np.int64))
        sums.tallies.update({name: Tally(**dict(tally)) for name, tally in given.tallies.items()})
        return sums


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

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for name, tally in self.tallies.items():
            most = tally.frames if name in SHARES else math.inf
            possible_stays = min(tally.frames, 1) <= tally.stays <= tally.frames
            if not (name in FIGURES and 0 <= tally.total <= most and possible_stays):
                raise ValueError(f"no frames give these sums of {name}")
        return self
