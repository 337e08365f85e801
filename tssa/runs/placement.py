"""Which RRUs and users share a process. The home BS and the channel emulator always have their own."""

import itertools
import warnings
from collections.abc import Collection

from tssa.system import require_open_files
from tssa_core import nodes

_FEWEST = 4
# An RRU or a user listens on a port and holds its two links. When the home BS is silent, it opens a third to ask.
_FILES_A_SEAT = 4


def groups(rrus: int, users: int, processes: int | None) -> list[list[str]]:
    """The seats of each process but the two hubs', for at most `processes` in all. No process mixes roles."""
    if processes is not None and processes < _FEWEST:
        warnings.warn(f"each of the four roles needs a process, so there will be {_FEWEST}", stacklevel=2)
    leaves = rrus + users
    shared_out = leaves if processes is None else min(max(processes, _FEWEST) - len(nodes.HUBS), leaves)
    # In proportion to their numbers. But each role needs one process, and can use no more than it has seats.
    for_rrus = max(round(shared_out * rrus / leaves), 1, shared_out - users)
    for_rrus = min(for_rrus, shared_out - 1)
    return _split(nodes.RRU, rrus, for_rrus) + _split(nodes.USER, users, shared_out - for_rrus)


def _split(role: str, seats: int, parts: int) -> list[list[str]]:
    borders = [seats * part // parts for part in range(parts + 1)]
    return [[f"{role}-{index}" for index in range(first, stop)] for first, stop in itertools.pairwise(borders)]


def name_of(seats: list[str]) -> str:
    """As in rru-2, or rru-0-3 for four."""
    return seats[0] if len(seats) == 1 else f"{seats[0]}-{nodes.index_of(seats[-1])}"


def serve_arguments(seats: list[str]) -> list[str]:
    role, _, indices = name_of(seats).partition("-")
    return seats if seats[0] in nodes.HUBS else [role, "--index", indices]


def without(seats: list[str], open_seats: Collection[str]) -> list[list[str]]:
    """The unbroken ranges that are left."""
    return [list(run) for is_open, run in itertools.groupby(seats, open_seats.__contains__) if not is_open]


def require_files_for_seats(seats: int) -> None:
    require_open_files(_FILES_A_SEAT * seats, f"{seats} RRUs or users in one process")


def require_files_for(groups: list[list[str]], leaves: int) -> None:
    """Every process of a cell inherits the launcher's limit on open files, so the one that needs most decides."""
    shared = [seats for seats in groups if len(seats) > 1]
    # A hub has a connection from each RRU and user, and one more from each shared process.
    require_open_files(leaves + len(shared), f"{leaves} RRUs and users")
    # The launcher has a pipe to each child, and one back from the home BS and from each shared process.
    require_open_files(len(groups) + len(shared), f"{1 + len(groups)} processes")
    require_files_for_seats(max(map(len, groups), default=0))
