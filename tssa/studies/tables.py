"""A study's results as rows, as text and as tidy CSV."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tssa.results.results import Json, write_whole
from tssa.results.summary_text import figure_text
from tssa.studies.checkpoint import STUDY_FORMAT
from tssa.studies.plan import Point
from tssa.studies.sums import RATE_STEP, Sums
from tssa_core import __version__
from tssa_core.figures import COSTS, FIGURES
from tssa_core.numeric import Floats
from tssa_core.text import printable


def row_of(point: Point, sums: Sums) -> Json:
    row = {**point.labels, "frames": sums.frames}
    for name, tally in sums.tallies.items():
        row |= {name: tally.mean, f"{name}_ci95": tally.interval(name)}
    return row


def rate_cdf(sums: Sums) -> tuple[Floats, Floats]:
    """Rates, and the share of users at or under each."""
    counts = sums.rate_counts
    return (np.arange(len(counts)) * RATE_STEP).round(6), np.cumsum(counts) / counts.sum()


def label_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def table_text(rows: list[Json]) -> str:
    """Each figure as "value [low, high]"."""
    keys = [key for key in rows[0] if key.removesuffix("_ci95") not in FIGURES]

    def cell(row: Json, name: str) -> str:
        if name in COSTS:
            return "-" if row[name] is None else f"{row[name]:.0f}"
        if name == "overhead":
            return figure_text(row[name])
        interval = row[f"{name}_ci95"]
        return figure_text(row[name]) + (f" [{', '.join(map(figure_text, interval))}]" if interval else "")

    shown = [name for name in FIGURES if any(row[name] is not None for row in rows)]
    table = [[*keys, *shown]]
    table += [
        [*(printable(label_text(row[key])) for key in keys), *(cell(row, name) for name in shown)] for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in table)


def write_tables(folder: Path, points: list[Point], all_sums: list[Sums]) -> None:
    def figures(sums: Sums) -> Iterator[Json]:
        for name, tally in sums.tallies.items():
            if tally.mean is not None:
                low, high = tally.interval(name) or (None, None)
                yield {
                    "figure": name,
                    "value": tally.mean,
                    "low": low,
                    "high": high,
                    "standard_error": tally.standard_error,
                }

    def distribution(sums: Sums) -> Iterable[Json]:
        return ({"rate": rate, "cdf": share} for rate, share in np.transpose(rate_cdf(sums)).tolist())

    for name, lines_of in (("results.csv", figures), ("rate_cdf.csv", distribution)):
        lines = []
        for point, sums in zip(points, all_sums, strict=True):
            labels = {key: _as_cell(value) for key, value in point.labels.items()} | {"frames": sums.frames}
            origin = {"seed": point.cell.scenario.seed, "version": __version__, "format": STUDY_FORMAT}
            lines += [labels | line | origin for line in lines_of(sums)]
        text = io.StringIO()
        writer = csv.DictWriter(text, list(lines[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(lines)
        write_whole(folder / name, text.getvalue())


def _as_cell(value: Any) -> Any:
    """A leading quote keeps a spreadsheet from running text as a formula."""
    if isinstance(value, int | float):
        return value
    text = label_text(value)
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
