"""What a node of an earlier revision cannot know. It would pass over such a field without a word."""

import json
from collections.abc import Iterator

from tssa_core import nodes
from tssa_core.radio.reports import report_of
from tssa_core.scenario import Scenario
from tssa_core.settings.faults import Blockage, PhaseError
from tssa_core.wire import CellConfig, Packet

_DEFAULTS = Scenario()


def scenario_json(scenario: Scenario) -> str:
    """The scenario for the channel emulator, without the keys of any revision that is later than it needs."""
    needed = max(revision for revision, _ in _keys_in_use(scenario))
    sent = Scenario.keys_where(lambda declared: declared.since is not None and declared.since <= needed)
    settings = scenario.model_dump(mode="json", include=set(sent))
    settings["noise_dbm"] = scenario.noise_dbm
    settings["faults"] = [fault.model_dump(exclude_none=True) for fault in scenario.faults]
    return json.dumps(settings)


def lack(role: str, revision: int, scenario: Scenario, config: CellConfig) -> str | None:
    """What this cell needs of a node that its revision does not have, if anything."""
    needs = _needs_of_the_channel(scenario, config) if role == nodes.CHANNEL else _needs_of_a_leaf(role, config)
    return next((f"{what} of revision {since}" for since, what in needs if since > revision), None)


def _needs_of_the_channel(scenario: Scenario, config: CellConfig) -> Iterator[tuple[int, str]]:
    yield from _keys_in_use(scenario)
    if config.shuffles_turns:
        yield 4, "CellConfig.shuffles_turns"
    if config.crowd_margin_m:
        yield 4, "CellConfig.crowd_margin_m"
    yield from ((1, label) for label, _ in scenario.faults_of(PhaseError))
    yield from ((1, label) for label, fault in scenario.faults_of(Blockage) if fault.burst_frames)


def _needs_of_a_leaf(role: str, config: CellConfig) -> Iterator[tuple[int, str]]:
    if config.user_array.steps or (role == nodes.USER and config.HasField("user_array")):
        yield 2, "CellConfig.user_array"
    if config.rf_chains:
        yield 3, "CellConfig.rf_chains"
    if config.rf_chains > nodes.MAX_RF_CHAINS:
        yield 4, f"more than {nodes.MAX_RF_CHAINS} CellConfig.rf_chains"
    if role == nodes.RRU and config.soundings:
        yield 3, "CellConfig.soundings"
    if config.array.kind == "switched":
        yield 2, "a switched array"
    if role == nodes.USER:
        for stage in config.stages:
            yield from report_of(stage, config).user_needs()
    # A user needs to know the beams only to fit a direction.
    stages = [stage for stage in config.stages if role == nodes.RRU or stage.fit_azimuths]
    if stages and config.phase_bits:
        yield 2, "CellConfig.phase_bits"
    if any(stage.codebook for stage in stages):
        yield 1, "StageConfig.codebook"
    if stages and config.HasField("array"):
        yield 1, "CellConfig.array"


def later_field(packet: Packet) -> str | None:
    """The same for a command to a node of revision 0, since a scheme decides only as it runs what it sends."""
    commands = {"ScanCommand": packet.scan_command, "BeamCommand": packet.beam_command, "Roster": packet.roster}
    # In these three messages, the fields of revision 1 are the optional ones.
    sent = (
        f"{name}.{field.name}"
        for name, body in commands.items()
        for field, _ in body.ListFields()
        if field.has_presence
    )
    return next(sent, None)


def _keys_in_use(scenario: Scenario) -> Iterator[tuple[int, str]]:
    """What the scenario sets that an emulator of revision 0 would not know, each with the revision that brought it."""
    later_keys = Scenario.keys_where(lambda declared: declared.by_the_emulator and declared.since)
    changed = [key for key in later_keys if getattr(scenario, key) != getattr(_DEFAULTS, key)]
    if not scenario.holds_fading:
        # Where it changes nothing, an earlier emulator must keep its seat.
        changed = [key for key in changed if key != "fading"]
    yield from sorted((Scenario.declared(key).since or 0, key) for key in changed)
    yield scenario.precoding.since, f"precoder = '{scenario.precoder}'"
