"""A cell that is ready to play: its scenario, its scheme and its channel data, checked against each other."""

import contextlib
import hashlib
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

import psutil

from channel_emulator.propagation.path_table import PathTable
from channel_emulator.propagation.survey import doubts
from channel_emulator.readers import read_channels
from channel_emulator.site import rotations_rad
from home_bs.schemes.interface import Scheme
from home_bs.schemes.registry import find_scheme, module_file, read_source
from home_bs.schemes.stages import cell_config
from home_bs.station import HomeBs
from tssa.scenarios.settings import RawSettings, rru_nodes_of, validate
from tssa_core import nodes, wire
from tssa_core.errors import InputError
from tssa_core.radio.arrays.table_file import read_array
from tssa_core.settings.faults import Blockage, MessageFault, ProcessFault
from tssa_core.settings.fields import MAX_FRAMES
from tssa_core.settings.groups import ARRAYS
from tssa_core.settings.scenario import Scenario
from tssa_core.wire import ArrayConfig, CellConfig

_PROCESS_BYTES = 45 * 2**20
# Eight bytes a value, in about four copies on its way through the emulator and the links.
_BYTES_PER_VALUE = 32
_MAX_MESSAGE_BYTES = 2**30


@dataclass(frozen=True)
class Cell:
    scenario: Scenario
    scheme: Scheme
    config: CellConfig
    table: PathTable | None
    scheme_source: str = ""

    def home_bs(self) -> HomeBs:
        return HomeBs(self.scenario, self.scheme, self.config, self.table.to_bytes() if self.table else b"")

    @property
    def fingerprint(self) -> str:
        """A digest of what the scenario only names: the channel data, an array's table and a scheme's code."""
        digest = hashlib.sha256(self.scheme_source.encode())
        if ":" in self.scenario.scheme and not self.scheme_source and (file := module_file(self.scheme)):
            digest.update(file.read_bytes())
        digest.update(self.table.digest if self.table else b"")
        if self.scenario.array != "uca":
            digest.update(
                self.config.array.SerializeToString() + rotations_rad(self.scenario, self.table).round(6).tobytes()
            )
        return digest.hexdigest()

    @property
    def paths_per_link(self) -> int:
        return self.table.most_paths if self.table else self.scenario.nlos_paths + 1

    def check_memory(self, processes: int) -> None:
        scenario = self.scenario
        sizes = (
            f"rrus = {scenario.rrus}, users = {scenario.users}, antennas = {scenario.antennas}, "
            f"beam_steps = {scenario.beam_steps} and pilot_length = {scenario.pilot_length}"
        )
        if scenario.beam_steps * scenario.pilot_length * wire.IQ.itemsize > _MAX_MESSAGE_BYTES:
            raise InputError(f"{sizes} make a sweep larger than the limit of 1 GiB")
        copies = 2 if scenario.trace == "full" else 1
        if scenario.trace == "full" and scenario.frame_values * wire.IQ.itemsize > _MAX_MESSAGE_BYTES:
            raise InputError(f"{sizes} make a frame larger than the 1 GiB that trace = 'full' can hold")
        values = scenario.frame_values + scenario.rrus * scenario.users * self.paths_per_link * scenario.antennas
        values += scenario.wave_values
        # Each user's process holds the templates of a fit.
        templates = sum(
            (stage.steps + scenario.antennas) * stage.fit_azimuths * max(1, stage.fit_zeniths)
            for stage in self.config.stages
        )
        values += templates * min(processes, scenario.users)
        needed = processes * _PROCESS_BYTES + values * _BYTES_PER_VALUE * copies
        if needed > (memory := machine_memory()):
            hint = " or use --embedded" if processes * _PROCESS_BYTES > needed / 4 else ""
            raise InputError(
                f"{sizes} need about {needed / 2**30:.1f} GiB of memory, and this machine has "
                f"{memory / 2**30:.1f} GiB: lower one of them{hint}"
            )


def machine_memory() -> int:
    memory: int = psutil.virtual_memory().total
    # A container sees the host's memory, but may use less.
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            memory = min(memory, int(Path(limit).read_text()))
    return memory


def prepare(
    settings: RawSettings,
    read: Callable[[Path, tuple[int, ...] | None], PathTable] = read_channels,
    source: Callable[[str], str] = read_source,
    find: Callable[[str, str], Scheme] = find_scheme,
    measured: Callable[[Path], tuple[ArrayConfig, int]] = read_array,
) -> Cell:
    """The callables fetch the channel data, the text of a scheme's file, the scheme, and an array's table."""
    table = None
    if isinstance(channels := settings.get("channels"), str):
        table = read(Path(channels), rru_nodes_of(settings))
        # Users that move through time steps stay the same users.
        users, dwell_frames = min(table.rrus, len(table.reachable)), min(table.steps, 10**6)
        settings = {"rrus": table.rrus, "users": users, "dwell_frames": dwell_frames, **settings}
    scenario, array = with_array(settings, measured)
    text = source(scenario.scheme)
    scheme = find(scenario.scheme, text)
    if table:
        _check_table(scenario, scheme, table)
    config = cell_config(scenario, scheme, array)
    check_faults(scenario, config, table)
    for position, fault in enumerate(scenario.faults):
        # One that begins at the very limit was cleared before its time.
        if scenario.frames <= (first := fault.span[0]) < MAX_FRAMES:
            warnings.warn(f"faults.{position} begins at frame {first}, after the run's last frame", stacklevel=2)
    if scenario.carrier_ghz != 28 and scenario.path_loss == "akdeniz" and scenario.los_intercept_db == 61.4:
        warnings.warn("carrier_ghz changes no loss under path_loss = 'akdeniz' or in channel data", stacklevel=2)
    return Cell(scenario, scheme, config, table, text)


def with_array(
    settings: RawSettings, measured: Callable[[Path], tuple[ArrayConfig, int]] = read_array
) -> tuple[Scenario, ArrayConfig | None]:
    """The scenario, and its array as nodes learn it; None for the paper's."""
    if isinstance(name := settings.get("array"), str) and name not in ARRAYS:
        table, antennas = measured(Path(name))
        scenario = validate({"antennas": antennas, **settings})
        if scenario.antennas != antennas:
            raise InputError(f"antennas = {scenario.antennas}, but {name} has {antennas} elements: leave antennas out")
        return scenario, table
    scenario = validate(settings)
    sectored = scenario.element == "3gpp"
    if scenario.array == "uca":
        return scenario, ArrayConfig(kind="uca", sectored=True) if sectored else None
    return scenario, ArrayConfig(kind="upa", rows=scenario.array_rows or 1, sectored=sectored)


def _check_table(scenario: Scenario, scheme: Scheme, table: PathTable) -> None:
    source = scenario.channels
    for doubt in doubts(table):
        warnings.warn(f"{source}: {doubt}", stacklevel=2)
    if scenario.rrus != table.rrus:
        raise InputError(
            f"rrus = {scenario.rrus}, but {source} has {table.rrus}: leave rrus out, or choose some with rru_nodes"
        )
    if scenario.users > len(table.reachable):
        raise InputError(
            f"users = {scenario.users}, but only {len(table.reachable)} in {source} have a path: lower users"
        )
    if scenario.array != "uca" and not (table.has_positions or scenario.rru_rotations_deg):
        warnings.warn(f"{source} has no positions, so every array faces +x: set rru_rotations_deg", stacklevel=2)
    if scheme.central:
        raise InputError(f"scheme '{scenario.scheme}' moves the arrays to the centre, but {source} fixes their places")


def check_faults(scenario: Scenario, config: CellConfig, table: PathTable | None) -> None:
    """A fault that can never strike would pass for a cell that survived it."""
    if table and scenario.faults_of(Blockage) and not table.marks_los:
        raise InputError(
            f"a blockage fault needs to know the lines of sight, and {scenario.channels} has no los column"
        )
    scans = [stage.name for stage in config.stages]
    for position, fault in enumerate(scenario.faults):
        if isinstance(fault, MessageFault) and not fault.covered_messages(scans):
            raise InputError(
                f"faults.{position}: no message fits its link, node, message and stage together "
                f"(the stages of '{scenario.scheme}' are {', '.join(scans)} and uplink)"
            )


def check_open_seats(scenario: Scenario, seats: Collection[str]) -> None:
    if unknown := set(seats).difference(scenario.leaves, [nodes.CHANNEL]):
        raise InputError(
            f"--open-seat {min(unknown)}: choose from channel, rru-0 to rru-{scenario.rrus - 1} "
            f"and user-0 to user-{scenario.users - 1}"
        )
    for label, fault in scenario.faults_of(ProcessFault):
        if fault.node in seats:
            raise InputError(f"the fault {label} cannot strike {fault.node}: tssa does not own an open seat's process")
