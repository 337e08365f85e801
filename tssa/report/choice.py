"""What the report takes of a whole run, in one pass and in bounded memory."""

import bisect
import math
from collections.abc import Callable

from tssa.results.documents import Json

MAX_FRAMES = 40
_OVERVIEW_POINTS = 1000
# The users' histories cover this many frames in a row, thinned until they hold at most this many values.
_HISTORY_FRAMES, _HISTORY_VALUES = 3000, 8000
_SEVERITY = {"ok": 0, "degraded": 1, "failed": 2}


class Overview:
    """[frame, mean rate, beam outage, status] for each frame, or for the worst of each stretch of a long run."""

    def __init__(self) -> None:
        self._stretch = 1
        self._kept: dict[int, Json] = {}

    def add(self, result: Json) -> None:
        brief = {key: result[key] for key in ("frame", "mean_rate", "beam_outage", "status")}
        place = brief["frame"] // self._stretch
        self._kept[place] = min(self._kept.get(place, brief), brief, key=_by_trouble)
        if len(self._kept) > _OVERVIEW_POINTS:
            kept = self._kept
            self._kept = {}
            self._stretch *= 2
            for earlier in kept.values():
                self.add(earlier)

    @property
    def points(self) -> list[list[object]]:
        return [point_of(brief) for brief in self._kept.values()]


def point_of(result: Json) -> list[object]:
    """A frame without any user on its track is drawn at 0."""
    return [result["frame"], round(result["mean_rate"] or 0, 3), round(result["beam_outage"] or 0, 3), result["status"]]


class Selection:
    """Is shown each frame's result in turn, and keeps those that the report may embed."""

    def __init__(self, asked: list[range]) -> None:
        self._asked = asked
        self._named: list[Json] = []
        self._lowest: list[Json] = []
        self._troubled: list[Json] = []
        # Every `spacing`th frame.
        self._spread: list[Json] = []
        self._spacing = 1

    def add(self, result: Json) -> None:
        if any(result["frame"] in span for span in self._asked):
            self._named.append(result)
        _keep_least(self._lowest, result, _by_rate)
        _keep_least(self._troubled, result, _by_trouble)
        if result["frame"] % self._spacing == 0:
            self._spread.append(result)
        if len(self._spread) > 2 * MAX_FRAMES:
            self._spread = self._spread[::2]
            self._spacing *= 2

    @property
    def first(self) -> int:
        """The frame that the page opens with, of those so far."""
        return int((self._named or self._lowest)[0]["frame"])

    def results(self) -> list[Json]:
        """The most wanted first: those asked for, the worst, and an even spread."""
        worst = [result for pair in zip(self._lowest, self._troubled, strict=True) for result in pair]
        # Every fourth first, so that the spread covers the whole run however few of it find room.
        spread = [result for offset in (0, 2, 1, 3) for result in self._spread[offset::4]]
        in_order = (*self._named, *worst, *spread)
        distinct = {result["frame"]: result for result in in_order}
        return list(distinct.values())[: max(MAX_FRAMES, len(self._named) + 2)]


class Surroundings:
    """Keeps the results round one frame, for the users' histories. Which frame that is may change as they come."""

    def __init__(self, users: int) -> None:
        self._users = users
        self._stride = math.ceil(_HISTORY_FRAMES * users / _HISTORY_VALUES)
        # The last _HISTORY_FRAMES frames, and a copy of those once they have had the centre in their middle.
        self._recent: dict[int, Json] = {}
        self._passed: dict[int, Json] | None = None

    def add(self, result: Json, centre: int) -> None:
        frame = result["frame"]
        if frame < max(centre + _HISTORY_FRAMES // 2, _HISTORY_FRAMES):
            self._passed = None
        elif self._passed is None:
            self._passed = dict(self._recent)
        # A short run is thinned less, so the first frames are all kept.
        if frame < _HISTORY_FRAMES or frame % self._stride == 0:
            self._recent[frame] = {key: result[key] for key in ("frame", "rru", "rate", "azimuth_deg")}
        self._recent.pop(frame - _HISTORY_FRAMES, None)

    def results(self) -> dict[int, Json]:
        kept = self._passed or self._recent
        stride = min(self._stride, math.ceil((max(kept) + 1) * self._users / _HISTORY_VALUES))
        return {frame: result for frame, result in kept.items() if frame % stride == 0}


def _keep_least(kept: list[Json], result: Json, key: Callable[[Json], tuple[float, ...]]) -> None:
    bisect.insort(kept, result, key=key)
    del kept[MAX_FRAMES // 4 :]


def _by_rate(result: Json) -> tuple[float]:
    """A frame without any user has nothing to show, and comes last."""
    return (math.inf if result["mean_rate"] is None else result["mean_rate"],)


def _by_trouble(result: Json) -> tuple[int, float]:
    return -_SEVERITY[result["status"]], *_by_rate(result)
