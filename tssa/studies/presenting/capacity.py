"""The XR capacity of 3GPP TR 38.838: the most users of whom 90% are satisfied."""

from typing import NamedTuple

from tssa.results.documents import Json
from tssa.studies.storing.point_result import Result

SATISFIED_SHARE = 0.9
# The share is a ratio of sums, so one that is just 9 in 10 may be rounded down.
_ROUNDING = 1e-12


class Capacity(NamedTuple):
    """Of the points that differ only in `users`. Each number is a swept one, or 0 if none would do."""

    points: list[Result]
    users: int
    # By the ends of the intervals of `satisfied`, if every point has one.
    interval: list[int] | None

    @property
    def text(self) -> str:
        swept = [point.scenario.users for point in self.points]

        def in_words(users: int) -> str:
            if users == max(swept):
                return f"{users} or more"
            return str(users) if users or min(swept) == 1 else f"under {min(swept)}"

        return in_words(self.users) + (f" [{', '.join(map(in_words, self.interval))}]" if self.interval else "")


def capacities(results: list[Result]) -> list[Capacity]:
    """One for each scheme and each combination of the other swept values, if the study sweeps `users` under `xr`."""
    curves: dict[str, list[Result]] = {}
    for result in results:
        if "users" in result.labels and result.scenario.traffic == "xr" and result.estimate("satisfied")[0] is not None:
            curves.setdefault(repr(result.labels | {"users": None}), []).append(result)
    return list(map(_capacity, curves.values()))


def _capacity(points: list[Result]) -> Capacity:
    def most_users(shares: tuple[float, ...]) -> int:
        enough = (point for point, share in zip(points, shares, strict=True) if share >= SATISFIED_SHARE - _ROUNDING)
        return max((point.scenario.users for point in enough), default=0)

    shares, intervals = zip(*(point.estimate("satisfied") for point in points), strict=True)
    interval = list(map(most_users, zip(*intervals, strict=True))) if all(intervals) else None
    return Capacity(points, most_users(shares), interval)


def rows_of(results: list[Result]) -> list[Json]:
    """A row for each point. Where there is an XR capacity, all the rows that it rests on have it."""
    capacity_of = {id(point): capacity for capacity in capacities(results) for point in capacity.points}
    rows = []
    for result in results:
        capacity = capacity_of.get(id(result))
        rows.append(
            result.row() | ({"xr_capacity": capacity.users, "xr_capacity_ci95": capacity.interval} if capacity else {})
        )
    return rows
