"""A study's results as tidy CSV."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from tssa.results.distributions import DISTRIBUTIONS
from tssa.results.documents import Json, interval_as_json, value_as_json
from tssa.storage.run_files import write_whole
from tssa.studies.labels import label_text
from tssa.studies.presenting.capacity import Capacity, capacities
from tssa.studies.storing.point_result import Result
from tssa_core import __version__

_TABLE_FORMAT = 1


def write_tables(folder: Path, results: list[Result]) -> None:
    _write_csv(folder / "results.csv", results, _metric_lines)
    capacity_of = {id(each.points[0]): each for each in capacities(results)}
    _write_csv(folder / "xr_capacity.csv", results, lambda result: _capacity_lines(capacity_of.get(id(result))))
    for name in DISTRIBUTIONS:
        _write_csv(folder / f"{name}.csv", results, partial(distribution_lines, name))
    _write_csv(folder / "map.csv", results, map_lines)


def _capacity_lines(capacity: Capacity | None) -> Iterator[Json]:
    """Its column `users` takes the place of the point's own."""
    if capacity:
        low, high = capacity.interval or (None, None)
        yield {"users": capacity.users, "low": low, "high": high}


def map_lines(result: Result) -> Iterable[Json]:
    return result.sums.site_map.rows(result.scenario) if result.sums.site_map else []


def _metric_lines(result: Result) -> Iterator[Json]:
    for column in result.columns:
        value, interval = result.estimate(column)
        if value is not None:
            low, high = interval_as_json(interval) or (None, None)
            error = result.standard_error(column)
            yield {"figure": column, "value": value_as_json(value), "low": low, "high": high, "standard_error": error}


def distribution_lines(name: str, result: Result) -> Iterable[Json]:
    return DISTRIBUTIONS[name].rows(*result.distribution(name))


def _write_csv(path: Path, results: list[Result], lines_of: Callable[[Result], Iterable[Json]]) -> None:
    lines = []
    for result in results:
        labels = {key: _as_cell(value) for key, value in result.labels.items()} | {"frames": result.sums.frames}
        origin = {"seed": result.scenario.seed, "version": __version__, "format": _TABLE_FORMAT}
        lines += [labels | line | origin for line in lines_of(result)]
    # A distribution is empty if nobody was served or interrupted, or if an earlier release ran all the frames.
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
