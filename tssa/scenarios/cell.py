"""A cell that is ready to play: its scenario, its scheme and its channel data, checked against each other."""

import hashlib
import inspect
import itertools
import json
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from channel_emulator.blocking.crowd import Crowd
from channel_emulator.propagation.data import ChannelData, SiteData
from channel_emulator.propagation.geometry import site_centre_m
from channel_emulator.propagation.path_table import PathTable
from channel_emulator.propagation.tracks import Tracks
from channel_emulator.site import Site, rotations_rad
from home_bs.schemes.interface import Scheme
from home_bs.schemes.stages import cell_config
from home_bs.station import HomeBs
from tssa.formats.recordings.reading import file_and_variable
from tssa.printing import printable
from tssa.scenarios.channel_data import (
    check_switchable,
    check_table,
    crowd_file_of,
    data_files_of,
    defaults_from,
    switched_array,
)
from tssa.scenarios.crowds import check_crowd, crowd_warnings
from tssa.scenarios.inputs import Inputs
from tssa.scenarios.raw import GivenScheme, RawSettings, tidy
from tssa.scenarios.scenario_warnings import scenario_warnings
from tssa.scenarios.schemes.code import SchemeCode, code_of
from tssa.scenarios.schemes.parameters import configured, declared, files_named_by
from tssa.scenarios.validation import array_file_of, validate
from tssa_core import nodes, wire
from tssa_core.errors import InputError
from tssa_core.radio.arrays import user_array_of
from tssa_core.recording import Recording
from tssa_core.scenario import Scenario
from tssa_core.settings.faults import Blockage, MessageFault, ProcessFault
from tssa_core.wire import ArrayConfig, CellConfig

# A link's clusters and the phases of its rays take the room of about so many complex numbers.
_CLUSTER_VALUES = 600
# Likewise the rings and sectors into which a user sorts the blockers, and the state of one walk.
_INDEX_VALUES, _VALUES_OF_A_WALKER = 1500, 16
# Well before the rays' spread overflows single precision, at 3,900 m.
_HIGHEST_UMI_M = 1000


@dataclass(frozen=True)
class Cell:
    scenario: Scenario
    scheme: Scheme
    config: CellConfig
    data: ChannelData | None
    code: SchemeCode = field(default_factory=SchemeCode)
    crowd_tracks: Tracks | None = None

    def home_bs(self) -> HomeBs:
        return HomeBs(self.scenario, self.scheme, self.config, self.site_data.packed())

    def site(self) -> Site:
        return Site(self.scenario, self.config, *self.site_data)

    @property
    def site_data(self) -> SiteData:
        return SiteData(self.data, self.crowd_tracks)

    @property
    def data_by_key(self) -> dict[str, ChannelData]:
        """The same, under the keys that name its files."""
        keys = str(self.scenario.data_key), "crowd_tracks"
        return {key: data for key, data in zip(keys, self.site_data, strict=True) if data}

    @property
    def fingerprint(self) -> str:
        """A digest of what the scenario only names: channel data, an array's table, a scheme's code and its files."""
        digest = hashlib.sha256()
        self.code.add_to(digest)
        files = list(itertools.chain.from_iterable(files_named_by(self.scheme).values()))
        if ":" in self.scenario.scheme and self.code == SchemeCode():
            # The scheme is installed.
            files.append(Path(getattr(inspect.getmodule(type(self.scheme)), "__file__", None) or ""))
        for file in filter(Path.is_file, (file_and_variable(path)[0] for path in files)):
            digest.update(file.read_bytes())
        digest.update(b"".join(data.digest for data in self.data_by_key.values()))
        if isinstance(self.data, PathTable) and self.scenario.needs_arrivals:
            digest.update(self.data.arrival_rad.tobytes())
        if isinstance(self.data, PathTable) and self.scenario.has_crowd:
            digest.update(self.data.rru_xyz_m.tobytes() + self.data.site_xyz_m.tobytes())
        if self.scenario.array != "uca":
            digest.update(
                self.config.array.SerializeToString() + rotations_rad(self.scenario, self.data).round(6).tobytes()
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
    def scan_values(self) -> int:
        """The complex numbers of a frame's scans: each link's steps, and one RRU's at each element of each user."""
        scenario = self.scenario
        steps = scenario.beam_steps + self.config.user_array.steps
        return scenario.users * steps * (scenario.chains + user_array_of(self.config).antennas)

    @property
    def crowd_values(self) -> int:
        """The room that a frame's blockers take, in complex numbers: each user has its own view of them."""
        scenario = self.scenario
        if not scenario.has_crowd:
            return 0
        blockers = Crowd(scenario, *self.site_data).size
        return scenario.users * (2 * blockers + _INDEX_VALUES) + _VALUES_OF_A_WALKER * blockers

    @property
    def paths_per_link(self) -> int:
        """How many responses of the array a link's channel takes in memory. Clusters add their rays up as they go."""
        scenario = self.scenario
        # The rows of the link's matrix, in a few copies.
        rows = 3 * user_array_of(self.config).antennas
        if scenario.multipath == "clusters":
            return rows + 2 + _CLUSTER_VALUES // scenario.antennas
        return rows + (self.data.most_paths if isinstance(self.data, PathTable) else scenario.nlos_paths + 1)


_AS_NAMED = Inputs()


def prepare(settings: RawSettings, inputs: Inputs = _AS_NAMED) -> Cell:
    files, crowd_file = data_files_of(settings), crowd_file_of(settings)
    data = inputs.data(files) if files else None
    crowd_tracks = cast(Tracks, inputs.data(crowd_file)) if crowd_file else None
    if data:
        settings = defaults_from(data, settings) | settings
    scenario, array = with_array(settings, inputs)
    if isinstance(data, Recording):
        array = switched_array(scenario, data)
    given = settings.get("scheme")
    code = code_of(given.scheme) if isinstance(given, GivenScheme) else inputs.code(scenario.scheme)
    found = inputs.scheme(scenario.scheme, code)
    scheme, parameters = configured(scenario.scheme, found, settings.get("parameters", {}))
    scenario = scenario.model_copy(update={"parameters": parameters})
    _check_storable(scenario)
    _check_heights(scenario)
    if isinstance(data, PathTable):
        check_table(scenario, scheme, data)
    check_crowd(scenario, data, crowd_tracks)
    config = cell_config(scenario, scheme, array)
    if scheme.central:
        config.centre_m.extend(site_centre_m(scenario, data if isinstance(data, Tracks) else None).tolist())
    if isinstance(data, Recording):
        check_switchable(scenario, scheme, config)
    check_faults(scenario, config, data)
    for warning in (*scenario_warnings(scenario, config, data, scheme), *crowd_warnings(scenario, data, crowd_tracks)):
        warnings.warn(warning, stacklevel=2)
    return Cell(scenario, scheme, config, data, code, crowd_tracks)


def with_array(settings: RawSettings, inputs: Inputs = _AS_NAMED) -> tuple[Scenario, ArrayConfig | None]:
    """The scenario, and its array as nodes learn it; None for the paper's."""
    if file := array_file_of(settings):
        pattern = inputs.array(file)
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


def _check_storable(scenario: Scenario) -> None:
    """Linux allows any bytes in a path, but a scenario is stored and sent as UTF-8."""
    for key, value in scenario.model_dump().items():
        try:
            json.dumps(value, ensure_ascii=False).encode()
        except UnicodeEncodeError:
            problem = f"{key} = {printable(str(value))}: that path is not UTF-8, so a run could not store it"
            raise InputError(f"{problem}. Rename the file or its folder, or link to it") from None


def _check_heights(scenario: Scenario) -> None:
    if scenario.multipath == "clusters" and scenario.path_loss == "umi" and scenario.rru_height_m > _HIGHEST_UMI_M:
        raise InputError(
            f"rru_height_m = {scenario.rru_height_m:g}: the clusters of 'umi' are for masts of 10 m, and their spread "
            f"in zenith grows tenfold with every 100 m. The limit is {_HIGHEST_UMI_M} m; 'uma' has none"
        )


def check_faults(scenario: Scenario, config: CellConfig, data: ChannelData | None) -> None:
    """A fault that can never strike would pass for a cell that survived it."""
    if scenario.faults_of(Blockage):
        if isinstance(data, Recording):
            raise InputError("a blockage fault takes a line of sight away, and a recording has no paths")
        if isinstance(data, PathTable) and not data.marks_los:
            raise InputError(
                f"a blockage fault needs to know the lines of sight, and {scenario.channels} has no los column"
            )
    stages = wire.messages_by_stage(config)
    for position, fault in enumerate(scenario.faults):
        if isinstance(fault, MessageFault) and not fault.covered_messages(stages):
            raise InputError(
                f"faults.{position}: no message fits its link, node, message and stage together "
                f"(the stages of '{scenario.scheme}' are {', '.join(list(stages)[:-1])} and uplink)"
            )


def require_users(cell: Cell) -> None:
    """A run in which nobody is there would end as a success."""
    scenario, tracks = cell.scenario, cell.data
    if isinstance(tracks, Tracks) and tracks.empty_share(scenario.frames, scenario.frame_ms) == 1:
        raise InputError(
            f"nobody is on a track in any of the {scenario.frames} frames: the first user of {scenario.tracks} comes "
            f"after {tracks.time_s.min():g} s. Play more frames, or begin later with tracks_start_s"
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
