"""A cell that is ready to run: its scenario, its scheme and its channel data, checked against each other."""

import hashlib
import inspect
import itertools
import json
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from channel_emulator.blocking.crowd import MARGIN_M, Crowd
from channel_emulator.site import Site, rotations_rad
from channel_emulator.sources import SiteData
from channel_emulator.sources.base import Arrays, Source
from home_bs.schemes.interface import BeamSelector, Scheme
from home_bs.schemes.registry import BUILT_IN
from home_bs.schemes.stages import cell_config
from home_bs.station import HomeBs
from tssa.formats.recordings.reading import file_and_variable
from tssa.printing import printable
from tssa.scenarios.crowds import check_crowd, crowd_warnings
from tssa.scenarios.inputs import Inputs
from tssa.scenarios.raw import GivenScheme, RawSettings, tidy
from tssa.scenarios.scenario_warnings import scenario_warnings
from tssa.scenarios.schemes.code import SchemeCode, code_of
from tssa.scenarios.schemes.parameters import configured, declared, files_named_by
from tssa.scenarios.schemes.recordings import give_recording
from tssa.scenarios.schemes.switchable import check_switchable
from tssa.scenarios.site_data import defaults_from, files_named_in, read_site_data
from tssa.scenarios.traffic import check_traffic, packets_of_an_episode, traffic_warnings
from tssa.scenarios.validation import array_file_of, validate
from tssa_core import nodes, wire
from tssa_core.errors import InputError
from tssa_core.radio.arrays import array_of, user_array_of
from tssa_core.scenario import Scenario
from tssa_core.settings.faults import Blockage, MessageFault, ProcessFault
from tssa_core.wire import ArrayConfig, CellConfig

# A link's clusters and the phases of its rays take the room of about so many complex numbers.
_CLUSTER_VALUES = 600
# Likewise the state of one blocker's walk.
_VALUES_OF_A_BLOCKER = 16
# Likewise a packet's time and size, and a user's slot with the room for its block.
_VALUES_OF_A_PACKET, _VALUES_OF_A_SLOT = 2, 10
# Well before the rays' spread overflows single precision, at 3,900 m.
_HIGHEST_UMI_M = 1000


@dataclass(frozen=True)
class Cell:
    scenario: Scenario
    scheme: BeamSelector
    config: CellConfig
    site_data: SiteData
    code: SchemeCode = field(default_factory=SchemeCode)

    @property
    def source(self) -> Source:
        return self.site_data.source

    @property
    def protocol(self) -> Scheme:
        """The scheme, where the genie would not do."""
        if not isinstance(self.scheme, Scheme):
            raise InputError(f"scheme = '{self.scenario.scheme}' knows the true channel, so it is no protocol")
        return self.scheme

    def home_bs(self) -> HomeBs:
        return HomeBs(self.scenario, self.protocol, self.config, self.site_data.packed())

    def site(self) -> Site:
        return Site(self.scenario, self.config, self.site_data)

    @property
    def data_by_key(self) -> dict[str, Arrays]:
        """What it has from files, under the keys that name those."""
        return self.site_data.by_key

    @property
    def scheme_repeats(self) -> list[str]:
        """Results keep this, so that their intervals need no scheme. A user's subclass of ours may send anything."""
        return self.scheme._repeats(self.scenario) if self.scenario.scheme in BUILT_IN else []

    @property
    def fingerprint(self) -> str:
        """A digest of what the scenario only names: channel data, an array's table, a scheme's code and its files."""
        digest = hashlib.sha256()
        self.code.add_to(digest)
        files = list(itertools.chain.from_iterable(files_named_by(self.scheme).values()))
        is_installed = ":" in self.scenario.scheme and self.code == SchemeCode()
        # Our own code changes with each release, and gives the same frames.
        if is_installed and not self.scenario.scheme.startswith("tssa:"):
            files.append(Path(getattr(inspect.getmodule(type(self.scheme)), "__file__", None) or ""))
        for file in filter(Path.is_file, (file_and_variable(path)[0] for path in files)):
            digest.update(file.read_bytes())
        digest.update(b"".join(data.digest for data in self.data_by_key.values()))
        digest.update(self.source.also_used(self.scenario))
        if self.scenario.crowd_sizes_m and self.site_data.crowd_tracks:
            digest.update(self.site_data.crowd_tracks.types.tobytes())
        if self.scenario.array != "uca":
            digest.update(
                self.config.array.SerializeToString() + rotations_rad(self.scenario, self.source).round(6).tobytes()
            )
        return digest.hexdigest()

    def difference_from(self, stored: Scenario) -> str | None:
        """The first setting in which a stored scenario differs. A parameter that it did not know had its default."""
        defaults = {key: tidy(parameter.default) for key, parameter in declared(self.scheme).items()}
        before, present = (
            dict(scenario) | {"parameters": defaults | scenario.parameters} for scenario in (stored, self.scenario)
        )
        if "fading" not in stored.model_fields_set:
            # Up to 0.4.0 it was always redrawn, and what such a release began is finished that way.
            del present["fading"]
        return next((key for key in present if before[key] != present[key]), None)

    @property
    def scan_values(self) -> int:
        """The complex numbers of a frame's scans: each link's steps, and one RRU's at each element of each user."""
        scenario = self.scenario
        steps = scenario.beam_steps + self.config.user_array.steps
        return scenario.users * steps * (scenario.chains + user_array_of(self.config).antennas)

    @property
    def crowd_values(self) -> int:
        """The room that a frame's blockers take, in complex numbers."""
        if not self.scenario.has_crowd:
            return 0
        return _VALUES_OF_A_BLOCKER * Crowd(self.scenario, self.source, self.site_data.crowd_tracks).size

    @property
    def traffic_values(self) -> int:
        """Likewise for an episode's packets, and for a frame's slots."""
        scenario = self.scenario
        slots = scenario.users * scenario.slots if scenario.traffic else 0
        return _VALUES_OF_A_PACKET * round(packets_of_an_episode(scenario, self.site_data)) + _VALUES_OF_A_SLOT * slots

    @property
    def paths_per_link(self) -> int:
        """How many responses of the array a link's channel takes in memory. Clusters add their rays up as they go."""
        scenario = self.scenario
        # The rows of the link's matrix, in a few copies.
        rows = 3 * user_array_of(self.config).antennas
        if scenario.multipath == "clusters":
            return rows + 2 + _CLUSTER_VALUES // scenario.antennas
        return rows + self.source.rays_per_link(scenario)


_AS_NAMED = Inputs()


def prepare(settings: RawSettings, inputs: Inputs = _AS_NAMED) -> Cell:
    data = read_site_data(files_named_in(settings), inputs.data)
    source = data.source
    settings = defaults_from(source, settings) | settings
    scenario, array = with_array(settings, inputs)
    array = source.array(scenario) or array
    given = settings.get("scheme")
    code = code_of(given.scheme) if isinstance(given, GivenScheme) else inputs.code(scenario.scheme)
    found = inputs.scheme(scenario.scheme, code)
    scheme, parameters = configured(scenario.scheme, found, settings.get("parameters", {}))
    # Blockers and packets come and go in real time, so the rest of the channel must not change with every frame.
    usual = {"fading": "held"} if (scenario.has_crowd or scenario.traffic) and "fading" not in settings else {}
    scenario = scenario.model_copy(update={"parameters": parameters, **usual})
    _check_storable(scenario)
    _check_heights(scenario)
    source.check(scenario, scheme.central)
    check_crowd(scenario, data)
    check_traffic(scenario, data)
    give_recording(scenario.scheme, scheme)
    config = cell_config(scenario, scheme, array)
    if scheme.central:
        config.centre_m.extend(source.centre_m(scenario).tolist())
    config.shuffles_turns = scenario.turns and scenario.users > scenario.chains and not source.draws_users(scenario)
    if scenario.crowd_surrounds_the_nodes:
        config.crowd_margin_m = MARGIN_M
    if array_of(config).switched and isinstance(scheme, Scheme):
        check_switchable(scenario, scheme, config)
    check_faults(scenario, config, source)
    doubts = scenario_warnings(scenario, config, data, scheme), crowd_warnings(scenario, data)
    for warning in itertools.chain(*doubts, traffic_warnings(scenario, data)):
        warnings.warn(warning, stacklevel=2)
    return Cell(scenario, scheme, config, data, code)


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


def check_faults(scenario: Scenario, config: CellConfig, source: Source) -> None:
    """A fault that can never strike would pass for a cell that survived it."""
    if scenario.faults_of(Blockage):
        source.require_lines_of_sight(scenario)
    stages = wire.messages_by_stage(config)
    for position, fault in enumerate(scenario.faults):
        if isinstance(fault, MessageFault) and not fault.covered_messages(stages):
            raise InputError(
                f"faults.{position}: no message fits its link, node, message and stage together "
                f"(the stages of '{scenario.scheme}' are {', '.join(list(stages)[:-1])} and uplink)"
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
