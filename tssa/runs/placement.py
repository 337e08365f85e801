"""Which RRUs and users share a process. The home BS and the channel emulator always have their own."""

import itertools
import warnings
from collections.abc import Collection

from tssa_core import nodes

_FEWEST = 4


def groups(rrus: int, users: int, processes: int | None) -> list[list[str]]:
    """The seats of each process but the two hubs', for at most `processes` in all. No process mixes roles."""
    if processes is not None and processes < _FEWEST:
        warnings.warn(f"each of the four roles needs a process, so there will be {_FEWEST}", stacklevel=2)
    spare = rrus + users if processes is None else min(max(processes, _FEWEST) - 2, rrus + users)
    for_rrus = min(max(round(spare * rrus / (rrus + users)), 1, spare - users), spare - 1)
    return [
        [f"{role}-{index}" for index in range(first, stop)]
        for role, seats, count in ((nodes.RRU, rrus, for_rrus), (nodes.USER, users, spare - for_rrus))
        for first, stop in itertools.pairwise(seats * part // count for part in range(count + 1))
    ]


def name_of(seats: list[str]) -> str:
    """As in rru-2, or rru-0-3 for four."""
    return seats[0] if len(seats) == 1 else f"{seats[0]}-{nodes.index_of(seats[-1])}"


def serve_arguments(seats: list[str]) -> list[str]:
    role, _, indices = name_of(seats).partition("-")
    return seats if seats[0] in nodes.HUBS else [role, "--index", indices]


def without(seats: list[str], open_seats: Collection[str]) -> list[list[str]]:
    """The unbroken ranges that are left."""
    return [list(run) for is_open, run in itertools.groupby(seats, open_seats.__contains__) if not is_open]
