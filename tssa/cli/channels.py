"""tssa channels: describes channel data before a run."""

import json
import warnings
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from channel_emulator.propagation.path_table import PathTable
from channel_emulator.propagation.survey import departure_warnings, survey
from tssa.cli import recordings
from tssa.cli.common import noting_warnings
from tssa.formats.channels import UnknownFormat, may_be_channel_data, read_channels
from tssa.formats.channels.qd import RolesMissing
from tssa.formats.recordings.reading import read_recording
from tssa.formats.tables.sheet import Unclear
from tssa.printing import printable
from tssa.scenarios.validation import validate
from tssa_core.errors import InputError
from tssa_core.recording import Recording

_MAP_COLUMNS, _MAP_ROWS = 72, 28
# The facts for --json, and the lines for people.
_Description = tuple[dict[str, Any], list[str]]


def channels(options: Namespace) -> None:
    with noting_warnings() as noted:
        facts, text = _described(options)
    if options.json:
        print(json.dumps(facts | {"warnings": noted}, indent=2))
    else:
        print(printable(", ".join(map(str, options.path))), *text, sep="\n")


def _described(options: Namespace) -> _Description:
    """A file that is of no ray tracer's format is tried as a recording."""
    path = options.path[0]
    columns = validate({"sweeps": "-", "sweeps_columns": options.columns}).sweeps_columns
    if len(options.path) > 1 or options.unit or columns or not may_be_channel_data(path):
        return _of_a_recording(read_recording(options.path, options.unit, columns))
    chosen = validate({"channels": "-", "rru_nodes": options.rru_nodes, "user_nodes": options.user_nodes})
    try:
        return _of_paths(path, read_channels(path, chosen.rru_nodes, chosen.user_nodes))
    except RolesMissing as missing:
        first = missing.nodes[0]
        warnings.warn(f"Q-D nodes have no roles; node {first} is the RRU here (see --rru-nodes)", stacklevel=1)
        return _of_paths(path, read_channels(path, [first], chosen.user_nodes))
    except UnknownFormat as unknown:
        try:
            return _of_a_recording(read_recording(path))
        except Unclear as unclear:
            raise InputError(f"{unknown}.\nAs a recording: {unclear}") from None


def _of_paths(path: Path, table: PathTable) -> _Description:
    for warning in departure_warnings(table):
        warnings.warn(f"{path}: {warning}", stacklevel=1)
    facts = survey(table)
    return facts, [*_lines(facts), "", *_map(table)]


def _of_a_recording(recording: Recording) -> _Description:
    facts = recordings.survey(recording)
    return facts, [*recordings.lines(facts), "", *recordings.plot(recording)]


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    rrus = facts["rru_nodes"]
    yield f"  RRUs        {len(rrus)} (numbered {', '.join(map(str, rrus))} in the source)"
    yield f"  users       {facts['users']}, of which {facts['reachable_users']} have a path"
    yield f"  time steps  {facts['steps']}"
    yield f"  paths       {facts['paths']}, and at most {facts['most_paths_on_a_link']} on a link"
    yield f"  dead links  {facts['dead_link_share']:.1%}"
    error = facts["largest_los_error_deg"]
    agreement = "" if error is None else f", all within {error:.3f}° of the nodes' directions"
    yield "  LOS links   " + ("not marked" if facts["los_share"] is None else f"{facts['los_share']:.1%}{agreement}")
    yield f"  arrivals    {'known' if facts['has_arrivals'] else 'not known, so users can have no arrays'}"
    for name, unit in (("gain_db", " dB"), ("azimuth_deg", "°"), ("zenith_deg", "°")):
        low, median, high = facts[name]
        yield f"  {name.partition('_')[0]:<12}{low:.1f}{unit} to {high:.1f}{unit}, median {median:.1f}{unit}"


def _map(table: PathTable) -> Iterator[str]:
    """The nodes from above, over all time steps."""
    if not table.has_positions:
        yield "No positions, so no map."
        return
    rrus, sites = table.rru_xyz_m[..., :2], table.site_xyz_m[..., :2]
    everything = np.concatenate([rrus.reshape(-1, 2), sites.reshape(-1, 2)])
    low = np.nanmin(everything, axis=0)
    high = np.nanmax(everything, axis=0)
    # A character is about twice as high as it is wide.
    cell_m = max((high - low)[0] / (_MAP_COLUMNS - 3), (high - low)[1] / (_MAP_ROWS - 1) / 2, 1e-6) * np.array([1, 2])
    width, height = np.rint((high - low) / cell_m).astype(int)
    grid = np.full((height + 1, width + 3), " ")

    served = table.path_counts.any(axis=2)
    with_los = np.zeros(table.path_counts.size, bool)
    with_los[table.los_links] = True
    places = np.rint((np.broadcast_to(sites, (*served.shape, 2)) - low) / cell_m)
    for mark, chosen in (("x", ~served), (".", served), ("o", with_los.reshape(table.shape).any(axis=2))):
        columns, rows = places[chosen & np.isfinite(places).all(axis=-1)].astype(int).T
        grid[rows, columns] = mark
    for rru, (column, row) in enumerate(np.rint((rrus[0] - low) / cell_m).astype(int)):
        grid[row, column : column + len(str(rru))] = list(str(rru))
    border = f"+{'-' * (width + 3)}+"
    yield from (border, *(f"|{''.join(row)}|" for row in grid[::-1]), border)
    yield f"x from {low[0]:g} to {high[0]:g} m, y from {low[1]:g} to {high[1]:g} m (up)"
    yield "0 1 ...  RRUs    o  user with a line of sight    .  other user    x  user without a path"
