"""What a node of revision 0, written for tssa 0.1.0, cannot know. It would pass over such a field without a word."""

import itertools
import json

from tssa_core import nodes
from tssa_core.radio.measurement import CODED
from tssa_core.settings.faults import Blockage, PhaseError
from tssa_core.settings.scenario import Scenario
from tssa_core.wire import CellConfig, Packet

_LATER_KEYS = {
    "array", "array_rows", "element", "rru_downtilt_deg", "path_loss", "rru_height_m", "user_height_m", "carrier_ghz",
    "speed_mps",
}  # fmt: skip
# Later too, but of no use to a channel emulator unless users move.
_TIMES = {"frame_ms", "beam_step_us", "turnaround_us"}
# These say how to read a file. The channel emulator gets what was read, and an earlier one would refuse the keys.
_READING = {"array_boresight", "array_positions", "user_nodes"}
_DEFAULTS = Scenario()


def scenario_json(scenario: Scenario) -> str:
    """The scenario for the channel emulator, without the later keys unless it uses one."""
    left_out = _READING if _later_keys(scenario) else _READING | _LATER_KEYS | _TIMES
    settings = scenario.model_dump(mode="json", exclude=left_out)
    settings["faults"] = [fault.model_dump(exclude_none=True) for fault in scenario.faults]
    return json.dumps(settings)


def beyond(role: str, scenario: Scenario, config: CellConfig) -> str | None:
    """What this cell needs of such a node and it lacks, if anything."""
    if role == nodes.CHANNEL:
        lasting = (label for label, fault in scenario.faults_of(Blockage) if fault.burst_frames)
        phase_errors = (label for label, _ in scenario.faults_of(PhaseError))
        return next(itertools.chain(_later_keys(scenario), phase_errors, lasting), None)
    if role == nodes.USER and any(stage.report in CODED for stage in config.stages):
        return "BeamReport.level"
    if any(stage.codebook and (role == nodes.RRU or stage.fit_azimuths) for stage in config.stages):
        return "StageConfig.codebook"
    needs_array = role == nodes.RRU or any(stage.fit_azimuths for stage in config.stages)
    return "CellConfig.array" if config.HasField("array") and needs_array else None


def later_field(packet: Packet) -> str | None:
    """The same for a command, since a scheme decides only as it plays what it sends."""
    commands = {"ScanCommand": packet.scan_command, "BeamCommand": packet.beam_command, "Roster": packet.roster}
    # In these three messages, the fields of revision 1 are the optional ones.
    sent = (
        f"{name}.{field.name}"
        for name, body in commands.items()
        for field, _ in body.ListFields()
        if field.has_presence
    )
    return next(sent, None)


def _later_keys(scenario: Scenario) -> list[str]:
    return sorted(key for key in _LATER_KEYS if getattr(scenario, key) != getattr(_DEFAULTS, key))
