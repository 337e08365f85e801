"""A study's results for a screen: tables that fit it, and the notes under them."""

import math
import shutil
from collections.abc import Iterator, Mapping, Sequence

from tssa.printing import printable
from tssa.results.fault_sums import BACK_SHARE, recovery_metrics
from tssa.results.summary_text import (
    LEADING,
    UNDELIVERED_NOTE,
    fading_note,
    first_instant_note,
    interval_text,
    number_text,
)
from tssa.results.sums import AnyTally
from tssa.studies.labels import label_text, value_text
from tssa.studies.presenting.capacity import capacities
from tssa.studies.sharing import shared_by
from tssa.studies.storing.point_result import CHANGE, DIFFERENCE, PLAIN, Result, parts_of
from tssa.studies.storing.study_file import how_to_finish
from tssa_core.outcomes.metrics import METRICS
from tssa_core.settings.faults import ProcessFault

# Where the output is no terminal.
_USUAL_WIDTH = 120
_GAP = "  "
CAMPAIGN_NOTE = "Embedded cells run this study, each frame with the faults and without, as tssa run --cost does."
_CAPACITY_NOTE = (
    "The XR capacity is the most of the swept users of whom 90% are satisfied. "
    "The brackets give it by the lower and by the upper ends of the intervals of satisfied."
)
# One column of a table: its heading, and then a cell for each row.
Column = list[str]


def screen_width() -> int:
    return shutil.get_terminal_size((_USUAL_WIDTH, 0)).columns


def label_columns(results: list[Result]) -> list[Column]:
    """The variant or scheme, and the swept values. Paths are shortened, unless two would then look alike."""
    columns = []
    for key in results[0].labels:
        whole = [label_text(result.labels[key]) for result in results]
        short = [value_text(key, result.labels[key]) for result in results]
        columns.append([printable(text) for text in (key, *(short if len({*short}) == len({*whole}) else whole))])
    return columns


def metric_columns(results: list[Result], names: Sequence[str]) -> list[Column]:
    """Each cell is "value [low, high]". A column without any value is left out."""

    def cell(result: Result, name: str) -> str:
        (value, interval), metric = result.estimate(name), METRICS[parts_of(name)[0]]
        if value is not None and metric.is_count:
            return f"{value:.0f}"
        has_interval = interval and not metric.is_cost
        return number_text(value) + (f" [{interval_text(interval, ', ')}]" if has_interval else "")

    columns = ([name, *(cell(result, name) for result in results)] for name in names)
    return [column for column in columns if any(text != "-" for text in column[1:])]


def table_text(results: list[Result], metrics: Sequence[str] | None = None) -> str:
    """The metrics, then their differences, then their changes. Without `metrics`, those that fit the screen."""
    width = screen_width()
    metrics = [name for name in metrics or () if name in METRICS]
    tables = []
    for ending in (PLAIN, DIFFERENCE, CHANGE):
        if rows := [result for result in results if not (ending == DIFFERENCE and result.is_baseline)]:
            columns = metric_columns(rows, [name + ending for name in metrics or LEADING])
            blocks = list(_blocks(label_columns(rows), columns, width))
            tables += blocks if metrics else blocks[:1]
    return "\n\n".join([*tables, *_capacity_table(results, width), *_recovery_table(results, width)])


def _blocks(labels: list[Column], columns: list[Column], width: int) -> Iterator[str]:
    """As many tables as these columns need. Each has the labels, and at least one other column."""
    while columns:
        count = 1
        while (
            count < len(columns)
            and len(_GAP.join(max(each, key=len) for each in labels + columns[: count + 1])) <= width
        ):
            count += 1
        padded = [[text.ljust(max(map(len, each))) for text in each] for each in labels + columns[:count]]
        yield "\n".join(_GAP.join(line).rstrip() for line in zip(*padded, strict=True))
        columns = columns[count:]


def _capacity_table(results: list[Result], width: int) -> Iterator[str]:
    if found := capacities(results):
        labels = [column for column in label_columns([each.points[0] for each in found]) if column[0] != "users"]
        yield from _blocks(labels, [["XR capacity", *(each.text for each in found)]], width)


def _recovery_table(results: list[Result], width: int) -> Iterator[str]:
    rows = [(result, *each) for result in results for each in sorted(result.sums.faults.recoveries.items())]
    if not rows:
        return
    faults, until_back, longest, not_back = ["fault"], ["frames until back"], ["longest"], ["not back"]
    for result, label, frames in rows:
        found = recovery_metrics(frames)
        nodes = [fault.node for name, fault in result.scenario.faults_of(ProcessFault) if name == label]
        faults.append(printable(" ".join([label, *nodes])))
        interval = " [{:.1f}, {:.1f}]".format(*found["frames_ci95"]) if found["frames_ci95"] else ""
        until_back.append("-" if found["frames"] is None else f"{found['frames']:.1f}{interval}")
        longest.append("-" if found["longest"] is None else str(found["longest"]))
        not_back.append(f"{found['seeds_not_back']} of {found['seeds']}")
    labels = label_columns([result for result, *_ in rows])
    yield from _blocks([*labels, faults], [until_back, longest, not_back], width)


def _about_the_differences(results: list[Result]) -> Iterator[str]:
    baseline = next((each for each in results if each.is_baseline), None)
    if baseline is None:
        return
    if next(iter(baseline.labels)) == "scheme":
        yield printable(f"Differences are from {value_text('scheme', baseline.name)}, on the same channels.")
        return
    yield printable(f"Differences are from {baseline.name!r}, episode by episode.")
    # What each variant shares with it at all the swept values.
    shared: dict[str, list[str]] = {}
    for result in results:
        if result.baseline and not result.is_baseline:
            found = shared_by(result.scenario, result.baseline)
            shared[result.name] = [each for each in shared.get(result.name, found) if each in found]
    for things in dict.fromkeys(map(tuple, shared.values())):
        names = _listed([repr(name) for name in shared if tuple(shared[name]) == things])
        what = f"the same {_listed(things)}" if things else "other users, so that pairing gains little"
        yield printable(f"{names} {'have' if list(shared.values()).count(list(things)) > 1 else 'has'} {what}.")


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def notes_on(results: list[Result], metrics: Sequence[str] | None = None) -> list[str]:
    """What a reader of these metrics should know, such as why one has no interval. By default they are all."""
    shown = [name for name in METRICS if not metrics or name in metrics]
    simulated = sum(result.sums.frames for result in results)
    planned = sum(result.seeds * result.scenario.frames for result in results)
    unfinished = f"The study is unfinished: it has {simulated:,} of its {planned:,} frames."
    notes = [
        f"{unfinished} {how_to_finish(results[0].folder.parents[1])}" if simulated < planned else "",
        *(first_instant_note(result.scenario) for result in results),
        *(fading_note(result.scenario) for result in results),
        " ".join(_about_the_differences(results)),
        _CAPACITY_NOTE if capacities(results) else "",
        *(UNDELIVERED_NOTE for result in results for name in shown if result.estimate(name)[0] == math.inf),
        *(result.intervals.note(_among(result.sums.tallies, shown)) for result in results),
        *_about_the_campaign(results),
    ]
    return list(dict.fromkeys(filter(None, notes)))


def _among(tallies: Mapping[str, AnyTally], names: Sequence[str]) -> dict[str, AnyTally]:
    return {name: tally for name, tally in tallies.items() if name in names}


def _about_the_campaign(results: list[Result]) -> Iterator[str]:
    if not any(result.sums.changes for result in results):
        return
    yield "A change is a metric with the faults, less that of the same frames without them."
    if any(result.sums.faults.recoveries for result in results):
        advice = (
            " A process fault strikes once in each seed, so run more with --seeds." if results[0].seeds == 1 else ""
        )
        yield (
            f"The rates are back once they keep {BACK_SHARE:.0%} of those without that one fault. "
            f"Frames that have no rate even without it do not count.{advice}"
        )
    worst_frames = [(result.sums.faults.worst, result) for result in results if result.sums.faults.worst]
    if worst_frames:
        worst, result = max(worst_frames, key=lambda pair: pair[0].drop)
        point = ", ".join(f"{key} = {value_text(key, value)}" for key, value in result.labels.items())
        yield (
            printable(
                f"The worst frame is {worst.frame} of seed {worst.seed} ({point}): {worst.mean_rate:.2f} bit/s/Hz, "
                f"against {worst.without_faults:.2f} without faults. This replays it:"
            )
            + f"\n  {printable(result.replay_command())}"
        )
