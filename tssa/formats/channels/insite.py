"""Wireless InSite's paths: NAME.paths.tPPP_SS.rRRR.p2m, from point PPP of set SS to the receiver set RRR."""

import glob
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from channel_emulator.propagation.path_table import PathTable
from tssa.formats.channels.assemble import Nodes, RawPaths, check_size, choose, with_carrier
from tssa.formats.channels.gathering import Gathering, Part
from tssa.formats.channels.insite_project import OUTPUT_NAME, Project
from tssa.formats.channels.source import MAX_FILE_MIB, Format, Lines, Source
from tssa.formats.text import read_text
from tssa_core.errors import InputError

# A path's line: number, interactions, power, phase, delay, and the zenith and azimuth of arrival and of departure.
# Version 3.2 writes no phase.
_NUMBERS, _PHASE = 9, 3


class _Output(NamedTuple):
    transmitter_set: int
    point: int
    file: Path


def _read(source: Source) -> PathTable:
    """Transmitters count from 0, by set and then by point."""
    folder = source.file.parent
    outputs = _outputs(source)
    project = Project(source.file)
    rrus = choose(folder, Nodes(np.arange(len(outputs))), source.rru_nodes).ids
    check_size(folder, rrus=len(rrus))
    gathering = Gathering(source, folder, rrus, steps=1)
    for rru in rrus:
        gathering.add(rru, 0, _part(outputs[rru], project))
    return gathering.table()


def _outputs(source: Source) -> list[_Output]:
    """Each transmitter's file for one receiver set: that of the named file, or else the folder's largest."""
    folder = source.file.parent
    main = OUTPUT_NAME.fullmatch(source.file.name)
    if not main:
        raise InputError(f"{source.file}: of Wireless InSite's outputs, tssa reads NAME.paths.tPPP_SS.rRRR.p2m")
    by_receivers: dict[int, list[_Output]] = {}
    for file in folder.glob(f"{glob.escape(main['project'])}.*"):
        match = OUTPUT_NAME.fullmatch(file.name)
        if match and match["project"] == main["project"]:
            output = _Output(int(match["set"]), int(match["point"]), file)
            by_receivers.setdefault(int(match["receivers"]), []).append(output)
    receivers = int(main["receivers"])
    if source.named.is_dir() and len(by_receivers) > 1:
        receivers = max(sorted(by_receivers), key=lambda number: _open(min(by_receivers[number]).file)[1])
        warnings.warn(f"{folder}: the users are receiver set {receivers}; name a file to choose another", stacklevel=2)
    return sorted(by_receivers.get(receivers) or [_Output(0, 0, source.file)])


def _open(file: Path) -> tuple[Lines, int]:
    """The file's lines, after the one that gives the number of receivers, and that number."""
    lines = Lines(file, read_text(file, MAX_FILE_MIB))
    return lines, lines.whole(lines.numbers("the number of receivers", 1)[0], "the number of receivers")


def _part(output: _Output, project: Project) -> Part:
    """Only a path shows where its transmitter and its receiver are."""
    lines, receivers = _open(output.file)
    check_size(output.file, sites=receivers)
    rows: list[list[float]] = []
    sites = []
    users = []
    user_xyz = []
    rru_xyz = [np.nan] * 3
    for _ in range(receivers):
        user, count = (lines.whole(value, "each") for value in lines.numbers("a receiver's number and path count", 2))
        users.append(user)
        user_xyz.append([np.nan] * 3)
        if count:
            lines.text("a receiver's summary")
        for _ in range(count):
            # The first path settles the version.
            lengths = [len(rows[0])] if rows else [_NUMBERS - 1, _NUMBERS]
            rows.append(lines.numbers(f"a path's {' or '.join(map(str, lengths))} numbers", *lengths))
            sites.append(user)
            rru_xyz, user_xyz[-1] = _ends(lines, lines.whole(rows[-1][1], "the number of interactions"))
    if lines:
        lines.text("more")
        raise lines.error(f"there is more after the {receivers} receivers that the file announces")
    paths = _paths(sites, rows, output.transmitter_set, project)
    return Part(paths, np.array(users, np.int64), np.reshape(user_xyz, (-1, 3)), np.array(rru_xyz))


def _ends(lines: Lines, interactions: int) -> tuple[list[float], list[float]]:
    """Reads a path's route, and returns its first and its last point."""
    if not lines.text("a path's interactions").lower().startswith("tx"):
        raise lines.error("this should name the path's interactions, such as Tx-R-Rx")
    points = [lines.numbers("a point's x, y and z", 3) for _ in range(interactions + 2)]
    return points[0], points[-1]


def _paths(sites: list[int], rows: list[list[float]], transmitter_set: int, project: Project) -> RawPaths:
    has_phase = not rows or len(rows[0]) == _NUMBERS
    values = np.reshape(rows, (-1, _NUMBERS)) if has_phase else np.insert(rows, _PHASE, 0, axis=1)
    _, interactions, power_dbm, phase_deg, delay_s, arrival_zenith_deg, arrival_azimuth_deg, zenith_deg, azimuth_deg = (
        values.T
    )
    phase_rad = np.radians(phase_deg)
    if not has_phase:
        with np.errstate(all="ignore"):
            phase_rad = with_carrier(phase_rad, delay_s, project.frequency_hz(transmitter_set))
    return RawPaths(
        site=np.array(sites, np.int64),
        gain_db=power_dbm - project.power_dbm(transmitter_set),
        phase_rad=phase_rad,
        azimuth_rad=np.radians(azimuth_deg),
        zenith_rad=np.radians(zenith_deg),
        los=interactions == 0,
        arrival_deg=np.column_stack([arrival_azimuth_deg, arrival_zenith_deg]),
    )


FORMAT = Format(
    "Wireless InSite (*.paths.*.p2m)",
    _read,
    ("*.paths.*.p2m", "*/*.paths.*.p2m"),
    file_name=r".*\.p2m",
    root=lambda source: Project(source.file).folder,
)
