"""A study's sums, as its checkpoint holds them."""

import base64
import math
import zlib
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, create_model, model_validator

from tssa.results.documents import Count, Json, Strict, Value
from tssa.results.fault_sums import FaultSums
from tssa.results.site_map import SiteMap
from tssa.results.sums import COUNTS, AnyTally, Sums, no_tallies
from tssa.results.tail import Tail
from tssa.results.tally import Tally
from tssa_core.outcomes.metrics import METRICS, PERCENTILES

_RATIOS = METRICS.keys() - PERCENTILES.keys()
# The three groups of tallies in Sums, and how many runs each compares.
_RUNS = {"tallies": 1, "differences": 2, "changes": 2}
_Square = Annotated[list[Annotated[int, Field(ge=-(2**53), le=2**53)]], Field(min_length=2, max_length=2)]
_COUNT = np.dtype("<i8")


def to_json(sums: Sums) -> Json:
    stored = {
        "frames": sums.frames,
        "tallies": {
            name: _StoredTally.fields_of(each) for name, each in sums.tallies.items() if isinstance(each, Tally)
        },
        **{name: counts.tolist() for name, counts in sums.counts.items()},
        "differences": _StoredDifference.fields_of_all(sums.differences),
        "changes": _StoredDifference.fields_of_all(sums.changes),
        "faults": sums.faults.model_dump(),
    }
    if sums.site_map:
        stored["map"] = _StoredMap.fields_of(sums.site_map)
    for name, percentile in PERCENTILES.items():
        tails = {group: getattr(sums, group).get(name) for group in _RUNS}
        stored[percentile.stored_as] = {
            group: _StoredTail.fields_of(tail) for group, tail in tails.items() if tail and tail.episodes
        }
    return stored


def from_json(stored: dict[str, Any]) -> Sums:
    """A metric that is newer than the study has no frames yet."""
    given: Any = _Stored.model_validate(stored)
    groups: dict[str, Any] = {}
    for group, runs in _RUNS.items():
        ratios = {name: each.tally() for name, each in getattr(given, group).items()}
        groups[group] = no_tallies(runs) | ratios if ratios or runs == 1 else {}
        for name, percentile in PERCENTILES.items():
            tail = getattr(given, percentile.stored_as).get(group)
            if groups[group] and tail:
                groups[group][name] = tail.tail(name, runs)
    counts: dict[str, Any] = {name: np.array(getattr(given, name), np.int64) for name in COUNTS}
    return Sums(given.frames, counts=counts, faults=given.faults, site_map=given.map and given.map.site_map(), **groups)


class _StoredTail(Strict):
    episodes: Count = Field(alias="stays")
    # Nearly all are small or 0, so they are packed: 64-bit integers, through zlib and Base64.
    counts: Annotated[str, Field(max_length=2**21)]

    @staticmethod
    def fields_of(tail: Tail) -> Json:
        packed = zlib.compress(tail.counts.astype(_COUNT).tobytes(), level=1)
        return {"stays": tail.episodes, "counts": base64.b64encode(packed).decode()}

    def tail(self, metric: str, runs: int) -> Tail:
        shape = Tail.empty(metric, runs).counts.shape
        size = math.prod(shape) * _COUNT.itemsize
        try:
            unpacked = zlib.decompressobj().decompress(base64.b64decode(self.counts), size + 1)
        except zlib.error as error:
            raise ValueError(error) from None
        counts = np.frombuffer(unpacked, _COUNT).reshape(shape)
        if not 0 <= counts.min() <= counts.max() < 2**46 or counts.any() != bool(self.episodes):
            raise ValueError("no frames give these counts")
        return Tail.of(metric, self.episodes, counts)


class _StoredDifference(Strict):
    episodes: Count = Field(alias="stays")
    sums: list[Value] = Field(min_length=4, max_length=4)
    products: list[Value] = Field(min_length=16, max_length=16)

    @staticmethod
    def fields_of_all(tallies: dict[str, AnyTally]) -> Json:
        return {
            name: {"stays": tally.episodes, "sums": tally.sums.tolist(), "products": tally.products.ravel().tolist()}
            for name, tally in tallies.items()
            if isinstance(tally, Tally)
        }

    def tally(self) -> Tally:
        return Tally(self.episodes, np.array(self.sums), np.reshape(self.products, (4, 4)))


class _StoredTally(Strict):
    episodes: Count = Field(alias="stays")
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
        return {"stays": tally.episodes, "frames": int(length), "total": total, **squares}

    def tally(self) -> Tally:
        products = [[self.total_squares, self.products], [self.products, self.length_squares]]
        return Tally(self.episodes, np.array([self.total, self.frames], float), np.array(products))


class _StoredMap(Strict):
    squares: list[_Square] = Field(min_length=1)
    users: list[Count]
    sums: dict[str, list[list[Value]]]
    rrus_m: list[list[Value]]

    @staticmethod
    def fields_of(site_map: SiteMap) -> Json:
        arrays = {name: getattr(site_map, name).tolist() for name in ("squares", "users", "rrus_m")}
        return arrays | {"sums": {name: sums.tolist() for name, sums in site_map.sums.items()}}

    def site_map(self) -> SiteMap:
        """Lists of the wrong lengths raise a ValueError."""
        count = len(self.squares)
        sums = {name: np.reshape(values, (count, 2)) for name, values in self.sums.items()}
        return SiteMap(np.array(self.squares), np.reshape(self.users, count), sums, np.reshape(self.rrus_m, (-1, 2)))


class _StoredRatios(Strict):
    frames: Count
    tallies: dict[str, _StoredTally]
    # Earlier releases did not write all of the rest.
    differences: dict[str, _StoredDifference] = Field({})
    changes: dict[str, _StoredDifference] = Field({})
    faults: FaultSums = Field(default_factory=FaultSums)
    map: _StoredMap | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for name, tally in self.tallies.items():
            if name not in _RATIOS:
                raise ValueError(f"there is no metric {name}")
            metric = METRICS[name]
            possible_episodes = min(tally.frames, 1) <= tally.episodes <= tally.frames <= tally.length_squares
            if not (metric.lowest <= tally.total / max(tally.frames, 1) <= metric.highest and possible_episodes):
                raise ValueError(f"no frames give these sums of {name}")
        if not {*self.differences, *self.changes} <= _RATIOS:
            raise ValueError("the differences are not those of the metrics")
        return self


_BINS: dict[str, Any] = {
    **{name: (list[Count], []) for name in COUNTS},
    **{percentile.stored_as: (dict[str, _StoredTail], {}) for percentile in PERCENTILES.values()},
}
_Stored = create_model("_Stored", __base__=_StoredRatios, **_BINS)
