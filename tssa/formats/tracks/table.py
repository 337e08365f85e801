"""Tracks as a table with a row for each point. Its header says what the columns are, or else tracks_columns does."""

import json
import math
import warnings
from itertools import islice
from typing import NamedTuple

import numpy as np

from channel_emulator.propagation.tracks import Tracks
from tssa.formats.tables import cells
from tssa.formats.tables.sheet import Sheet
from tssa.formats.tracks import sumo_csv
from tssa.formats.tracks.parsers import Words, coordinate_parser, time_parser
from tssa.formats.tracks.points import MAX_POINTS, Points
from tssa_core.errors import InputError
from tssa_core.settings.fields import key_spelling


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
_GIVEN = [Layout("time", user, *place) for user in ("user", None) for place in (("x", "y"), ("longitude", "latitude"))]
HEADERS = [*(layout.names for layout in _OWN), *sumo_csv.HEADERS]
# What a header may call each column. These names are never acted on, since they say nothing of the units.
_USUAL_NAMES = {
    **dict.fromkeys(("t", "time", "time_s", "timestamp", "frame"), "time"),
    **dict.fromkeys(("id", "user", "ue", "name", "blocker", "person", "vehicle"), "user"),
    "kind": "kind",
    **{axis + unit: axis for axis in "xy" for unit in ("", "_m", "_cm", "_mm", "_px")},
    "lat": "latitude",
    "latitude": "latitude",
    "lon": "longitude",
    "lng": "longitude",
    "longitude": "longitude",
}
_SAY_WHICH = (
    'Name them in order, as in {key}_columns = {example}, with "-" for one to pass over, and "latitude" and '
    '"longitude" for degrees. If its times are not seconds, give their unit too, as in {key}_time_unit_s = 0.04 for '
    "the frames of a video. {key}_length_unit_m does the same for its places"
)
# y seems to be the height if, in so many rows, it spans less than this share of what x and z do. A walker's head goes
# up and down by less than the last, in metres.
_ROWS_LOOKED_AT, _FLAT_SHARE, _BOBBING = 10_000, 0.25, 0.5
# A table has a steady pace if it has so many steps, and this share of them is about the usual one.
_FEWEST_STEPS, _STEADY_SHARE = 20, 0.9
# A tracker may well miss someone for a few steps, or for a second.
_PAUSE_STEPS, _PAUSE_S = 5, 1.0


def read(sheet: Sheet, points: Points) -> None:
    key = points.options.key
    if points.options.columns:
        for name, given in zip(sheet.names, points.options.columns, strict=False):
            if given not in ("-", _USUAL_NAMES.get(name, given)):
                warnings.warn(f"{sheet.source}: {key}_columns takes its column {name} for the {given}", stacklevel=2)
        if ("y", "y") in zip(sheet.names, points.options.columns, strict=False) and _y_seems_the_height(sheet):
            problem = "y spans far less than z, so it may be the height"
            warnings.warn(
                f'{sheet.source}: {problem}. If so, name z as "y" in {key}_columns, and y as "-"', stacklevel=2
            )
        sheet = sheet.renamed(points.options.columns, f"{key}_columns")
        _read_plain(sheet, next(layout for layout in _GIVEN if sheet.has(*layout.names)), points)
    elif sumo_csv.fits(sheet):
        sumo_csv.read(sheet, points)
    else:
        _read_plain(sheet, _named_layout(sheet, key), points)


def _named_layout(sheet: Sheet, key: str) -> Layout:
    # Any further column might tell users apart.
    columns = sum(name not in ("", "kind") for name in sheet.names)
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
    example = json.dumps(["time", "x", "y"] if filled == 3 else ["time", "user", "x", "y", *"-" * min(filled - 4, 20)])
    usual_names = _USUAL_NAMES
    if _y_seems_the_height(sheet):
        problem += ", and y spans so much less than z that it seems to be the height"
        usual_names = _USUAL_NAMES | {"y": "-", "z": "y"}
    roles = [usual_names.get(name, "-") for name in sheet.names]
    if any(sorted(layout.names) == sorted(role for role in roles if role not in ("-", "kind")) for layout in _GIVEN):
        example = json.dumps(roles)
    raise sheet.unclear(f"{problem}. {_SAY_WHICH.format(key=key, example=example)}")


def _read_plain(sheet: Sheet, layout: Layout, points: Points) -> None:
    """Users keep their numbers if all have one. A row without a place says that its user is away."""
    names: dict[str, int] = {}

    def position_of(cell: str) -> float:
        if not cell.strip():
            raise ValueError("a user's number or name")
        return names.setdefault(cell.strip(), len(names))

    points.is_a_plain_table, points.in_degrees = True, layout.x.startswith("l")
    if points.in_degrees and points.options.length_unit_m:
        raise InputError(f"{points.options.key}_length_unit_m is for x and y, and {sheet.source} is in degrees")
    metres, kinds = coordinate_parser(points), Words()
    parsers = {layout.time: time_parser(points), layout.x: metres, layout.y: metres}
    of_the_user = {layout.user: position_of} if layout.user else {}
    columns = sheet.columns(parsers | of_the_user, {"kind": kinds if points.options.of_a_crowd else None}, MAX_POINTS)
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
    if "kind" in columns:
        last_lines = dict(zip(zip(users, columns["kind"], strict=True), columns["line"], strict=True))
        for (user, kind), line in last_lines.items():
            _note_kind(points, numbers[int(user)], kinds.of(kind), int(line))


def _note_kind(points: Points, user: int, name: str, line: int) -> None:
    """A name such as "bus" is a type, and leaves the kind open. One of a user's rows may give it for all."""
    kinds, name = points.kinds, key_spelling(name)
    if name and kinds.types.setdefault(user, name) != name:
        raise points.error(line, f"one blocker has the kinds {kinds.types[user][:40]!r} and {name[:40]!r}")
    if name == "vehicle":
        kinds.vehicles.add(user)
    elif name not in ("", "person"):
        kinds.unsure.add(user)


def _y_seems_the_height(sheet: Sheet) -> bool:
    """Game engines and headsets have y upwards, and the floor in x and z."""
    if not sheet.has("x", "y", "z"):
        return False
    positions = [sheet.names.index(axis) for axis in "xyz"]
    rows = (row for _, row in islice(sheet.rows(), _ROWS_LOOKED_AT) if len(row) > max(positions))
    xyz = np.array([[cells.tidy_number(row[at]) for at in positions] for row in rows]).reshape(-1, 3)
    xyz = xyz[np.isfinite(xyz).all(axis=1)]
    if not len(xyz):
        return False
    x_span, y_span, z_span = np.ptp(xyz, axis=0)
    return bool(y_span < _FLAT_SHARE * min(x_span, z_span) and z_span > _BOBBING)


def warn_of_pauses(tracks: Tracks, points: Points) -> None:
    """A tracker writes rows at a steady pace, and none for someone out of sight. Waypoints have no steady pace."""
    goes_on = np.setdiff1d(np.arange(len(tracks.time_s)), np.append(tracks.offsets[1:] - 1, tracks.gaps))
    if len(goes_on) < _FEWEST_STEPS:
        return
    took_s = tracks.time_s[goes_on + 1] - tracks.time_s[goes_on]
    way_m = np.linalg.norm(tracks.xy_m[goes_on + 1] - tracks.xy_m[goes_on], axis=1)
    step_s = np.median(took_s)
    # Whoever comes back to the same place may just have stood there.
    pauses = np.flatnonzero((took_s > max(_PAUSE_STEPS * step_s, _PAUSE_S)) & (way_m > 0))
    if not len(pauses) or np.mean(np.abs(took_s - step_s) < step_s / 2) < _STEADY_SHARE:
        return
    point = goes_on[pauses[took_s[pauses].argmax()]]
    track = tracks.offsets.searchsorted(point, "right") - 1
    warnings.warn(
        f"{points.source} has a row every {step_s:.3g} s, but track {track} has "
        f"none from {tracks.time_s[point]:g} to {tracks.time_s[point + 1]:g} s, and goes straight on meanwhile. "
        f"To make such a pause an absence, set {points.options.key}_gap_s = {2.5 * step_s:.3g}",
        stacklevel=2,
    )
