"""A study's results as rows, as text and as tidy CSV."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from tssa.distributions import DISTRIBUTIONS
from tssa.results.intervals import Intervals
from tssa.results.results import Json, write_whole
from tssa.results.summary_text import figure_text
from tssa.results.sums import AnyTally, Sums
from tssa.studies.checkpoint import STUDY_FORMAT
from tssa.studies.plan import Point
from tssa_core import __version__
from tssa_core.figures import COSTS, FIGURES
from tssa_core.numeric import Floats
from tssa_core.recordings.recording import Recording
from tssa_core.text import printable

DIFFERENCE = "_difference"


class Result(NamedTuple):
    point: Point
    sums: Sums

    def tally(self, column: str) -> AnyTally:
        """Of a figure, or of its difference."""
        return (self.sums.differences if column.endswith(DIFFERENCE) else self.sums.tallies)[
            column.removesuffix(DIFFERENCE)
        ]

    def estimate(self, column: str) -> tuple[float | None, list[float] | None]:
        """The value and the interval."""
        tally = self.tally(column)
        if tally.is_difference and self.point.is_baseline and tally.mean is not None:
            return 0.0, [0.0, 0.0]
        return tally.mean, self.intervals.of(column.removesuffix(DIFFERENCE), tally)

    def distribution(self, name: str) -> tuple[Floats, Floats]:
        return self.sums.distribution(name, self.point.cell.scenario.frame_ms)

    @property
    def intervals(self) -> Intervals:
        cell = self.point.cell
        return Intervals(cell.scenario, cell.data.sweeps if isinstance(cell.data, Recording) else None)

    @property
    def columns(self) -> list[str]:
        endings = ("", DIFFERENCE) if self.sums.differences else ("",)
        return [figure + ending for figure in FIGURES for ending in endings]


def row_of(result: Result) -> Json:
    row = {**result.point.labels, "frames": result.sums.frames}
    for column in result.columns:
        row[column], row[f"{column}_ci95"] = result.estimate(column)
    return row


def interval_notes(results: Iterable[Result]) -> list[str]:
    notes = (result.intervals.note(result.sums.tallies) for result in results)
    return list(dict.fromkeys(filter(None, notes)))


def differences_note(points: Iterable[Point]) -> str:
    baselines = [point.labels["scheme"] for point in points if point.is_baseline]
    return f"Differences are from {baselines[0]}, on the same channels." if baselines else ""


def label_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def table_lines(rows: list[Json], differences: bool | None = None) -> list[list[str]]:
    """The heading and the rows, with each figure as "value [low, high]". `differences` keeps those, or the rest."""
    columns = [key for key in rows[0] if f"{key}_ci95" in rows[0]]
    labels = [key for key in rows[0] if key.removesuffix("_ci95") not in columns]
    shown = [column for column in columns if any(row[column] is not None for row in rows)]
    if differences is not None:
        shown = [column for column in shown if column.endswith(DIFFERENCE) == differences]

    def cell(row: Json, column: str) -> str:
        figure = column.removesuffix(DIFFERENCE)
        if figure in COSTS:
            return "-" if row[column] is None else f"{row[column]:.0f}"
        interval = None if figure == "overhead" else row[f"{column}_ci95"]
        return figure_text(row[column]) + (f" [{', '.join(map(figure_text, interval))}]" if interval else "")

    body = [[*(printable(label_text(row[key])) for key in labels), *(cell(row, key) for key in shown)] for row in rows]
    return [[*labels, *shown], *body]


def table_text(rows: list[Json]) -> str:
    """The differences stand in a second table, since one would be too wide for a screen."""
    tables = []
    for differences in (False, True) if f"mean_rate{DIFFERENCE}" in rows[0] else (False,):
        lines = table_lines(rows, differences)
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        tables.append("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines))
    return "\n\n".join(tables)


def write_tables(folder: Path, results: list[Result]) -> None:
    _write_csv(folder / "results.csv", results, _figure_lines)
    for name in DISTRIBUTIONS:
        _write_csv(folder / f"{name}.csv", results, partial(_distribution_lines, name))


def _figure_lines(result: Result) -> Iterator[Json]:
    for column in result.columns:
        value, interval = result.estimate(column)
        if value is not None:
            low, high = interval or (None, None)
            error = result.intervals.standard_error(column.removesuffix(DIFFERENCE), result.tally(column))
            yield {"figure": column, "value": value, "low": low, "high": high, "standard_error": error}


def _distribution_lines(name: str, result: Result) -> Iterable[Json]:
    return DISTRIBUTIONS[name].rows(*result.distribution(name))


def _write_csv(path: Path, results: list[Result], lines_of: Callable[[Result], Iterable[Json]]) -> None:
    lines = []
    for result in results:
        point, sums = result
        labels = {key: _as_cell(value) for key, value in point.labels.items()} | {"frames": sums.frames}
        origin = {"seed": point.cell.scenario.seed, "version": __version__, "format": STUDY_FORMAT}
        lines += [labels | line | origin for line in lines_of(result)]
    # A distribution is empty if nobody was served or interrupted, or if an earlier release played all the frames.
    if lines:
        text = io.StringIO()
        writer = csv.DictWriter(text, list(lines[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(lines)
        write_whole(path, text.getvalue())


def _as_cell(value: Any) -> Any:
    """A leading quote keeps a spreadsheet from running text as a formula."""
    if isinstance(value, int | float):
        return value
    text = label_text(value)
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
