"""A cell that is ready to play: its scenario, its scheme and its channel data, checked against each other."""

import hashlib
import inspect
import itertools
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path

from channel_emulator.propagation.path_table import PathTable
from channel_emulator.readers import read_channels
from channel_emulator.site import rotations_rad
from home_bs.schemes.interface import Scheme
from home_bs.schemes.stages import cell_config
from home_bs.station import HomeBs
from tssa.scenarios.array_files import ArrayFile, read_array
from tssa.scenarios.array_files.pattern import Pattern
from tssa.scenarios.doubts import doubts
from tssa.scenarios.raw import GivenScheme, RawSettings, tidy
from tssa.scenarios.schemes.code import ClassOrInstance, SchemeCode, code_of, load, read_code
from tssa.scenarios.schemes.parameters import configured, declared, files_named_by
from tssa.scenarios.settings import array_file_of, chosen_nodes, validate
from tssa_core import nodes
from tssa_core.errors import InputError
from tssa_core.settings.faults import Blockage, MessageFault, ProcessFault
from tssa_core.settings.scenario import Scenario
from tssa_core.wire import ArrayConfig, CellConfig


@dataclass(frozen=True)
class Cell:
    scenario: Scenario
    scheme: Scheme
    config: CellConfig
    table: PathTable | None
    code: SchemeCode = field(default_factory=SchemeCode)

    def home_bs(self) -> HomeBs:
        return HomeBs(self.scenario, self.scheme, self.config, self.table.to_bytes() if self.table else b"")

    @property
    def fingerprint(self) -> str:
        """A digest of what the scenario only names: channel data, an array's table, a scheme's code and its files."""
        digest = hashlib.sha256()
        self.code.add_to(digest)
        files = list(itertools.chain.from_iterable(files_named_by(self.scheme).values()))
        if ":" in self.scenario.scheme and self.code == SchemeCode():
            # The scheme is installed.
            files.append(Path(getattr(inspect.getmodule(type(self.scheme)), "__file__", None) or ""))
        for file in filter(Path.is_file, files):
            digest.update(file.read_bytes())
        digest.update(self.table.digest if self.table else b"")
        if self.scenario.array != "uca":
            digest.update(
                self.config.array.SerializeToString() + rotations_rad(self.scenario, self.table).round(6).tobytes()
            )
        return digest.hexdigest()

    def difference_from(self, stored: Scenario) -> str | None:
        """The first setting in which a stored scenario differs. A parameter that it did not know had its default."""
        defaults = {key: tidy(parameter.default) for key, parameter in declared(self.scheme).items()}
        before, present = (
            dict(scenario) | {"parameters": defaults | scenario.parameters} for scenario in (stored, self.scenario)
        )
        return next((key for key in present if before[key] != present[key]), None)

    @property
    def paths_per_link(self) -> int:
        return self.table.most_paths if self.table else self.scenario.nlos_paths + 1


@dataclass(frozen=True)
class Sources:
    """Where the things come from that a scenario only names. A stored run has copies, and a study reads each once."""

    channels: Callable[[Path, tuple[int, ...] | None, str | None], PathTable] = read_channels
    array: Callable[[ArrayFile], Pattern] = read_array
    code: Callable[[str], SchemeCode] = read_code
    scheme: Callable[[str, SchemeCode], ClassOrInstance] = load


_AS_NAMED = Sources()


def prepare(settings: RawSettings, sources: Sources = _AS_NAMED) -> Cell:
    table = None
    channels = settings.get("channels")
    if isinstance(channels, str):
        table = sources.channels(Path(channels), *chosen_nodes(settings))
        settings = _defaults_from(table) | settings
    scenario, array = with_array(settings, sources)
    given = settings.get("scheme")
    code = code_of(given.scheme) if isinstance(given, GivenScheme) else sources.code(scenario.scheme)
    found = sources.scheme(scenario.scheme, code)
    scheme, parameters = configured(scenario.scheme, found, settings.get("parameters", {}))
    scenario = scenario.model_copy(update={"parameters": parameters})
    if table:
        _check_table(scenario, scheme, table)
    config = cell_config(scenario, scheme, array)
    check_faults(scenario, config, table)
    for doubt in doubts(scenario, config, table):
        warnings.warn(doubt, stacklevel=2)
    return Cell(scenario, scheme, config, table, code)


def _defaults_from(table: PathTable) -> RawSettings:
    # Users that move through time steps stay the same users.
    return {"rrus": table.rrus, "users": min(table.rrus, len(table.reachable)), "dwell_frames": min(table.steps, 10**6)}


def with_array(settings: RawSettings, sources: Sources = _AS_NAMED) -> tuple[Scenario, ArrayConfig | None]:
    """The scenario, and its array as nodes learn it; None for the paper's."""
    if file := array_file_of(settings):
        pattern = sources.array(file)
        scenario = validate({"antennas": pattern.antennas, **settings})
        if scenario.antennas != pattern.antennas:
            raise InputError(
                f"antennas = {scenario.antennas}, but {file.path} has {pattern.antennas} elements: leave antennas out"
            )
        return scenario, pattern.config()
    scenario = validate(settings)
    sectored = scenario.element == "3gpp"
    if scenario.array == "uca":
        return scenario, ArrayConfig(kind="uca", sectored=True) if sectored else None
    return scenario, ArrayConfig(kind="upa", rows=scenario.array_rows or 1, sectored=sectored)


def _check_table(scenario: Scenario, scheme: Scheme, table: PathTable) -> None:
    source = scenario.channels
    if scenario.rrus != table.rrus:
        raise InputError(
            f"rrus = {scenario.rrus}, but {source} has {table.rrus}: leave rrus out, or choose some with rru_nodes"
        )
    if scenario.users > len(table.reachable):
        raise InputError(
            f"users = {scenario.users}, but only {len(table.reachable)} in {source} have a path: lower users"
        )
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
