"""Gathers the points of tracks as a file gives them, in any order, and makes the tracks of them."""

import math
import re
import unicodedata
import warnings
from array import array
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from channel_emulator.propagation.tracks import JUMP_S, Tracks
from tssa.formats.tracks.kinds import Kinds
from tssa_core.errors import InputError
from tssa_core.nodes import MAX_USERS
from tssa_core.numeric import Bools, Floats
from tssa_core.settings.crowd import MAX_BLOCKERS
from tssa_core.settings.layout import MAX_METRES
from tssa_core.settings.node_ranges import NodeRanges

MAX_POINTS = 10_000_000
MAX_SECONDS = 1e12
# A simulation that is empty for longer than this is warming up.
_WARM_UP_S = 10.0
# A cell may well run for so long before its first blocker comes.
_BLOCKERS_COME_WITHIN_S = 60.0
# The projection is onto a plane, which at this distance from its origin shortens a way by 0.01%.
_FURTHEST_M = 100_000
# Rows with a NaN would never count as the same.
_NO_BEARING = -1.0


@dataclass(frozen=True)
class TrackOptions:
    """The settings that say how tracks are read. Most have the file's key as their prefix in a scenario."""

    key: str = "tracks"  # or "crowd_tracks"
    user_nodes: str | None = None
    columns: tuple[str, ...] | None = None
    time_unit_s: float | None = None
    length_unit_m: float | None = None
    gap_s: float | None = None
    start_s: float | None = None
    format: str | None = None
    origin_deg: tuple[float, ...] | None = None
    # Whether the scenario has tracks of both kinds. Then neither file may choose the origin or the start for itself.
    one_of_two: bool = False

    @property
    def of_a_crowd(self) -> bool:
        return self.key == "crowd_tracks"


class Points:
    def __init__(self, source: Path | str, options: TrackOptions) -> None:
        self.source = source
        self.options = options
        # Whether a user waits at its first place until its track begins, and stays at its last one after it.
        self.never_absent = False
        # Whether nothing but a row without a place says that a user is away.
        self.is_a_plain_table = False
        # Whether x and y are a longitude and a latitude.
        self.in_degrees = False
        # Whether the times are a clock's, so that nobody would expect frame 0 at their 0.
        self.from_a_clock = False
        # A simulation's time steps, which only SUMO's files have. A user who has no point at one is away.
        self.steps_s: set[float] = set()
        self.kinds = Kinds()
        self._user_nodes = NodeRanges.parse(options.user_nodes) if options.user_nodes else None
        self._wanted: dict[int, bool] = {}
        self._users = 0
        self._numbers: dict[tuple[Hashable, str], int] = {}
        self._values = array("d")
        self._away_s: dict[int, list[float]] = defaultdict(list)

    def number_of(self, name: str, kind: Hashable = None) -> int:
        """Users who have names count in the order in which they appear."""
        return self._numbers.setdefault((kind, name), len(self._numbers))

    def add(self, user: int, time_s: float, x: float, y: float, line: int, bearing_deg: float = math.nan) -> None:
        """`bearing_deg` is where a vehicle heads, clockwise from north, if the place is that of its front bumper."""
        if not (abs(time_s) <= MAX_SECONDS and abs(x) <= MAX_METRES and abs(y) <= MAX_METRES):
            raise self.error(line, f"{time_s:g} s at ({x:g}, {y:g}) is no time in seconds and place in metres")
        if user not in self._wanted:
            self._note_new_user(user)
        if self._wanted[user]:
            self._values.extend((user, time_s, x, y, bearing_deg % 360 if math.isfinite(bearing_deg) else _NO_BEARING))
            if len(self._values) > 5 * MAX_POINTS:
                raise self._too_many(f"{MAX_POINTS:,} points")

    def add_absence(self, user: int, time_s: float) -> None:
        """The user is away between its last point up to this time, and its next one."""
        self._away_s[user].append(time_s)

    def fill_steps(self) -> None:
        """Adds an empty step to each long pause, for a file that leaves out the steps in which nobody is there."""
        steps_s = np.sort(list(self.steps_s))
        pauses_s = np.diff(steps_s)
        if len(pauses_s):
            self.steps_s.update((steps_s[:-1] + pauses_s / 2)[pauses_s > 1.5 * pauses_s.min()].tolist())

    def _note_new_user(self, user: int) -> None:
        self._wanted[user] = self._user_nodes is None or bool(self._user_nodes.holds(np.array(user)))
        if self._wanted[user]:
            self._users += 1
        most, what = (MAX_BLOCKERS, "blockers") if self.options.of_a_crowd else (MAX_USERS, "users")
        if self._users > most:
            raise self._too_many(f"{most:,} {what}")

    def _too_many(self, limit: str) -> InputError:
        advice = "" if self.options.of_a_crowd else ". Choose some with user_nodes, as in '0-99' or '*/10'"
        return InputError(f"{self.source}: more than the limit of {limit}{advice}")

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.source}, line {line}: {problem}")

    def tracks(self) -> Tracks:
        if not self._values:
            raise InputError(f"{self.source} has no point" + (" of the users in user_nodes" if self._wanted else ""))
        self._warn_of_twin_names()
        # Each row is a user, a time, x, y and a bearing, and they are sorted in that order.
        points: Floats = np.unique(np.frombuffer(self._values).reshape(-1, 5), axis=0)
        if self.options.of_a_crowd and self.steps_s:
            points = points[~self.kinds.rides(points[:, 0], points[:, 1:4])]
        points[:, 2:4] = self._in_metres(points[:, 2:4])
        start_s = self._start_s(points[:, 1])
        if self.never_absent:
            points = _from_start_to_end(points, start_s)
        twice = np.flatnonzero((np.diff(points[:, :2], axis=0) == 0).all(axis=1))
        if len(twice):
            user, time_s = points[twice[0], :2]
            raise InputError(f"{self.source}: user {user:.0f} is in two places at {time_s:.12g} s")

        _, firsts = np.unique(points[:, 0], return_index=True)
        steps_s = np.sort(list(self.steps_s))
        whole = [track for track in np.split(points, firsts[1:]) if track[-1, 1] >= start_s]
        kept = [_cut_before(start_s, track[:, 1:], self._leaves(track, steps_s)) for track in whole]
        if not kept:
            raise InputError(f"tracks_start_s = {start_s:g}, but {self.source} ends at {points[:, 1].max():g} s")
        track, leaves = (np.concatenate(parts) for parts in zip(*kept, strict=True))
        offsets = np.cumsum([0, *(len(each) for each, _ in kept)])
        tracks = Tracks(offsets, track[:, 0] - start_s, track[:, 1:3].copy(), np.flatnonzero(leaves))
        if not self.options.of_a_crowd:
            return tracks
        bearing_deg = np.where(track[:, 3] == _NO_BEARING, np.nan, track[:, 3])
        return self.kinds.told_to(tracks, [int(each[0, 0]) for each in whole], bearing_deg)

    def _warn_of_twin_names(self) -> None:
        spellings = defaultdict(list)
        for kind, name in self._numbers:
            spellings[kind, re.sub(r"\s|\.$", "", unicodedata.normalize("NFKC", name)).casefold()].append(name[:40])
        if twins := next((names for names in spellings.values() if len(names) > 1), None):
            problem = (
                f"{twins[0]!r} and {twins[1]!r} differ only in letter case, spaces or the like, and count as two users"
            )
            warnings.warn(f"{self.source}: {problem}", stacklevel=2)

    def _leaves(self, track: Floats, steps_s: Floats) -> Bools:
        """For each of one user's points [n, 5], whether the user is away between it and the next."""
        time_s = track[:, 1]
        missed_a_step = np.diff(steps_s.searchsorted(time_s)) > 1
        said_so = np.diff(np.sort(self._away_s[int(track[0, 0])]).searchsorted(time_s)) > 0
        paused = np.diff(time_s) > (self.options.gap_s or math.inf) + JUMP_S
        return np.append(missed_a_step | said_so | paused, False)

    def _in_metres(self, places: Floats) -> Floats:
        origin_deg = self.options.origin_deg
        if self.in_degrees and self.options.one_of_two and not origin_deg:
            longitude, latitude = np.median(places, axis=0)
            raise InputError(
                f"{self.source} is in degrees, and the users and the crowd need one origin: "
                f"set it, as in origin_deg = [{latitude:.5f}, {longitude:.5f}]"
            )
        if self.in_degrees or (self.steps_s and origin_deg):
            return _projected(self.source, places, origin_deg)
        if origin_deg and not self.options.one_of_two:
            raise InputError(f"origin_deg is for tracks in degrees, and {self.source} is in metres")
        # SUMO's files say only in a comment that they are in degrees, and its CSV has none. No road is this short.
        if self.steps_s and 0 < np.ptp(places, axis=0).max() < 0.5 and (np.abs(places) <= (180, 90)).all():
            longitude, latitude = places.mean(axis=0)
            raise InputError(
                f"{self.source} spans less than half a metre, so it seems to be in degrees. "
                f"If it is, set origin_deg = [{latitude:.5f}, {longitude:.5f}]"
            )
        return places

    def _start_s(self, time_s: Floats) -> float:
        """The time of frame 0. It is 0, unless that would leave the cell empty for long."""
        first_s = float(time_s.min())
        if self.options.start_s is not None:
            return self.options.start_s
        warms_up = bool(self.steps_s) and first_s > _WARM_UP_S
        longest_wait_s = max(np.ptp(time_s), _BLOCKERS_COME_WITHIN_S if self.options.of_a_crowd else 0)
        if 0 <= first_s <= longest_wait_s and not (warms_up or self.from_a_clock):
            return 0.0
        if self.options.one_of_two:
            raise InputError(
                f"{self.source} begins at {first_s:.13g} s, and the users and the crowd need one clock: "
                "give the time of frame 0 as tracks_start_s"
            )
        if not self.from_a_clock:
            problem = f"{self.source} begins at {first_s:.10g} s, so frame 0 is at that time"
            warnings.warn(f"{problem}; tracks_start_s sets another", stacklevel=2)
        return first_s


def _projected(source: Path | str, places_deg: Floats, origin_deg: tuple[float, ...] | None) -> Floats:
    """Longitudes and latitudes [n, 2] on WGS 84 give metres east and north of the origin, by default their middle."""
    import pymap3d

    longitude, latitude = places_deg.T
    if (np.abs(latitude) > 90).any() or (np.abs(longitude) > 360).any():
        raise InputError(f"{source}: its places are no longitudes and latitudes in degrees")
    # So that a track across the 180th meridian is in one piece.
    longitude = longitude - 360 * np.rint((longitude - longitude[0]) / 360)
    middle_deg = [(values.min() + values.max()) / 2 for values in (latitude, longitude)]
    east_m, north_m, up_m = pymap3d.geodetic2enu(latitude, longitude, 0, *(origin_deg or middle_deg), 0)
    furthest_m = np.linalg.norm([east_m, north_m, up_m], axis=0).max()
    if furthest_m > _FURTHEST_M:
        typical_deg = np.median(latitude), np.median(longitude)
        stray = np.hypot(latitude - typical_deg[0], longitude - typical_deg[1]).argmax()
        raise InputError(
            f"{source} reaches {furthest_m / 1000:,.0f} km from the origin, and the limit is {_FURTHEST_M // 1000} km. "
            f"Its points lie round origin_deg = [{typical_deg[0]:.5f}, {typical_deg[1]:.5f}], with the latitude first, "
            f"and the furthest from there is at {latitude[stray]:.5f}, {longitude[stray]:.5f}"
        )
    return np.column_stack([east_m, north_m])


def _cut_before(start_s: float, track: Floats, leaves: Bools) -> tuple[Floats, Bools]:
    """One user's times, places and bearings [n, 4], and where it leaves [n], without what lies before the start."""
    first = int(track[:, 0].searchsorted(start_s))
    if first == 0 or track[first, 0] == start_s or leaves[first - 1]:
        return track[first:], leaves[first:]
    at_the_start = [start_s, *(np.interp(start_s, track[:, 0], track[:, axis]) for axis in (1, 2)), track[first, 3]]
    return np.vstack([at_the_start, track[first:]]), leaves[first - 1 :]


def _from_start_to_end(points: Floats, start_s: float) -> Floats:
    """Repeats each user's first place at the start, and its last place at the end of all tracks."""
    is_first = np.diff(points[:, 0], prepend=-1) != 0
    before, after = points[is_first], points[np.roll(is_first, -1)]
    before[:, 1] = np.minimum(before[:, 1], start_s)
    after[:, 1] = points[:, 1].max()
    return np.asarray(np.unique(np.concatenate([before, points, after]), axis=0))
