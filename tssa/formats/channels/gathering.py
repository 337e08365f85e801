"""Collects a scenario that comes as a file for each transmitter, and keeps only the chosen users as it goes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from channel_emulator.propagation.path_table import PathTable
from tssa.formats.channels.assemble import (
    Nodes,
    RawPaths,
    assemble,
    check_size,
    doubt_strength,
    joined,
    no_user_chosen,
)
from tssa.formats.channels.source import Source
from tssa_core.numeric import Floats, Ints


@dataclass(frozen=True)
class Part:
    """What one file holds. A position that it does not give is NaN."""

    paths: RawPaths
    users: Ints
    user_xyz_m: Floats  # [users, 3]
    rru_xyz_m: Floats  # [3]


class Gathering:
    def __init__(self, source: Source, folder: Path, rrus: Ints, steps: int) -> None:
        self._source = source
        self._folder = folder
        self._rrus = rrus
        self._rru_xyz_m = np.full((steps, len(rrus), 3), np.nan)
        self._paths: list[RawPaths] = []
        self._path_count = 0
        self._sightings: list[tuple[int, Ints, Floats]] = []
        # The lowest and the highest number in each lot of users that were left out.
        self._left_out: list[int] = []

    def add(self, rru: int, step: int, part: Part) -> None:
        wanted = self._source.wants(part.users)
        self.pass_over(part.users[~wanted])
        self._sightings.append((step, part.users[wanted], part.user_xyz_m[: len(wanted)][wanted]))
        self._rru_xyz_m[step, self._rrus == rru] = part.rru_xyz_m
        self._paths.append(part.paths.only(self._source.wants(part.paths.site)).of(rru, step))
        self._path_count += len(self._paths[-1].site)
        check_size(self._folder, paths=self._path_count)

    def pass_over(self, users: Ints) -> None:
        if len(users):
            self._left_out += [int(users.min()), int(users.max())]

    def table(self, frequency_hz: float | None = None) -> PathTable:
        """With a frequency, it warns of lines of sight that are stronger than free space allows."""
        if self._left_out and not any(len(users) for _, users, _ in self._sightings):
            raise no_user_chosen(self._source, min(self._left_out), max(self._left_out))
        raw = joined(self._folder, self._paths)
        steps = len(self._rru_xyz_m)
        if frequency_hz is not None:
            doubt_strength(self._folder, raw, frequency_hz)
        users = Nodes.seen(self._folder, self._sightings, steps)
        return assemble(self._folder, raw, Nodes(self._rrus, self._rru_xyz_m), users, steps)
