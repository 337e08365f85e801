"""A path table as CSV, with the nodes' positions in an optional nodes.csv beside it."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from channel_emulator.path_table import PathTable
from channel_emulator.readers import sheet
from channel_emulator.readers.assemble import MAX_FILE_MIB, MAX_GAIN_DB, MAX_PATHS, Nodes, RawPaths, assemble, choose
from tssa_core.arrays import Ints
from tssa_core.text import read_text

_KINDS = {"rru": 0.0, "user": 1.0}


def read_csv_table(path: Path, text: str, rru_nodes: Sequence[int] | None) -> PathTable:
    required = {
        "rru": sheet.node_number,
        "user": sheet.node_number,
        "gain_db": sheet.number(-math.inf, MAX_GAIN_DB, "a gain of at most 0 dB (a loss needs a minus sign)"),
        "phase_deg": sheet.number(-1e12, 1e12, "a phase in degrees"),
        "azimuth_deg": sheet.number(-360, 360, "an azimuth from -360 to 360 degrees"),
        "zenith_deg": sheet.number(-90, 180, "a zenith angle from 0 to 180 degrees"),
    }
    columns = sheet.read_columns(path, text, required, {"los": sheet.flag}, MAX_PATHS)
    raw = RawPaths(
        rru=columns["rru"].astype(np.int64),
        site=columns["user"].astype(np.int64),
        gain_db=columns["gain_db"],
        phase_rad=np.radians(columns["phase_deg"]),
        azimuth_rad=np.radians(columns["azimuth_deg"]),
        zenith_rad=np.radians(columns["zenith_deg"]),
        los=columns["los"] > 0 if "los" in columns else None,
    )
    rrus, sites = _nodes(path.with_name("nodes.csv"), np.unique(raw.rru), np.unique(raw.site))
    return assemble(path, raw, choose(path, rrus, rru_nodes), sites)


def _nodes(path: Path, rru_ids: Ints, site_ids: Ints) -> tuple[Nodes, Nodes]:
    """The table's nodes. nodes.csv adds their positions, and the users that no path reaches."""
    if not path.is_file():
        return Nodes(rru_ids), Nodes(site_ids)
    metres = sheet.number(-1e8, 1e8, "a coordinate in metres")
    required = {"kind": _kind, "index": sheet.node_number, "x_m": metres, "y_m": metres}
    columns = sheet.read_columns(path, read_text(path, MAX_FILE_MIB)[0], required, {"z_m": metres}, MAX_PATHS)
    xyz = np.stack([columns["x_m"], columns["y_m"], columns.get("z_m", 0 * columns["x_m"])], axis=-1)
    found = []
    for kind, ids in (("rru", rru_ids), ("user", site_ids)):
        rows = np.flatnonzero(columns["kind"] == _KINDS[kind])
        listed, first = np.unique(columns["index"][rows].astype(np.int64), return_index=True)
        if len(missing := np.setdiff1d(ids, listed)):
            warnings.warn(f"{path} has no {kind} {missing[0]}, so there will be no map", stacklevel=2)
            return Nodes(rru_ids), Nodes(site_ids)
        kept = np.isin(listed, ids) | (kind == "user")
        found.append(Nodes(listed[kept], xyz[None, rows[first[kept]]]))
    return found[0], found[1]


def _kind(cell: str) -> float:
    if (kind := cell.strip().lower()) not in _KINDS:
        raise ValueError("'rru' or 'user'")
    return _KINDS[kind]
