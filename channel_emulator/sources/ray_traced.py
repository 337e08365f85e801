"""Channels from a ray tracer, as a table of paths."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from channel_emulator.propagation import survey
from channel_emulator.propagation.path_table import PathTable
from channel_emulator.propagation.rays import Scene
from channel_emulator.sources.base import SAMPLED_USERS, Source
from tssa_core.errors import InputError
from tssa_core.numeric import Floats
from tssa_core.randomness import Draws
from tssa_core.scenario import Scenario
from tssa_core.settings.fields import MAX_DWELL_FRAMES
from tssa_core.settings.layout import Layout
from tssa_core.settings.propagation import Propagation


@dataclass(frozen=True)
class RayTraced(Source):
    table: PathTable

    key = "channels"
    faced = "the users' centroid"

    @property
    def arrays(self) -> PathTable:
        return self.table

    @classmethod
    def from_bytes(cls, archive: bytes) -> Self:
        return cls(PathTable.from_bytes(archive))

    def scene(self, settings: Scenario, draws: Draws, centre_m: Floats | None) -> Scene:
        return self.table.scene(settings.users, draws, settings.dwell_frames)

    def draws_users(self, layout: Layout) -> bool:
        # If all are wanted, they keep their order.
        return layout.users < len(self.table.reachable)

    def rays_per_link(self, model: Propagation) -> int:
        return self.table.most_paths

    @property
    def _users_xyz_m(self) -> Floats:
        """[steps or 1, users, 3], of those that have a path."""
        return self.table.site_xyz_m[:, self.table.reachable]

    def places_m(self, layout: Layout) -> Floats:
        return np.concatenate([self.table.rru_xyz_m.reshape(-1, 3), self._users_xyz_m.reshape(-1, 3)])[:, :2]

    def towards_users(self, layout: Layout) -> Floats | None:
        table = self.table
        if not table.has_positions:
            return None
        return np.asarray(table.site_xyz_m[:, table.reachable, :2].mean(axis=(0, 1)) - table.rru_xyz_m[0, :, :2])

    def user_azimuths_rad(self, model: Propagation) -> Floats:
        """Of each link's strongest path."""
        table = self.table
        users = table.steps * table.sites
        links = np.arange(0, users, users // SAMPLED_USERS + 1)[:, None] * table.rrus + np.arange(table.rrus)
        first_path = table.offsets[links]
        has_path = table.offsets[links + 1] > first_path
        return np.where(has_path, table.azimuth_rad[np.where(has_path, first_path, 0)], np.nan)

    def heights_m(self, model: Propagation) -> tuple[Floats, Floats]:
        return self.table.rru_xyz_m[..., 2].min(axis=0), self._users_xyz_m[..., 2].min(axis=0)

    def defaults(self, layout: Layout) -> dict[str, Any]:
        table = self.table
        users = min(table.rrus * layout.chains_per_rru, len(table.reachable))
        # Users that move through time steps are the same users all along.
        dwell_frames = min(table.steps, MAX_DWELL_FRAMES) if table.steps > 1 else layout.dwell_frames
        return {"rrus": table.rrus, "users": users, "dwell_frames": dwell_frames}

    def check(self, settings: Scenario, is_central: bool) -> None:
        table, file = self.table, settings.channels
        if settings.rrus != table.rrus:
            raise InputError(
                f"rrus = {settings.rrus}, but {file} has {table.rrus}: leave rrus out, or choose some with rru_nodes"
            )
        if settings.users > len(table.reachable):
            raise InputError(
                f"users = {settings.users}, but only {len(table.reachable)} in {file} have a path: lower users"
            )
        if settings.needs_arrivals and not len(table.arrival_rad):
            what = "a blocker" if settings.user_array == "single" else f"user_array = '{settings.user_array}'"
            raise InputError(
                f"{what} needs every path's angles of arrival, and {file} lacks some or "
                "all. In a path table they are the columns arrival_azimuth_deg and arrival_zenith_deg"
            )
        if is_central:
            raise InputError(
                f"scheme '{settings.scheme}' moves the arrays to the centre, but {file} fixes their places"
            )
        if settings.has_crowd and not table.has_positions:
            raise InputError(f"a crowd needs the x, y and z of every RRU and user, and {file} lacks some or all")

    def require_lines_of_sight(self, settings: Scenario) -> None:
        if not self.table.marks_los:
            raise InputError(
                f"a blockage fault needs to know the lines of sight, and {settings.channels} has no los column"
            )

    def warnings(self, settings: Scenario) -> Iterator[str]:
        table, file = self.table, settings.channels
        yield from (f"{file}: {warning}" for warning in survey.departure_warnings(table))
        if settings.needs_arrivals:
            yield from (f"{file}: {warning}" for warning in survey.arrival_warnings(table))
        if settings.array != "uca" and not (table.has_positions or settings.rru_rotations_deg):
            yield f"{file} has no positions, so every array faces +x: set rru_rotations_deg"
        if settings.has_crowd and not table.marks_los:
            yield f"{file} has no los column, so a blocker behind an RRU counts as one in front of it"

    def also_used(self, settings: Scenario) -> bytes:
        arrivals = self.table.arrival_rad.tobytes() if settings.needs_arrivals else b""
        places = self.table.rru_xyz_m.tobytes() + self.table.site_xyz_m.tobytes() if settings.has_crowd else b""
        return arrivals + places
