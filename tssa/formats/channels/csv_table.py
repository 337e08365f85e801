"""A path table as CSV, with the nodes' positions in an optional nodes.csv beside it."""

import math
import warnings
from pathlib import Path

import numpy as np

from channel_emulator.propagation.path_table import PathTable
from tssa.formats.channels.assemble import (
    MAX_GAIN_DB,
    MAX_PATHS,
    Nodes,
    RawPaths,
    assemble,
    check_size,
    choose,
    choose_users,
)
from tssa.formats.channels.source import MAX_FILE_MIB, Format, Source
from tssa.formats.tables import cells
from tssa.formats.tables.sheet import read_columns
from tssa.formats.text import read_text
from tssa_core.numeric import Ints

_ARRIVAL = ("arrival_azimuth_deg", "arrival_zenith_deg")
_KINDS = {"rru": 0.0, "user": 1.0}


def _read(source: Source) -> PathTable:
    path = source.file
    required = {
        "rru": cells.node_number,
        "user": cells.node_number,
        "gain_db": cells.number(-math.inf, MAX_GAIN_DB, "a gain of at most 0 dB (a loss needs a minus sign)"),
        "phase_deg": cells.number(-1e12, 1e12, "a phase in degrees"),
        "azimuth_deg": cells.number(-360, 360, "an azimuth from -360 to 360 degrees"),
        "zenith_deg": cells.number(-90, 180, "a zenith angle from 0 to 180 degrees"),
    }
    # A frame has one frequency, and phase_deg already holds what the delay does to it.
    optional = {"los": cells.flag, "step": cells.node_number, "delay_ns": None}
    optional |= dict.fromkeys(_ARRIVAL, cells.tidy_number)
    # The limit on paths is for those that are chosen. The file's size bounds the rest.
    some_chosen = source.rru_nodes or source.user_nodes
    columns = read_columns(path, source.text, required, optional, MAX_PATHS * (10 if some_chosen else 1))
    rru, site = (columns[name].astype(np.int64) for name in ("rru", "user"))
    step = columns.get("step", np.zeros(1)).astype(np.int64)
    rrus, sites, steps = _nodes(path, np.unique(rru), np.unique(site), step if "step" in columns else None)
    empty = len(steps) - len(np.unique(step))
    if empty > 0:
        warnings.warn(f"{path}: {empty} of the steps {steps[0]} to {steps[-1]} have no path at all", stacklevel=2)
    raw = RawPaths(
        rru=rru,
        site=site,
        step=step - steps[0],
        gain_db=columns["gain_db"],
        phase_rad=np.radians(columns["phase_deg"]),
        azimuth_rad=np.radians(columns["azimuth_deg"]),
        zenith_rad=np.radians(columns["zenith_deg"]),
        los=columns["los"] > 0 if "los" in columns else None,
        arrival_deg=np.column_stack([columns[name] for name in _ARRIVAL]) if columns.keys() >= {*_ARRIVAL} else None,
    )
    return assemble(path, raw, choose(path, rrus, source.rru_nodes), choose_users(source, sites), len(steps))


def _nodes(table: Path, rru_ids: Ints, site_ids: Ints, step: Ints | None) -> tuple[Nodes, Nodes, range]:
    """The table's nodes and steps. nodes.csv adds positions, and the users and steps that have no path."""
    steps = range(1) if step is None else range(step.min(), step.max() + 1)
    path = table.with_name("nodes.csv")
    if not path.is_file():
        return Nodes(rru_ids), Nodes(site_ids), steps
    metres = cells.number(-1e8, 1e8, "a coordinate in metres")
    required = {"kind": _kind, "index": cells.node_number, "x_m": metres, "y_m": metres}
    optional = {"z_m": metres} | ({} if step is None else {"step": cells.node_number})
    columns = read_columns(path, read_text(path, MAX_FILE_MIB), required, optional, MAX_PATHS)
    xyz = np.stack([columns["x_m"], columns["y_m"], columns.get("z_m", np.zeros_like(columns["x_m"]))], axis=-1)
    when = columns.get("step", np.full(len(xyz), steps[0])).astype(np.int64)
    steps = range(min(steps[0], when.min()), max(steps[-1], when.max()) + 1)
    found = []
    for kind, ids in (("rru", rru_ids), ("user", site_ids)):
        rows = np.flatnonzero(columns["kind"] == _KINDS[kind])
        listed, node = np.unique(columns["index"][rows].astype(np.int64), return_inverse=True)
        missing = np.setdiff1d(ids, listed)
        if len(missing):
            warnings.warn(f"{path} has no {kind} {missing[0]}, so there will be no map", stacklevel=2)
            return Nodes(rru_ids), Nodes(site_ids), steps
        count = len(steps) if "step" in columns else 1
        check_size(path, sites=len(listed), steps=count)
        kept = np.isin(listed, ids) | (kind == "user")
        found.append(Nodes(listed[kept], xyz[rows[_latest(node, when[rows] - steps[0], count)[:, kept]]]))
    return found[0], found[1], steps


def _latest(node: Ints, step: Ints, steps: int) -> Ints:
    """[steps, nodes]: the row that places each node. It stays at a place until its next, and at its first before."""
    keys, rows = np.unique(node * steps + step, return_index=True)
    starts = np.arange(node.max() + 1) * steps
    latest = np.searchsorted(keys, starts + np.arange(steps)[:, None], "right") - 1
    return np.asarray(rows[np.maximum(latest, np.searchsorted(keys, starts))])


def _kind(cell: str) -> float:
    kind = cell.strip().lower()
    if kind not in _KINDS:
        raise ValueError("'rru' or 'user'")
    return _KINDS[kind]


# A header with any of its own names, so that a missing column is named. JSON is no table.
_HEADER = r'\A(?![\s\[]*\{\s*")(.*\n){0,50}?.*\b(rru|gain|phase|azimuth|zenith)(\b|_d)'
FORMAT = Format("a path table (CSV)", _read, ("paths.csv",), marks=_HEADER)
