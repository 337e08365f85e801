"""Parsers for the cells of a table of tracks."""

import math

from tssa.formats.tables import cells
from tssa.formats.tracks.points import MAX_SECONDS, Points
from tssa_core.settings.layout import MAX_METRES


def time_parser(points: Points, may_be_a_clock: bool = True) -> cells.Parser:
    unit_s = points.options.time_unit_s or 1

    def seconds(cell: str) -> float:
        value = cells.tidy_number(cell) * unit_s
        if math.isnan(value):
            value = cells.clock_seconds(cell)
            points.from_a_clock = may_be_a_clock
        if not abs(value) <= MAX_SECONDS:
            raise ValueError(f"a time in seconds. For another unit, set {points.options.key}_time_unit_s")
        return value

    return seconds


def coordinate_parser(points: Points) -> cells.Parser:
    unit_m = points.options.length_unit_m or 1

    def metres(cell: str) -> float:
        value = cells.value_or_text(cell)
        if value is None or abs(value * unit_m) > MAX_METRES:
            raise ValueError("a coordinate")
        return value * unit_m

    return metres


class Words:
    """A parser for a column of names. It gives each a number, by which `of` finds it again."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._words: list[str] = []

    def __call__(self, cell: str) -> float:
        word = cell.strip()
        if word not in self._numbers:
            self._numbers[word] = len(self._words)
            self._words.append(word)
        return self._numbers[word]

    def of(self, number: float) -> str:
        return self._words[int(number)]
