"""Tracks as a table with a row for each point. Its header says what the columns are, or else tracks_columns does."""

import json
import math
import re
import warnings
from typing import NamedTuple

import numpy as np

from tssa.formats.tables import cells
from tssa.formats.tables.sheet import Sheet
from tssa.formats.tracks.points import MAX_POINTS, MAX_SECONDS, Points
from tssa_core.settings.layout import MAX_METRES


class Layout(NamedTuple):
    """The names of the columns. Without one for the user, the table is of a single user."""

    time: str
    user: str | None
    x: str
    y: str

    @property
    def names(self) -> list[str]:
        return list(filter(None, self))


_DEGREES = (("lon", "lat"), ("lng", "lat"), ("longitude", "latitude"), ("longitude_deg", "latitude_deg"))
_OWN = [Layout("time_s", user, *place) for user in ("user", None) for place in (("x_m", "y_m"), *_DEGREES)]
# SUMO puts persons into the vehicles' columns, and its xml2csv.py gives them their own.
_SUMO = [Layout("timestep_time", f"{kind}_id", f"{kind}_x", f"{kind}_y") for kind in ("vehicle", "person")]
_GIVEN = [Layout("time", user, *place) for user in ("user", None) for place in (("x", "y"), ("longitude", "latitude"))]
HEADERS = [layout.names for layout in (*_OWN, *_SUMO)]
# What a header may call each column. These names are never acted on, since they say nothing of the units.
_USUAL_NAMES = {
    **dict.fromkeys(("t", "time", "time_s", "timestamp", "frame"), "time"),
    **dict.fromkeys(("id", "user", "ue", "name", "blocker", "person", "vehicle"), "user"),
    "x": "x",
    "x_m": "x",
    "y": "y",
    "y_m": "y",
    "lat": "latitude",
    "latitude": "latitude",
    "lon": "longitude",
    "lng": "longitude",
    "longitude": "longitude",
}
_SAY_WHICH = (
    'Name them in order, as in {key}_columns = {example}, with "-" for one to pass over, and "latitude" and '
    '"longitude" for degrees. If its times are not seconds, give their unit too, as in {key}_time_unit_s = 0.04 for '
    "the frames of a video"
)


def read(sheet: Sheet, points: Points) -> None:
    key = points.options.key
    if points.options.columns:
        for name, given in zip(sheet.names, points.options.columns, strict=False):
            if given not in ("-", _USUAL_NAMES.get(name, given)):
                warnings.warn(f"{sheet.source}: {key}_columns takes its column {name} for the {given}", stacklevel=2)
        sheet = sheet.renamed(points.options.columns, f"{key}_columns")
        _read_plain(sheet, next(layout for layout in _GIVEN if sheet.has(*layout.names)), points)
    elif layouts := [layout for layout in _SUMO if sheet.has(*layout.names)]:
        _read_sumo(sheet, layouts, points)
    else:
        _read_plain(sheet, _named_layout(sheet, key), points)


def _named_layout(sheet: Sheet, key: str) -> Layout:
    # Any further column might tell users apart.
    columns = len(list(filter(None, sheet.names)))
    fitting = (layout for layout in _OWN if sheet.has(*layout.names) and (layout.user or columns == 3))
    if layout := next(fitting, None):
        return layout
    problem = (
        "its header is not time_s, user, x_m and y_m"
        if sheet.header
        else "it has no header to say what its columns are"
    )
    if not sheet.header:
        problem += f" (if it is BonnMotion's, set {key}_format = 'bonnmotion')"
    filled = sum(bool(cell.strip()) for cell in sheet.sample[0]) if sheet.sample else 0
    example = '["time", "x", "y"]' if filled == 3 else '["time", "user", "x", "y"]'
    roles = [_USUAL_NAMES.get(name, "-") for name in sheet.names]
    if any(sorted(layout.names) == sorted(role for role in roles if role != "-") for layout in _GIVEN):
        example = json.dumps(roles)
    raise sheet.unclear(f"{problem}. {_SAY_WHICH.format(key=key, example=example)}")


def _read_plain(sheet: Sheet, layout: Layout, points: Points) -> None:
    """Users keep their numbers if all have one. A row without a place says that its user is away."""
    names: dict[str, int] = {}

    def position_of(cell: str) -> float:
        if not cell.strip():
            raise ValueError("a user's number or name")
        return names.setdefault(cell.strip(), len(names))

    points.in_degrees = layout.x.startswith("l")
    parsers = {layout.time: _time_parser(points), layout.x: _coordinate, layout.y: _coordinate}
    columns = sheet.columns(parsers | ({layout.user: position_of} if layout.user else {}), {}, MAX_POINTS)
    try:
        numbers = [int(cells.node_number(name)) for name in names] or [0]
    except ValueError:
        numbers = list(map(points.number_of, names))
    users = columns[layout.user] if layout.user else [0] * len(columns["line"])
    for time_s, x, y, line, user in zip(*(columns[name] for name in (*parsers, "line")), users, strict=True):
        if math.isnan(x) and math.isnan(y):
            points.add_absence(numbers[int(user)], time_s)
        else:
            points.add(numbers[int(user)], time_s, x, y, int(line))


def _read_sumo(sheet: Sheet, layouts: list[Layout], points: Points) -> None:
    """An empty time step is a row with nothing but its time."""

    def user_parser(kind: str) -> cells.Parser:
        return lambda cell: points.number_of(cell.strip(), kind) if cell.strip() else math.nan

    parsers = {layouts[0].time: _time_parser(points, may_be_a_clock=False)}
    for layout in layouts:
        parsers |= {str(layout.user): user_parser(layout.x), layout.x: _coordinate, layout.y: _coordinate}
    sumos_others = [
        name for name in sheet.names if re.match("vehicle_|person_|container_", name) and name not in parsers
    ]
    where = dict.fromkeys(("vehicle_edge", "vehicle_lane"), lambda cell: float(bool(cell.strip())))
    columns = sheet.columns(parsers, {**dict.fromkeys(sumos_others), **where}, MAX_POINTS)
    if "vehicle_id" in columns:
        # Among the vehicles' columns, a person has an edge and no lane.
        walks = columns.get("vehicle_edge", np.zeros(1)) > columns.get("vehicle_lane", np.zeros(1))
        driven = columns["vehicle_id"][~walks & ~np.isnan(columns["vehicle_id"])]
        points.vehicles.update(np.unique(driven).astype(int).tolist())
    points.steps_s.update(columns[layouts[0].time].tolist())
    points.fill_steps()
    for layout in layouts:
        for time_s, user, x, y, line in zip(*(columns[name] for name in (*layout.names, "line")), strict=True):
            if not math.isnan(user):
                points.add(int(user), time_s, x, y, int(line))


def _time_parser(points: Points, may_be_a_clock: bool = True) -> cells.Parser:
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


def _coordinate(cell: str) -> float:
    value = cells.value_or_text(cell)
    if value is None or abs(value) > MAX_METRES:
        raise ValueError("a coordinate")
    return value
