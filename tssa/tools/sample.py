"""The true channels of a scenario's frames, for analysis and for training."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channel_emulator.channel import Channel
from channel_emulator.site import Best, Site
from home_bs.schemes.aligner import SEED_IN_USE
from tssa.batches.size import batch_size
from tssa.scenarios.cell import Cell, prepare
from tssa.scenarios.inputs import Inputs
from tssa.scenarios.memory import check_memory, machine_memory
from tssa.scenarios.schemes.genie import scheme_or_genie
from tssa.scenarios.settings import read_settings
from tssa_core.errors import InputError
from tssa_core.numeric import Bools, Complexes, Floats, as_pairs, keep_freed_memory
from tssa_core.randomness import Draws
from tssa_core.wire import IQ

# The share of the machine's memory that the channels may take at once. Their user will want room for a copy or two.
_MEMORY_SHARE = 0.25
_BATCH_BYTES = 2**26
# A user's heading, in the copies that drawing it takes.
_HEADING_BYTES = 64


def sample(scenario: str | os.PathLike[str] | None = None, **settings: Any) -> "Sample":
    """The very channels that a run or a study has with these settings and this seed. They are drawn on first use."""
    cell = prepare(
        read_settings(None if scenario is None else Path(scenario), settings), Inputs(scheme=scheme_or_genie)
    )
    check_memory(cell, processes=1)
    return Sample(cell, cell.site(), range(cell.scenario.frames))


class Sample:
    """The true channels of F frames. Here N counts the RRUs, since the chains of one RRU share its links.

    Channels that would take over a quarter of the machine's memory are refused. Go through `batches()` in that case.
    """

    def __init__(self, cell: Cell, site: Site, frames: range) -> None:
        self.frames = frames  #: The frames' numbers, as a range
        self.settings = cell.scenario  #: Every setting, as an attribute
        self.array = site.array  #: The RRUs' array
        self.user_array = site.user_array.if_steerable  #: The users' array, or None if they have a single antenna
        #: [N]: where each array's boresight points on the map
        self.rotation_rad = site.rotation_rad
        self._cell = cell
        self._site = site
        self._refuse_a_scheme()

    def __repr__(self) -> str:
        return f"<tssa.Sample: frames {self.frames.start} to {self.frames.stop - 1}, seed {self.settings.seed}>"

    def batches(self, frames: int | None = None) -> Iterator["Sample"]:
        """The same frames as several smaller samples. By default each holds about 64 MB of channels."""
        size = max(1, _BATCH_BYTES // self._frame_bytes) if frames is None else frames
        if size < 1:
            raise InputError(f"a batch needs at least one frame, not {size}")
        starts = range(0, len(self.frames), size)
        return (Sample(self._cell, self._site, self.frames[start : start + size]) for start in starts)

    @property
    def channel(self) -> Complexes:
        """[F, N, K, M]: each link's vector h in the data phase. Through the beam w, the link has the gain |hᴴ w|².

        If users have arrays, it is each link's matrix H, [F, N, K, U, M]. A user who holds the beam v has h = vᴴ H.
        """
        matrices = self._drawn()["channel"]
        return matrices if self.user_array else matrices[..., 0, :]

    @property
    def los(self) -> Bools:
        """[F, N, K]: whether each link has a line of sight."""
        return self._drawn()["los"]

    @property
    def on_track(self) -> Bools:
        """[F, K]: whether each user is within its track. Without tracks, all are."""
        return self._drawn()["on_track"]

    @property
    def rru_xy_m(self) -> Floats | None:
        """[F, N, 2]: the RRUs' places, or None if the channel data has no positions."""
        return self._drawn().get("rru_xy_m")

    @property
    def user_xy_m(self) -> Floats | None:
        """[F, K, 2]: the users' places, or None if the channel data has no positions."""
        return self._drawn().get("user_xy_m")

    @property
    def los_loss_db(self) -> Floats:
        """[F, N, K]: what the crowd and the user's own body take from each line of sight, and NaN without one."""
        return self._drawn()["los_loss_db"]

    @property
    def blocker_xy_m(self) -> Floats | None:
        """[F, P, 2]: the places of P blockers, or None. Those on tracks come first, and are NaN while away."""
        return self._drawn().get("blocker_xy_m")

    @property
    def blocker_is_vehicle(self) -> Bools | None:
        """[P]: which blockers are vehicles, or None without a crowd."""
        return self._site.crowd.is_vehicle if self._site.crowd else None

    @property
    def best_beam(self) -> Complexes:
        """[F, N, K, M]: each link's best beam, against which its beam loss is measured."""
        return self._site.reference.beam(self._best().beam)

    @property
    def best_user_beam(self) -> Complexes | None:
        """[F, N, K, U]: the user's beam in each link's best pair, or None if users have no arrays."""
        return self._best().user_beam if self.user_array else None

    @property
    def heading_rad(self) -> Floats | None:
        """[F, K]: where the +x of each user points on the map, or None for users without an array or a body."""
        if not (self.user_array or self.settings.has_body):
            return None
        self._require_room(_HEADING_BYTES * self.settings.users)
        return self._site.headings_rad(Draws(self.settings.seed, np.array(self.frames)))

    @property
    def best_gain(self) -> Floats:
        """[F, N, K]: |hᴴ w|² on the best beam, and 0 for a link without a path."""
        return self._best().gain

    @property
    def best_azimuth_rad(self) -> Floats:
        """[F, N, K]: the best beam's azimuth, in the array's own frame."""
        return self._site.reference.azimuth_rad[self._best().beam]

    @property
    def best_zenith_rad(self) -> Floats:
        """[F, N, K]: the best beam's zenith, in the array's own frame."""
        return self._site.reference.zenith_rad[self._best().beam]

    def _refuse_a_scheme(self) -> None:
        if SEED_IN_USE.get() == self.settings.seed:
            raise InputError("a scheme may not see the true channels of the seed that it runs: learn from another seed")

    def _drawn(self) -> dict[str, NDArray[Any]]:
        self._refuse_a_scheme()
        return self._arrays

    def _best(self) -> Best:
        self._refuse_a_scheme()
        return self._best_beams

    def _require_room(self, frame_bytes: int) -> None:
        needed = len(self.frames) * frame_bytes
        if needed > _MEMORY_SHARE * machine_memory():
            raise InputError(
                f"{len(self.frames):,} frames take {needed / 2**30:.1f} GiB: go through them with .batches()"
            )

    @property
    def _frame_bytes(self) -> int:
        links = self.settings.rrus * self.settings.users
        blockers = self._site.crowd.size if self._site.crowd else 0
        return (links * self._site.user_array.antennas * self.settings.antennas + 2 * blockers) * IQ.itemsize

    @cached_property
    def _arrays(self) -> dict[str, NDArray[Any]]:
        self._require_room(self._frame_bytes)
        keep_freed_memory()
        arrays: dict[str, NDArray[Any]] = {}
        for part in self._parts():
            channel = Channel(self._site, Draws(self.settings.seed, np.array(self.frames[part])))
            los, obstacles = channel.lines_of_sight()[0], channel.obstacles
            found = {
                "channel": channel.later.conj(),
                "los": los,
                "on_track": channel.on_track,
                "rru_xy_m": channel.scene.rru_xy_m,
                "user_xy_m": channel.scene.user_xy_m,
                "los_loss_db": np.where(los, obstacles.los_loss_db() if obstacles else np.float32(0), np.nan),
                "blocker_xy_m": as_pairs(obstacles.blockers_m) if obstacles and self._site.crowd else None,
            }
            for name, values in found.items():
                if values is not None:
                    if name not in arrays:
                        arrays[name] = np.empty((len(self.frames), *values.shape[1:]), values.dtype)
                    arrays[name][part] = values
        return arrays

    @cached_property
    def _best_beams(self) -> Best:
        found = (self._site.best(self._arrays["channel"][part].conj()) for part in self._parts())
        return Best(*map(np.concatenate, zip(*found, strict=True)))

    def _parts(self) -> Iterator[slice]:
        """Small enough that the arrays in between stay small."""
        size = batch_size(self._cell)
        return (slice(start, start + size) for start in range(0, len(self.frames), size))
