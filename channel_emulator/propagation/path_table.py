"""Ray-traced channels: a table of paths between RRUs and user sites, over one or more time steps."""

import hashlib
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channel_emulator.propagation.rays import Rays, Scene, all_links
from tssa_core import archives
from tssa_core.numeric import Bools, Complexes, Floats, Ints
from tssa_core.randomness import Draws

TABLE_FORMAT = 1


@dataclass(frozen=True, eq=False)
class PathTable:
    """Paths sorted by link, so that a frame finds its own at a cost that does not grow with the table.

    A site is one of the U places for which the data has a user. Each frame draws its K users from those.
    """

    rru_ids: Ints  # [N]: each RRU's number in the source
    site_ids: Ints  # [U]
    offsets: Ints  # [steps × U × N + 1]: where each link's paths begin
    gain: Complexes
    azimuth_rad: Floats
    zenith_rad: Floats
    los: Bools
    rru_xyz_m: Floats  # [steps or 1, N, 3], NaN where unknown
    site_xyz_m: Floats  # [steps or 1, U, 3], NaN where unknown
    marks_los: Bools  # a scalar: whether the source says which paths are lines of sight
    # [paths, 2]: the azimuth and the zenith from which each path arrives. It is empty if the source has none.
    arrival_rad: Floats = field(default_factory=lambda: np.zeros((0, 2), np.float32))

    @property
    def rrus(self) -> int:
        return len(self.rru_ids)

    @property
    def sites(self) -> int:
        return len(self.site_ids)

    @property
    def steps(self) -> int:
        return (len(self.offsets) - 1) // (self.rrus * self.sites)

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.steps, self.sites, self.rrus

    @property
    def path_counts(self) -> Ints:
        return np.diff(self.offsets).reshape(self.shape)

    @cached_property
    def los_links(self) -> Ints:
        """For each line of sight, its link's position in an array of `shape`, flattened."""
        return np.searchsorted(self.offsets, np.flatnonzero(self.los), "right") - 1

    @cached_property
    def reachable(self) -> Ints:
        """The sites that have at least one path."""
        return np.flatnonzero(self.path_counts.any(axis=(0, 2)))

    @cached_property
    def most_paths(self) -> int:
        return int(self.path_counts.max())

    @cached_property
    def digest(self) -> bytes:
        """Of the paths alone, without the positions."""
        arrays = (self.offsets, self.gain, self.azimuth_rad, self.zenith_rad, self.los)
        return hashlib.sha256(b"".join(hashlib.sha256(array.tobytes()).digest() for array in arrays)).digest()

    @cached_property
    def has_positions(self) -> bool:
        # NaN fails the comparison, and so does a number that no map could draw.
        return all((np.abs(xyz_m) < 1e15).all() for xyz_m in (self.rru_xyz_m, self.site_xyz_m[:, self.reachable]))

    def scene(self, users: int, draws: Draws, dwell_frames: int = 1) -> Scene:
        """The paths of `users` distinct reachable sites. Frame f replays time step f, wrapping around."""
        site = self.reachable[_distinct(users, len(self.reachable), draws.of_episodes(dwell_frames))]
        step = draws.frames % self.steps
        first_link = (step[:, None] * self.sites + site) * self.rrus
        link = first_link[:, None, :] + np.arange(self.rrus)[:, None]
        # Every link [B, N, K] gets as many slots as the one with the most paths.
        first = self.offsets[link][..., None]
        count = self.offsets[link + 1][..., None] - first
        slot = np.arange(max(1, int(count.max())))
        used = slot < count
        row = np.where(used, first + slot, 0)
        rays = Rays(
            link=all_links(row.shape),
            gain=self.gain[row] * used,
            los=self.los[row] & used,
            azimuth_rad=self.azimuth_rad[row],
            zenith_rad=self.zenith_rad[row],
            arrival_rad=lambda: (self.arrival_rad[row, 0], self.arrival_rad[row, 1]),
        )
        scene = Scene(rays=lambda: [rays], los=np.asarray(rays.los.any(axis=-1)), on_track=np.ones(site.shape, bool))
        if not self.has_positions:
            return scene
        rrus_m = self.rru_xyz_m[step % len(self.rru_xyz_m)]
        users_m = self.site_xyz_m[step[:, None] % len(self.site_xyz_m), site]
        heights_m = rrus_m[..., 2], users_m[..., 2]
        return replace(scene, rru_xy_m=rrus_m[..., :2], user_xy_m=users_m[..., :2], heights_m=heights_m)

    def to_bytes(self) -> bytes:
        return archives.pack(TABLE_FORMAT, {entry.name: getattr(self, entry.name) for entry in fields(self)})

    @classmethod
    def from_bytes(cls, data: bytes) -> "PathTable":
        with archives.unpack(data, TABLE_FORMAT, "the channel data") as archive:
            # Releases before 0.3.0 wrote no arrivals.
            table = cls(**{entry.name: archive[entry.name] for entry in fields(cls) if entry.name in archive})
        if not table._is_sound():
            raise ValueError("its arrays do not fit each other")
        return table

    def _is_sound(self) -> bool:
        """Whether stored arrays can be simulated: a damaged file must not index out of bounds, or overflow a power."""
        steps, sites, rrus = self.shape
        paths = (int(self.offsets[-1]),)
        # Each array's kind of number, as NumPy names it, and the shapes that it may have.
        expected: list[tuple[NDArray[Any], str, list[tuple[int, ...]]]] = [
            (self.rru_ids, "i", [(rrus,)]),
            (self.site_ids, "i", [(sites,)]),
            (self.offsets, "i", [(steps * sites * rrus + 1,)]),
            (self.gain, "c", [paths]),
            (self.azimuth_rad, "f", [paths]),
            (self.zenith_rad, "f", [paths]),
            (self.los, "b", [paths]),
            (self.rru_xyz_m, "f", [(1, rrus, 3), (steps, rrus, 3)]),
            (self.site_xyz_m, "f", [(1, sites, 3), (steps, sites, 3)]),
            (self.marks_los, "b", [()]),
            (self.arrival_rad, "f", [(0, 2), (*paths, 2)]),
        ]
        return bool(
            all(array.dtype.kind == kind and array.shape in shapes for array, kind, shapes in expected)
            and self.offsets[0] == 0 < self.offsets[-1]
            and (self.offsets[1:] >= self.offsets[:-1]).all()
            and ((np.abs(self.gain) > 0) & (np.abs(self.gain) < 1.001)).all()
            # A little over two turns.
            and (np.abs([self.azimuth_rad, self.zenith_rad]) < 13).all()
            and (np.abs(self.arrival_rad) < 13).all()
        )


def _distinct(count: int, among: int, draws: Draws) -> Ints:
    """[B, count] distinct numbers below `among`, by Floyd's method. When all are wanted, they keep their order."""
    frames = len(draws.frames)
    if count == among:
        return np.broadcast_to(np.arange(count), (frames, count))
    uniform = draws.uniform("sites", 2, count)
    chosen = np.empty((frames, count), np.int64)
    for position, top in enumerate(range(among - count, among)):
        candidate = (uniform[:, 0, position] * (top + 1)).astype(np.int64)
        taken = (chosen[:, :position] == candidate[:, None]).any(axis=1)
        chosen[:, position] = np.where(taken, top, candidate)
    # Floyd's method draws a uniform set, but not a uniform order.
    return np.take_along_axis(chosen, uniform[:, 1].argsort(axis=1), axis=1)
