"""SUMO's floating car data as CSV.

Its xml2csv.py gives vehicles and persons columns of their own. SUMO itself puts both into the same ones, and names
those after whatever it writes first. An empty time step is a row with nothing but its time.
"""

import math
import re

import numpy as np

from tssa.formats.tables import cells
from tssa.formats.tables.sheet import Sheet
from tssa.formats.tracks.kinds import Kinds, sumo_type
from tssa.formats.tracks.parsers import Words, coordinate_parser, time_parser
from tssa.formats.tracks.points import MAX_POINTS, Points

_TIME = "timestep_time"
_PREFIXES = ("vehicle", "person")
HEADERS = [[_TIME, f"{prefix}_id", f"{prefix}_x", f"{prefix}_y"] for prefix in _PREFIXES]
# Whether each of SUMO's own types is that of a vehicle.
_DRIVES = {"DEFAULT_PEDTYPE": False} | {f"DEFAULT_{name}TYPE": True for name in ("VEH", "BIKE", "TAXI", "RAIL")}


def fits(sheet: Sheet) -> bool:
    return any(sheet.has(*names) for names in HEADERS)


def read(sheet: Sheet, points: Points) -> None:
    prefixes = [prefix for prefix, names in zip(_PREFIXES, HEADERS, strict=True) if sheet.has(*names)]
    words, metres = Words(), coordinate_parser(points)
    required = {_TIME: time_parser(points, may_be_a_clock=False)}
    optional: dict[str, cells.Parser | None] = {}
    for prefix in prefixes:
        required |= {f"{prefix}_id": _user_parser(points, prefix), f"{prefix}_x": metres, f"{prefix}_y": metres}
        optional |= {f"{prefix}_type": words, f"{prefix}_lane": words, f"{prefix}_angle": cells.tidy_number}
    others = [name for name in sheet.names if re.match("vehicle_|person_|container_", name) and name not in required]
    columns = sheet.columns(required, dict.fromkeys(others) | optional, MAX_POINTS)
    points.steps_s.update(columns[_TIME].tolist())
    points.fill_steps()
    kinds, empty = points.kinds, np.full(len(columns["line"]), words(""))
    for prefix in prefixes:
        there = ~np.isnan(columns[f"{prefix}_id"])
        users = columns[f"{prefix}_id"][there].astype(int).tolist()
        types, lanes = (columns.get(f"{prefix}_{name}", empty)[there] for name in ("type", "lane"))
        kinds.types |= {
            user: sumo_type(words.of(number)) for user, number in dict(zip(users, types, strict=True)).items()
        }
        if len(prefixes) == 1:
            on_a_lane = set(np.compress(lanes != words(""), users).tolist())
            _tell_apart(list(dict.fromkeys(users)), on_a_lane, prefix == "vehicle", kinds)
        elif prefix == "vehicle":
            kinds.vehicles.update(users)
        angles_deg = columns.get(f"{prefix}_angle", np.full(len(there), np.nan))[there]
        values = (columns[name][there] for name in (_TIME, f"{prefix}_x", f"{prefix}_y", "line"))
        for user, angle_deg, time_s, x, y, line in zip(users, angles_deg, *values, strict=True):
            may_drive = user in kinds.vehicles or user in kinds.unsure
            points.add(user, time_s, x, y, int(line), angle_deg if may_drive else math.nan)


def _user_parser(points: Points, prefix: str) -> cells.Parser:
    return lambda cell: points.number_of(cell.strip(), prefix) if cell.strip() else math.nan


def _tell_apart(users: list[int], on_a_lane: set[int], first_drives: bool, kinds: Kinds) -> None:
    """Those who share their columns, in the order in which they appear.

    Only a vehicle has a lane. But in a mesoscopic run none has one, and then only the types can tell.
    """
    if on_a_lane or not users:
        kinds.vehicles.update(on_a_lane)
        return
    first_type = kinds.types[users[0]]
    drives = ({first_type: first_drives} if first_type else {}) | _DRIVES
    for user in users:
        if drives.get(kinds.types[user], first_drives):
            kinds.vehicles.add(user)
        if kinds.types[user] not in drives and user != users[0]:
            kinds.unsure.add(user)
