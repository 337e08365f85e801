"""The links that NIST's Q-D realization software writes, as JSON or as text."""

import math
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tssa.formats.channels.qd_files import Configuration, node_number
from tssa.formats.channels.source import MAX_FILE_MIB, Lines, Source, json_objects
from tssa.formats.text import read_text
from tssa_core.errors import InputError
from tssa_core.numeric import Floats, Ints

TEXT_NAME = re.compile(r"Tx([0-9]{1,9})Rx([0-9]{1,9})\.txt", re.IGNORECASE)
_COLUMNS = ("delay", "gain", "phase", "aodaz", "aodel", "aoael", "aoaaz")
_TEXT_ROWS = ("delays", "gains", "phases", "zeniths", "azimuths", "zeniths of arrival", "azimuths of arrival")
# Where each of _COLUMNS stands among _TEXT_ROWS.
_TEXT_ORDER = [0, 1, 2, 4, 3, 5, 6]

# The number of paths in each time step, and the paths [paths, 7] in the order of _COLUMNS.
Link = tuple[Ints, Floats]
# Where a link stands, its sender and receiver, and what reads it or gives None for another array than the first.
Links = Iterator[tuple[str, int, int, Callable[[], Link | None]]]


def json_links(source: Source, configuration: Configuration) -> Links:
    for where, entry in json_objects(source.file, source.text):
        sender = node_number(where, entry, "tx")
        receiver = node_number(where, entry, "rx")
        yield where, sender, receiver, partial(_json_link, where, entry, configuration)


def text_links(source: Source, configuration: Configuration) -> Links:
    for file in sorted(source.file.parent.iterdir()):
        if match := TEXT_NAME.fullmatch(file.name):
            ends = int(match[1]), int(match[2])
            yield str(file), *ends, partial(_text_link, file, ends, configuration)


def _json_link(where: str, entry: dict[str, Any], configuration: Configuration) -> Link | None:
    if entry.get("paatx") or entry.get("paarx"):
        return None
    counts = None
    columns: list[list[float]] = []
    for key in _COLUMNS:
        if key == "aoaaz" and not entry.keys() >= {"aoaaz", "aoael"}:
            columns.append([math.nan] * len(columns[0]))
            continue
        if key not in entry and key != "aoael":
            raise InputError(f"{where}: no {key.upper()}")
        steps = _by_step(entry.get(key, entry.get("aodel")), configuration)
        values = [value for step in steps for value in step]
        if not all(type(value) in (int, float) and abs(value) < 1e30 for value in values):
            raise InputError(f"{where}: {key.upper()} must hold finite numbers, as [time][path]")
        if counts is not None and counts != list(map(len, steps)):
            raise InputError(f"{where}: {key.upper()} has another number of paths than DELAY")
        counts = list(map(len, steps))
        columns.append(values)
    return np.array(counts, np.int64), np.array(columns, np.float64).T


def _by_step(given: Any, configuration: Configuration) -> list[list[Any]]:
    """[time][path]. MATLAB drops the brackets of an axis of length 1, so a flat list may run along either."""
    entries = given if isinstance(given, list) else [given]
    flat = not any(isinstance(entry, list) for entry in entries)
    one_step = configuration.steps == 1 or (configuration.moving is False and len(entries) != configuration.steps)
    if flat and one_step:
        entries = [entries]
    steps = [entry if isinstance(entry, list) else [entry] for entry in entries]
    return [[value for value in step if value is not None] for step in steps]


def _text_link(file: Path, ends: tuple[int, int], configuration: Configuration) -> Link:
    """Each time step has a block of paths for each pair of arrays. The first pair's are kept."""
    lines = Lines(file, read_text(file, MAX_FILE_MIB))
    blocks = []
    while lines:
        count = lines.whole(lines.numbers("a step's number of paths", 1)[0], "a step's number of paths")
        rows = np.array([lines.numbers(f"{count} {name}", count) if count else [] for name in _TEXT_ROWS])
        # Arrays with fewer paths than their neighbours are padded with NaN.
        blocks.append(rows[_TEXT_ORDER].T[~np.isnan(rows[0])])
    if not blocks:
        raise InputError(f"{file}: no block of paths")
    pairs = _pairs_of_arrays(file, len(blocks), ends, configuration)
    if pairs > 1:
        warnings.warn(f"{file.parent}: {pairs} blocks a step; only the first array of each node is used", stacklevel=2)
    return np.array([len(block) for block in blocks[::pairs]]), np.concatenate(blocks[::pairs])


def _pairs_of_arrays(file: Path, blocks: int, ends: tuple[int, int], configuration: Configuration) -> int:
    """How many blocks make one step. The text marks neither arrays nor steps, so the other files must tell."""
    if configuration.arrays is not None:
        sending, receiving = (configuration.arrays.get(node, 1) for node in ends)
        if blocks % (sending * receiving):
            raise InputError(f"{file}: {blocks} blocks of paths do not fit nodes of {sending} and {receiving} arrays")
        return sending * receiving
    declared = configuration.steps
    if declared is not None and blocks >= declared:
        if blocks % declared:
            raise InputError(f"{file}: {blocks} blocks of paths do not fit numberOfTimeDivisions = {declared}")
        return blocks // declared
    if configuration.moving is False:
        return blocks
    if blocks > 1 and configuration.moving is None:
        warnings.warn(
            f"{file.parent}: each link's {blocks} blocks of paths are read as time steps. If a node has several "
            "arrays, put the scenario's NodePaaN.dat files beside them, or keep its Input folder in place",
            stacklevel=2,
        )
    return 1
