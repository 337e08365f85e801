"""MATLAB's comm.Ray objects as JSON. Their locations name the nodes, which count from 0 as they first appear."""

import math
from typing import Any

import numpy as np

from channel_emulator.propagation.path_table import PathTable
from tssa.formats.channels.assemble import Nodes, RawPaths, assemble, check_size, choose, choose_users
from tssa.formats.channels.source import Format, Source, json_objects
from tssa_core.errors import InputError


def _read(source: Source) -> PathTable:
    path = source.file
    ends: tuple[dict[tuple[float, ...], int], ...] = ({}, {})
    rows = []
    frequencies = set()
    placed = True
    for number, (line, ray) in enumerate(json_objects(path, source.text), 1):
        where = f"{line}, ray {number}"
        if str(ray.get("pathspecification", "locations")).lower() != "locations":
            raise InputError(f"{where}: PathSpecification must be 'Locations', since only those tell the links apart")
        # A geographic ray's angles are east-north-up, like ours, but its locations are no metres.
        cartesian = str(ray.get("coordinatesystem", "cartesian")).lower() == "cartesian"
        placed &= cartesian
        (scale,) = _numbers(where, ray, "SystemScale", 1) if cartesian and "systemscale" in ray else (1.0,)
        link = [
            nodes.setdefault(tuple(scale * x for x in _numbers(where, ray, key, 3)), len(nodes))
            for nodes, key in zip(ends, ("TransmitterLocation", "ReceiverLocation"), strict=True)
        ]
        frequencies.add(str(ray.get("frequency")))
        # JSON has no infinity, so a ray that loses everything has null.
        if ray.get("pathloss", 0) is not None and source.wants(np.array(link[1])):
            fields = {"PathLoss": 1, "PhaseShift": 1, "AngleOfDeparture": 2, "LineOfSight": 1}
            rows.append([*link, *(x for key, count in fields.items() for x in _numbers(where, ray, key, count))])
            rows[-1] += _numbers(where, ray, "AngleOfArrival", 2) if ray.get("angleofarrival") else [math.nan] * 2
        check_size(path, sites=len(ends[1]), paths=len(rows))
    if len(frequencies) > 1:
        raise InputError(f"{path}: its rays differ in Frequency, and a cell has one carrier")
    rru, site, loss_db, shift_rad, azimuth_deg, elevation_deg, los, *arrival = np.reshape(rows, (-1, 9)).T
    arrival_deg = np.column_stack([arrival[0], 90 - arrival[1]])
    angles = np.radians(azimuth_deg), np.radians(90 - elevation_deg)
    raw = RawPaths(
        site.astype(np.int64), -loss_db, -shift_rad, *angles, los > 0, rru=rru.astype(np.int64), arrival_deg=arrival_deg
    )
    rrus, sites = (Nodes(np.arange(len(nodes)), np.array([list(nodes)]) if placed else None) for nodes in ends)
    return assemble(path, raw, choose(path, rrus, source.rru_nodes), choose_users(source, sites))


def _numbers(where: str, ray: dict[str, Any], key: str, count: int) -> list[float]:
    try:
        values: list[float] = np.array(ray[key.lower()], np.float64).ravel().tolist()
    except (LookupError, TypeError, ValueError, OverflowError):
        values = []
    if len(values) != count or not all(map(math.isfinite, values)):
        numbers = "1 finite number" if count == 1 else f"{count} finite numbers"
        raise InputError(f"{where}: {key} must hold {numbers}, as in MATLAB's comm.Ray")
    return values


_FIRST_RAY = r'\A[\s\[]*\{[^{}]*"(PathSpecification|PathLoss)"'
FORMAT = Format("MATLAB's rays as JSON", _read, ("rays.json",), marks=_FIRST_RAY)
