"""NIST's Q-D realization software: what its numbers mean, which depends on its version and its options."""

import warnings
from pathlib import Path

import numpy as np

from channel_emulator.propagation.path_table import PathTable
from tssa.formats.channels import qd_files, qd_links
from tssa.formats.channels.assemble import (
    Nodes,
    RawPaths,
    assemble,
    check_size,
    choose_users,
    free_space_db,
    with_carrier,
)
from tssa.formats.channels.qd_files import Configuration
from tssa.formats.channels.qd_links import Link, Links
from tssa.formats.channels.source import Format, Source
from tssa_core.errors import InputError
from tssa_core.numeric import Bools, Floats, Ints


class RolesMissing(InputError):
    """Q-D nodes have no roles, and the user has not said which are RRUs."""

    def __init__(self, path: Path, nodes: list[int]) -> None:
        listed = ", ".join(map(str, nodes[:20])) + (", ..." if len(nodes) > 20 else "")
        super().__init__(
            f"{path} is Q-D output with the nodes {listed}. Say which are RRUs, as in rru_nodes = [{nodes[0]}] "
            f"or --set rru_nodes={nodes[0]}; the others become users"
        )
        self.nodes = nodes


def _read(source: Source) -> PathTable:
    path = source.file
    configuration = qd_files.read_configuration(source.file)
    read_links = qd_links.text_links if qd_links.TEXT_NAME.fullmatch(path.name) else qd_links.json_links
    links, nodes, steps = _gather(source, read_links(source, configuration))
    raw = _interpret(path, links, configuration)
    rru_ids = list(source.rru_nodes or ())
    places = qd_files.read_positions(path, steps, set(rru_ids))

    def placed(ids: list[int]) -> Nodes:
        all_known = nodes <= places.keys()
        return Nodes(np.array(ids), np.stack([places[node] for node in ids], axis=1) if all_known else None)

    users = choose_users(source, placed(sorted(nodes.difference(rru_ids))))
    return assemble(path, raw, placed(rru_ids), users, steps)


def _gather(source: Source, found: Links) -> tuple[dict[tuple[int, int], Link], set[int], int]:
    """The links from an RRU to a chosen user, all the nodes, and the number of time steps."""
    path, rru_nodes = source.file, source.rru_nodes
    rrus = set(rru_nodes or ())
    nodes: set[int] = set()
    links: dict[tuple[int, int], Link] = {}
    steps = count = 0
    for where, sender, receiver, read in found:
        nodes |= {sender, receiver}
        if sender not in rrus or receiver in rrus or not source.wants(np.array(receiver)):
            continue
        link = read()
        if link is None:
            warnings.warn(f"{path}: only the first array (PAA 0) of each node is used", stacklevel=2)
            continue
        if (sender, receiver) in links:
            raise InputError(f"{where}: a second line for the link from {sender} to {receiver}")
        links[sender, receiver] = link
        counts, values = link
        if steps and len(counts) and len(counts) != steps:
            raise InputError(f"{where}: {len(counts)} time steps, and earlier links have {steps}")
        steps = steps or len(counts)
        count += len(values)
        check_size(path, len(rrus), len(links) // len(rrus), steps, count)
    if not nodes:
        raise InputError(f"{path}: no links")
    if rru_nodes is None:
        raise RolesMissing(path, sorted(nodes))
    if unknown := rrus - nodes:
        raise InputError(f"rru_nodes: {path} has no node {min(unknown)}, only {min(nodes)} to {max(nodes)}")
    choose_users(source, Nodes(np.array(sorted(nodes - rrus))))
    if not count:
        raise InputError(f"{path}: no path leads from rru_nodes to another node")
    return links, nodes, steps


def _interpret(path: Path, links: dict[tuple[int, int], Link], configuration: Configuration) -> RawPaths:
    counts, paths = zip(*links.values(), strict=True)
    columns = np.concatenate(paths).T
    if not np.isfinite(np.delete(columns, [1, -1], axis=0)).all():
        raise InputError(f"{path}: a path's delay, phase or angle is not a finite number")
    delay_s, gain_db, phase_rad, azimuth_deg, departure_deg, arrival_deg, arrival_azimuth_deg = columns
    frequency_hz = configuration.frequency_hz

    direct = _like_free_space(np.concatenate(counts), delay_s, gain_db, frequency_hz)
    if configuration.file is None:
        if not direct.any():
            raise InputError(f"{path}: Q-D phases need the carrier frequency; put its paraCfgCurrent.txt beside it")
        warnings.warn(
            f"{path}: no paraCfgCurrent.txt; its lines of sight fit Q-D's default of 60 GHz, and one array a node "
            "is assumed",
            stacklevel=2,
        )
    less_delay_rad = with_carrier(phase_rad, delay_s, frequency_hz)
    if _has_carrier(path, configuration, phase_rad[direct], less_delay_rad[direct]):
        reflection_rad = less_delay_rad
        total_rad = -phase_rad
    else:
        reflection_rad = phase_rad
        total_rad = less_delay_rad
    # A reflection without loss still shows by its half turn.
    los = direct & (np.cos(reflection_rad) > -0.99)

    rru, site = np.repeat(list(links), list(map(len, paths)), axis=0).T
    if _holds_elevations(path, departure_deg, arrival_deg, los):
        departure_deg, arrival_deg = 90 - departure_deg, 90 - arrival_deg
    angles = np.radians(azimuth_deg), np.radians(departure_deg)
    arrivals = np.column_stack([arrival_azimuth_deg, arrival_deg])
    step = np.concatenate([np.repeat(np.arange(len(by_step)), by_step) for by_step in counts])
    return RawPaths(site, gain_db, total_rad, *angles, los, rru=rru, step=step, arrival_deg=arrivals)


def _like_free_space(counts: Ints, delay_s: Floats, gain_db: Floats, frequency_hz: float) -> Bools:
    """The format marks no line of sight. But that comes first in its step, and has only free space's loss.

    `counts` says how many of the paths belong to each step of each link.
    """
    counts = counts[counts > 0]
    earliest_s = np.minimum.reduceat(delay_s, np.cumsum(counts) - counts)
    with np.errstate(invalid="ignore"):
        lossless = np.abs(gain_db - free_space_db(delay_s, frequency_hz)) < 0.05
    return np.asarray(lossless & (delay_s == np.repeat(earliest_s, counts)))


def _has_carrier(path: Path, configuration: Configuration, phase_rad: Floats, beside_carrier_rad: Floats) -> bool:
    """Whether Phase holds +2πfτ. The phases given are those of the lines of sight, which have no other."""

    def vanishes(angles_rad: Floats) -> bool:
        return bool(len(angles_rad)) and np.median(np.cos(angles_rad)) > 0.998

    plain, turned = vanishes(phase_rad), vanishes(beside_carrier_rad)
    stated = configuration.phase_has_carrier
    if plain == turned or turned == bool(stated):
        return bool(stated)
    if stated is not None:
        raise InputError(
            f"{configuration.file}: enablePhaseOutput is {stated:d}, but the lines of sight in {path.name} "
            f"were written with {not stated:d}: correct that line"
        )
    # Some versions add the term without being asked.
    warnings.warn(f"{path}: its phases hold the carrier term, as with enablePhaseOutput 1", stacklevel=2)
    return True


def _holds_elevations(path: Path, departure_deg: Floats, arrival_deg: Floats, los: Bools) -> bool:
    """EL is a zenith angle, from 0 to 180, except in the versions that write elevations, from −90 to 90."""
    low = min(departure_deg.min(), arrival_deg.min())
    high = max(departure_deg.max(), arrival_deg.max())
    if low < 0 and high > 90:
        raise InputError(f"{path}: EL runs from {low:g} to {high:g}, so it is neither a zenith nor an elevation")
    level = los.any() and np.abs(departure_deg[los]).max() < 0.01
    if high > 90 or not (low < 0 or level):
        return False
    warnings.warn(f"{path}: EL holds elevations, so each zenith is 90° − EL", stacklevel=2)
    return True


FORMAT = Format(
    "NIST Q-D (qdOutput.json, or TxNRxM.txt)",
    _read,
    tuple(
        place + name for name in ("qdOutput.json", "Tx*Rx*.txt") for place in ("", "Output/Ns3/QdFiles/", "QdFiles/")
    ),
    file_name=qd_links.TEXT_NAME.pattern,
    marks=r'\A[\s\[]*\{[^{}]*"(tx|rx|aod_?az)"\s*:',
    root=lambda source: qd_files.scenario_folder(source.file),
)
