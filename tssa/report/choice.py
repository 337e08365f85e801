"""What the report takes of a whole run: an overview, the frames to embed, and the users' histories."""

import heapq
import itertools
import math
from collections.abc import Iterator

from tssa.report.frames import moment
from tssa.results.results import Json, Run
from tssa.trace.reader import Trace

MAX_FRAMES = 40
_OVERVIEW_POINTS = 1000
_HISTORY_FRAMES, _HISTORY_VALUES = 3000, 8000
_SEVERITY = {"ok": 0, "degraded": 1, "failed": 2}


class Overview:
    """[frame, mean rate, beam outage, status] for each frame, or for the worst of each stretch of a long run."""

    def __init__(self) -> None:
        self._stretch = 1
        self._kept: dict[int, Json] = {}

    def add(self, result: Json) -> None:
        brief = {key: result[key] for key in ("frame", "mean_rate", "beam_outage", "status")}
        held = self._kept.setdefault(place := brief["frame"] // self._stretch, brief)
        self._kept[place] = min(held, brief, key=_merit)
        if len(self._kept) > _OVERVIEW_POINTS:
            kept, self._kept, self._stretch = self._kept, {}, 2 * self._stretch
            for each in kept.values():
                self.add(each)

    @property
    def points(self) -> list[list[object]]:
        return [point_of(each) for each in self._kept.values()]


def point_of(result: Json) -> list[object]:
    return [result["frame"], round(result["mean_rate"], 3), round(result["beam_outage"], 3), result["status"]]


def counted(run: Run) -> Iterator[Json]:
    """The frames that the summary covers. A run that is still going has more at each reading."""
    return itertools.islice(run.frames(), run.summary["frames"])


def choose(run: Run, asked: list[range]) -> list[Json]:
    """The results of the frames to embed, the most wanted first: those asked for, the worst, and a spread."""
    spacing = math.ceil(run.summary["frames"] / MAX_FRAMES) or 1
    named = [result for result in counted(run) if any(result["frame"] in each for each in asked)] if asked else []
    lowest = heapq.nsmallest(MAX_FRAMES // 4, counted(run), key=lambda result: result["mean_rate"])
    troubled = heapq.nsmallest(MAX_FRAMES // 4, counted(run), key=_merit)
    spread = [result for result in counted(run) if result["frame"] % spacing == 0]
    worst = [result for pair in zip(lowest, troubled, strict=True) for result in pair]
    ranked = {result["frame"]: result for result in (*named, *worst, *spread[::2], *spread[1::2])}
    return list(ranked.values())[: max(MAX_FRAMES, len(named) + 2)]


def _merit(result: Json) -> tuple[int, float]:
    return -_SEVERITY[result["status"]], result["mean_rate"]


def history(run: Run, trace: Trace, around: int) -> list[Json]:
    """The users' moments over a run in which they stay, or over the part of a long one that is round a frame."""
    scenario = trace.scenario
    if scenario.dwell_frames == 1:
        return []
    first = max(0, min(around - _HISTORY_FRAMES // 2, run.summary["frames"] - _HISTORY_FRAMES))
    wanted = range(first, min(first + _HISTORY_FRAMES, run.summary["frames"]))
    wanted = wanted[:: math.ceil(len(wanted) * scenario.users / _HISTORY_VALUES)]
    results = {result["frame"]: result for result in counted(run) if result["frame"] in wanted}
    views = trace.frames(range(wanted.start, wanted.stop))
    return [moment(view, results[view.number]) for view in views if view.number in results]
