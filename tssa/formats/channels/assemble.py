"""Builds a PathTable from a flat list of paths, whatever format they came in."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from channel_emulator.propagation.path_table import PathTable
from tssa.formats.channels.source import Source
from tssa_core.errors import InputError
from tssa_core.nodes import MAX_RRUS
from tssa_core.numeric import Bools, Floats, Ints, phasor

MAX_PATHS = 10_000_000
MAX_LINKS = 50_000_000
MAX_PATHS_PER_LINK = 4096
MAX_GAIN_DB = 0.0
# Weaker paths underflow the emulator's float32 powers, and lie far under any noise.
MIN_GAIN_DB = -300.0
_FEWER = "Choose some RRUs with rru_nodes, or thin the users, as with user_nodes = '*/10'"


@dataclass(frozen=True)
class RawPaths:
    """An entry for each path. Nodes carry the numbers that the source gives them."""

    site: Ints
    gain_db: Floats
    phase_rad: Floats
    azimuth_rad: Floats
    zenith_rad: Floats
    los: Bools | None
    delay_s: Floats | None = None
    rru: Ints | int = 0
    step: Ints | int = 0
    # [paths, 2]: the azimuth and the zenith of arrival, in degrees. None or NaN where the source has none.
    arrival_deg: Floats | None = None

    def of(self, rru: int, step: int = 0) -> "RawPaths":
        return replace(self, rru=np.full(len(self.site), rru), step=np.full(len(self.site), step))

    def only(self, kept: Bools) -> "RawPaths":
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: values[kept] for name, values in columns.items() if np.ndim(values)})


@dataclass(frozen=True)
class Nodes:
    """Distinct node numbers [count], and their positions [steps or 1, count, 3] if the source has them."""

    ids: Ints
    xyz_m: Floats | None = None

    @classmethod
    def seen(cls, source: Path, sightings: list[tuple[int, Ints, Floats]], steps: int) -> "Nodes":
        """From a step, some nodes' numbers and their positions [count, 3] at a time. NaN adds nothing."""
        ids = np.unique(np.concatenate([numbers for _, numbers, _ in sightings]))
        check_size(source, sites=len(ids), steps=steps)
        xyz_m = np.full((steps, len(ids), 3), np.nan)
        for step, numbers, places in sightings:
            known = np.isfinite(places[: len(numbers)]).all(axis=1)
            xyz_m[step, np.searchsorted(ids, numbers[known])] = places[: len(numbers)][known]
        return cls(ids, xyz_m)

    def position_of(self, ids: Ints) -> Ints:
        order = np.argsort(self.ids)
        return order[np.searchsorted(self.ids, ids, sorter=order)]

    def positions_m(self) -> Floats:
        return np.full((1, len(self.ids), 3), np.nan) if self.xyz_m is None else self.xyz_m


def choose(source: Path, rrus: Nodes, wanted: Sequence[int] | None) -> Nodes:
    """The RRUs that the user named, in that order; all of them by default."""
    if wanted is None:
        return rrus
    if unknown := set(wanted).difference(rrus.ids.tolist()):
        raise InputError(f"rru_nodes: {source} has no RRU {min(unknown)}, only {rrus.ids.min()} to {rrus.ids.max()}")
    ids = np.array(wanted)
    return Nodes(ids, rrus.positions_m()[:, rrus.position_of(ids)])


def choose_users(source: Source, users: Nodes) -> Nodes:
    """The users that user_nodes names; all of them by default."""
    wanted = source.wants(users.ids)
    if wanted.all():
        return users
    if not wanted.any():
        raise no_user_chosen(source, int(users.ids.min()), int(users.ids.max()))
    return Nodes(users.ids[wanted], users.positions_m()[:, wanted])


def no_user_chosen(source: Source, first: int, last: int) -> InputError:
    return InputError(f"user_nodes: {source.named} has none of those users, only {first} to {last}")


def with_carrier(phase_rad: Floats, delay_s: Floats, frequency_hz: float) -> Floats:
    """Adds the carrier's turns over each path's delay, which decide how a link's paths add up."""
    return np.asarray(phase_rad - 2 * np.pi * (frequency_hz * delay_s % 1))


def free_space_db(delay_s: Floats, frequency_hz: float) -> Floats:
    """The gain of a line of sight between isotropic antennas; not finite without a delay."""
    with np.errstate(all="ignore"):
        return np.asarray(-20 * np.log10(4 * np.pi * frequency_hz * delay_s.astype(np.float64)))


def doubt_strength(source: Path, raw: RawPaths, frequency_hz: float) -> None:
    """Warns of a transmit power or an antenna gain that the source has left in its paths without saying so."""
    if raw.los is None or raw.delay_s is None:
        return
    excess_db = (raw.gain_db - free_space_db(raw.delay_s, frequency_hz))[raw.los]
    excess_db = excess_db[np.isfinite(excess_db)]
    # Air and mismatched polarisation take a few dB, but nothing adds any.
    typical_db = np.median(excess_db) if len(excess_db) else 0
    if not -6 < typical_db < 1:
        warnings.warn(
            f"{source}: its lines of sight are {typical_db:+.1f} dB against free space. If that is a transmit power "
            "or an antenna's gain, tssa adds its own on top",
            stacklevel=2,
        )


def joined(source: Path, parts: Iterable[RawPaths]) -> RawPaths:
    """Parts that `RawPaths.of` has labelled, as one. The limit on paths holds as they come."""
    kept = []
    count = 0
    for part in parts:
        # A part without paths may have no file of arrivals either.
        kept.append(part if len(part.site) else replace(part, arrival_deg=np.zeros((0, 2))))
        count += len(part.site)
        check_size(source, paths=count)
    columns: dict[str, Any] = {}
    for field in fields(RawPaths):
        pieces = [getattr(part, field.name) for part in kept]
        columns[field.name] = None if any(piece is None for piece in pieces) else np.concatenate(pieces)
    return RawPaths(**columns)


def check_size(source: Path, rrus: int = 1, sites: int = 1, steps: int = 1, paths: int = 0) -> None:
    if rrus > MAX_RRUS:
        raise InputError(f"{source}: {rrus} RRUs, and the limit is {MAX_RRUS}")
    if rrus * sites * steps > MAX_LINKS:
        size = f"{rrus} RRUs × {sites} users × {steps} steps"
        raise InputError(f"{source}: {size}, and the limit is {MAX_LINKS:,}. {_FEWER}")
    if paths > MAX_PATHS:
        raise InputError(f"{source}: more than the limit of {MAX_PATHS:,} paths. {_FEWER}")


def assemble(source: Path, raw: RawPaths, rrus: Nodes, sites: Nodes, steps: int = 1) -> PathTable:
    """The table of the paths between these RRUs and these users. Paths of other nodes are left out."""
    chosen = np.isin(raw.rru, rrus.ids) & np.isin(raw.site, sites.ids)
    check_size(source, len(rrus.ids), len(sites.ids), steps, int(chosen.sum()))
    if np.isnan(raw.gain_db).any() or not np.isfinite(raw.phase_rad + raw.azimuth_rad + raw.zenith_rad).all():
        raise InputError(f"{source}: a path's gain, phase or angle is not a number")
    if raw.gain_db.max(initial=-np.inf) > MAX_GAIN_DB:
        raise InputError(f"{source}: a path has a gain of {raw.gain_db.max():g} dB; a loss needs a minus sign")
    if max(np.abs(raw.azimuth_rad).max(initial=0), np.abs(raw.zenith_rad).max(initial=0)) > 4 * np.pi:
        raise InputError(f"{source}: an angle is beyond ±720°")
    kept = np.flatnonzero((raw.gain_db >= MIN_GAIN_DB) & chosen)
    if not len(kept):
        raise InputError(f"{source}: no path with a gain above {MIN_GAIN_DB:g} dB")
    rru, step = (np.broadcast_to(each, raw.site.shape)[kept] for each in (raw.rru, raw.step))
    link = (step * len(sites.ids) + sites.position_of(raw.site[kept])) * len(rrus.ids)
    link += rrus.position_of(rru)
    counts = np.bincount(link, minlength=steps * len(sites.ids) * len(rrus.ids))
    if counts.max() > MAX_PATHS_PER_LINK:
        raise InputError(f"{source}: a link has {counts.max()} paths, and the limit is {MAX_PATHS_PER_LINK}")
    # Strongest first, so that the order of a file's rows cannot change a sum's rounding.
    rows = kept[np.lexsort((-raw.gain_db[kept], link))]
    return PathTable(
        rru_ids=rrus.ids,
        site_ids=sites.ids,
        offsets=np.concatenate([[0], np.cumsum(counts)]).astype(np.int32),
        gain=phasor(raw.phase_rad[rows] % (2 * np.pi), 10 ** (raw.gain_db[rows] / 20)),
        azimuth_rad=raw.azimuth_rad[rows].astype(np.float32),
        zenith_rad=raw.zenith_rad[rows].astype(np.float32),
        los=np.zeros(len(rows), bool) if raw.los is None else raw.los[rows],
        rru_xyz_m=rrus.positions_m(),
        site_xyz_m=sites.positions_m(),
        marks_los=np.array(raw.los is not None),
        arrival_rad=_arrivals_rad(raw.arrival_deg, rows),
    )


def _arrivals_rad(arrival_deg: Floats | None, rows: Ints) -> Floats:
    """Only users with arrays need them. So data that lacks any counts as having none, and still serves the others."""
    if arrival_deg is None or not (np.abs(arrival_deg[rows]) <= 720).all():
        return np.zeros((0, 2), np.float32)
    return np.radians(arrival_deg[rows]).astype(np.float32)
