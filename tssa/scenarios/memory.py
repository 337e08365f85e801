"""Refuses a cell that would not fit into the machine's memory, before it starts."""

import contextlib
from pathlib import Path

import psutil

from tssa.scenarios.cell import Cell
from tssa_core import wire
from tssa_core.errors import InputError

_PROCESS_BYTES = 45 * 2**20
# Eight bytes a value, in about four copies on its way through the emulator and the links.
_BYTES_PER_VALUE = 32
_MAX_MESSAGE_BYTES = 2**30


def check_memory(cell: Cell, processes: int) -> None:
    scenario = cell.scenario
    sizes = (
        f"rrus = {scenario.rrus}, users = {scenario.users}, antennas = {scenario.antennas}, "
        f"beam_steps = {scenario.beam_steps} and pilot_length = {scenario.pilot_length}"
    )
    if scenario.beam_steps * scenario.pilot_length * wire.IQ.itemsize > _MAX_MESSAGE_BYTES:
        raise InputError(f"{sizes} make a sweep larger than the limit of 1 GiB")
    if scenario.trace == "full" and scenario.frame_values * wire.IQ.itemsize > _MAX_MESSAGE_BYTES:
        raise InputError(f"{sizes} make a frame larger than the 1 GiB that trace = 'full' can hold")
    copies = 2 if scenario.trace == "full" else 1
    needed = processes * _PROCESS_BYTES + _values(cell, processes) * _BYTES_PER_VALUE * copies
    memory = machine_memory()
    if needed > memory:
        hint = " or use --embedded" if processes * _PROCESS_BYTES > needed / 4 else ""
        raise InputError(
            f"{sizes} need about {needed / 2**30:.1f} GiB of memory, and this machine has "
            f"{memory / 2**30:.1f} GiB: lower one of them{hint}"
        )


def _values(cell: Cell, processes: int) -> int:
    """About how many complex numbers the cell holds at once."""
    scenario = cell.scenario
    responses = scenario.chains * scenario.users * cell.paths_per_link * scenario.antennas + cell.scan_values
    responses += cell.crowd_values
    # Each process of users holds the templates of a fit.
    templates = sum(
        (stage.steps + scenario.antennas) * stage.fit_azimuths * max(1, stage.fit_zeniths)
        for stage in cell.config.stages
    )
    return scenario.frame_values + responses + scenario.wave_values + templates * min(processes, scenario.users)


def machine_memory() -> int:
    memory: int = psutil.virtual_memory().total
    # A container sees the host's memory, but may use less.
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            memory = min(memory, int(Path(limit).read_text()))
    return memory
