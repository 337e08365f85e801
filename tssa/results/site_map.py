"""The users' metrics over the site, as sums over a grid of squares.

Square (i, j) has the places with ⌊x / side⌋ = i and ⌊y / side⌋ = j. A user's frame counts in the square where the user
then is, and a square's metric is Σ weight · value / Σ weight over those frames.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssa.results.documents import Json
from tssa_core.numeric import Floats, Ints
from tssa_core.outcomes.metrics import FRAME_METRICS, METRICS
from tssa_core.outcomes.outcome import FrameOutcome
from tssa_core.scenario import Scenario

# The metrics that each user has.
MAPPED = {name: tally for name, tally in FRAME_METRICS.items() if tally.of_users}
# Rows are summed up once there are so many, which bounds the memory of a long episode.
_ROWS_AT_ONCE = 2**16


@dataclass(frozen=True)
class SiteMap:
    """The sums of each of the n squares in which a user has been."""

    squares: Ints  # [n, 2]
    users: Ints  # [n]: how many. Each episode has its own
    sums: dict[str, Floats]  # for each metric, [n, 2]: its weighted total, and its weight
    rrus_m: Floats  # [RRUs, 2]

    def plus(self, other: "SiteMap") -> "SiteMap":
        squares, add_up = _grouped(np.concatenate([self.squares, other.squares]))
        sums = {name: add_up(np.concatenate([self.sums[name], other.sums[name]])) for name in self.sums}
        return SiteMap(squares, add_up(np.concatenate([self.users, other.users])), sums, self.rrus_m)

    def values(self, metric: str, fewest_users: int) -> Floats:
        """[n], and NaN where there are too few users or no value."""
        total, weight = self.sums.get(metric, np.zeros((len(self.users), 2))).T
        return np.asarray(total / np.where((weight > 0) & (self.users >= fewest_users), weight, np.nan))

    def rows(self, scenario: Scenario) -> list[Json]:
        """One for each square that has enough users, by its middle."""
        assert scenario.map_cell_m
        x_m, y_m = ((self.squares + 0.5) * scenario.map_cell_m).round(6).T
        metrics = {name: self.values(name, scenario.map_fewest_users) for name in MAPPED}
        return [
            {"x_m": x_m[at].item(), "y_m": y_m[at].item(), "users_there": self.users[at].item()}
            | {name: None if np.isnan(values[at]) else values[at].item() for name, values in metrics.items()}
            for at in np.flatnonzero(self.users >= scenario.map_fewest_users)
        ]


class MapSums:
    """Gathers the map of some episodes, frame by frame."""

    def __init__(self, scenario: Scenario, episodes: int) -> None:
        self._scenario = scenario
        self._metrics = {name: tally for name, tally in MAPPED.items() if METRICS[name].applies(scenario)}
        # A visit is one user in one square: the user's number through all the episodes, and the square's two.
        self._visits: list[Ints] = []
        self._frames: list[Ints] = []
        # Each metric's weighted total and its weight, [visits, 2].
        self._sums: dict[str, list[Floats]] = {name: [] for name in self._metrics}
        self._unsummed_rows = 0
        # Of a metric that is only settled by an episode's end: each user's value and weight so far.
        self._latest = {
            name: np.zeros((episodes, scenario.users, 2))
            for name, tally in self._metrics.items()
            if tally.is_cumulative
        }
        self._rrus_m: Floats | None = None

    def add(self, outcome: FrameOutcome, episodes: slice) -> None:
        scenario, scores = self._scenario, outcome.scores
        if scores.user_xy_m is None or scores.rru_xy_m is None or not scenario.map_cell_m:
            return
        if self._rrus_m is None:
            self._rrus_m = scores.rru_xy_m[0]
        episode, user = np.nonzero(scores.on_track)
        square = np.floor(scores.user_xy_m[episode, user] / scenario.map_cell_m).astype(np.int64)
        self._visits.append(np.column_stack([(episodes.start + episode) * scenario.users + user, square]))
        self._frames.append(np.ones(len(user), np.int64))
        for name, tally in self._metrics.items():
            assert tally.of_users
            value, weight = tally.of_users(outcome, scenario)
            sums = np.stack([np.where(weight > 0, value, 0) * weight, weight], axis=-1, dtype=float)
            self._sums[name].append(sums[episode, user])
            if name in self._latest:
                self._latest[name][episodes] = sums
        self._unsummed_rows += len(user)
        if self._unsummed_rows > _ROWS_AT_ONCE:
            self._sum_up()

    def _sum_up(self) -> None:
        visits, add_up = _grouped(np.concatenate(self._visits))
        self._visits = [visits]
        self._frames = [add_up(np.concatenate(self._frames))]
        self._sums = {name: [add_up(np.concatenate(parts))] for name, parts in self._sums.items()}
        self._unsummed_rows = 0

    def site_map(self) -> SiteMap | None:
        if self._rrus_m is None or not any(map(len, self._visits)):
            return None
        self._sum_up()
        (visits,), (frames,) = self._visits, self._frames
        sums = {name: parts[0] for name, parts in self._sums.items()}
        for name, latest in self._latest.items():
            # The user's final value counts wherever it has been, by its frames there.
            sums[name] = frames[:, None] * latest.reshape(-1, 2)[visits[:, 0]]
        squares, add_up = _grouped(visits[:, 1:])
        users = add_up(np.ones(len(visits), np.int64))
        return SiteMap(squares, users, {name: add_up(each) for name, each in sums.items()}, self._rrus_m)


def _grouped(keys: Ints) -> tuple[Ints, Callable[[NDArray[Any]], NDArray[Any]]]:
    """The distinct rows of `keys` [n, k], and a function that adds values [n, ...] up for each of them."""
    order = np.lexsort(keys.T[::-1])
    keys = keys[order]
    firsts = np.flatnonzero(np.append(True, np.diff(keys, axis=0).any(axis=1)))[: len(keys)]
    return keys[firsts], lambda values: np.add.reduceat(values[order], firsts)
