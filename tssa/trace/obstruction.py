"""Who stood in a user's lines of sight in a recorded frame, and how the cell got round them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from channel_emulator.blocking.obstacles import BODY_LOSS_DB
from tssa_core import nodes
from tssa_core.links.view import FrameView
from tssa_core.numeric import power
from tssa_core.radio.arrays.base import tilted

# A line of sight counts as blocked once it has lost half its power.
BLOCKED_DB = 3.0
# A beam points away from a line if it sends this much less along it than it could.
_AWAY_DB = 10.0
# An explanation names the blockers of so many lines.
_MOST_NAMED = 3


class Line(NamedTuple):
    """A line of sight, and what stands in it."""

    rru: int
    user: int
    loss_db: float
    worst: int | None  # the position in the frame's blockers of the one who takes most
    behind_the_body: bool

    @property
    def is_blocked(self) -> bool:
        return self.loss_db >= BLOCKED_DB


def lines_of(view: FrameView, user: int) -> list[Line]:
    """A user's lines of sight. It is empty in a cell without a crowd and a body."""
    obstruction, lines = view.score.truth.obstruction, []
    for rru in np.flatnonzero(view.truth("los")[:, user]).tolist() if obstruction.worst else ():
        link = rru * view.config.users + user
        behind, worst = obstruction.behind_the_body[link], obstruction.worst[link]
        loss_db = obstruction.crowd_loss_db[link] + behind * BODY_LOSS_DB
        lines.append(Line(rru, user, loss_db, worst if worst >= 0 else None, behind))
    return lines


def who(view: FrameView, line: Line) -> str:
    """Who takes most from a line that loses anything."""
    truth = view.score.truth
    body_db = line.behind_the_body * BODY_LOSS_DB
    if line.worst is None or body_db > line.loss_db - body_db:
        return "its own body"
    kind = "vehicle" if truth.obstruction.is_vehicle[line.worst] else "person"
    place_m = truth.obstruction.xy_m[2 * line.worst : 2 * line.worst + 2]
    distance_m = math.dist(place_m, truth.user_xy_m[2 * line.user : 2 * line.user + 2])
    return f"{kind} {truth.obstruction.blocker[line.worst]}, {distance_m:.1f} m away"


def in_the_way(view: FrameView, user: int, chain: int | None) -> Iterator[str]:
    """In sentences. `chain` is the one that the user got."""
    lines = {line.rru: line for line in lines_of(view, user)}
    serving = None if chain is None else view.rru_of(chain)
    blocked = [line for line in lines.values() if line.is_blocked]
    if not blocked:
        return
    blocked.sort(key=lambda line: (line.rru != serving, -line.loss_db))
    named = [f"{line.loss_db:.0f} dB towards rru-{line.rru} ({who(view, line)})" for line in blocked]
    more = f", and more towards {len(named) - _MOST_NAMED} others" if len(named) > _MOST_NAMED else ""
    yield f"Blockers cost it {', '.join(named[:_MOST_NAMED])}{more}."
    if chain is None or serving is None:
        return
    if serving not in lines:
        yield f"It was served by rru-{serving}, over a link without a line of sight."
    elif not lines[serving].is_blocked:
        yield f"It was served by rru-{serving}, whose line of sight lost {lines[serving].loss_db:.1f} dB."
    elif not _points_away(view, user, chain):
        clear = ", ".join(nodes.rru_name(rru) for rru, line in lines.items() if not line.is_blocked)
        yield f"It was served through the blocked line, {f'though {clear}' if clear else 'and no RRU'} had a clear one."
    elif view.score.beam_loss_db[user] > view.scenario.outage_db:
        yield f"The beam of rru-{serving} misses the blocked line, but also the link's best path."
    else:
        yield f"The beam of rru-{serving} left the blocked line for another path."


def _points_away(view: FrameView, user: int, chain: int) -> bool:
    truth, rru, weights = view.score.truth, view.rru_of(chain), view.serving_beam(chain)
    if weights is None or not truth.obstruction.rise_m:
        return False
    east_m, north_m = np.subtract(truth.user_xy_m[2 * user : 2 * user + 2], truth.rru_xy_m[2 * rru : 2 * rru + 2])
    azimuth_rad = np.arctan2(north_m, east_m) - truth.rotation_rad[rru]
    zenith_rad = np.arctan2(np.hypot(east_m, north_m), -truth.obstruction.rise_m[rru * view.config.users + user])
    tilts_deg = view.scenario.rru_downtilt_deg
    response = view.array.response(*tilted(azimuth_rad, zenith_rad, np.radians(tilts_deg[rru % len(tilts_deg)])))
    return bool(power(np.vecdot(response, weights)) * 10 ** (_AWAY_DB / 10) < power(response).sum())
