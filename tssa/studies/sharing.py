"""What two points of a study have in common. Random numbers are keyed by purpose, so equal settings draw alike."""

from collections.abc import Collection

from tssa_core.scenario import Scenario
from tssa_core.settings.crowd import CrowdSettings
from tssa_core.settings.data_files import RayTracerFiles, RecordingFiles, TrackFiles
from tssa_core.settings.metrics import MetricSettings
from tssa_core.settings.scheme import SchemeSettings
from tssa_core.settings.traffic import TrafficSettings

_OF_THE_PLACE = {"seed", "area_m", "cell_radius_m", "dwell_frames", "frame_ms"}
_OF_THE_FILES = {*TrackFiles.model_fields, *RayTracerFiles.model_fields, *RecordingFiles.model_fields}
_OF_THE_USERS = _OF_THE_PLACE | _OF_THE_FILES | {"users", "user_positions_m", "speed_mps"}
_OF_THE_CROWD = _OF_THE_PLACE | _OF_THE_FILES | (CrowdSettings.model_fields.keys() - {"body"})
_OF_THE_NODES = {"rrus", "rru_positions_m", "ring_radius_m", "user_positions_m"}
_OF_THE_PACKETS = {"seed", "users", "traffic", "traffic_mbps", "traffic_fps"}
# Any key that is not known to leave the channel alone counts as changing it.
_NOT_OF_THE_CHANNEL = {
    *SchemeSettings.model_fields,
    *MetricSettings.model_fields,
    *(TrafficSettings.model_fields.keys() - {"frame_ms"}),
    *("name", "beam_steps", "pilot_length", "power_dbm", "precoder", "rf_chains", "users_per_chain", "turns"),
}


def channel_key(scenario: Scenario) -> str:
    """Scenarios that agree in this have the same channels, which are then drawn only once."""
    return scenario.model_dump_json(exclude=_NOT_OF_THE_CHANNEL)


def shared_by(one: Scenario, other: Scenario) -> list[str]:
    """Those of the users, the crowd, the packets and the channels that are the same, episode by episode."""

    def agree_in(keys: Collection[str]) -> bool:
        return all(getattr(one, key) == getattr(other, key) for key in keys)

    # Without an area of its own, a crowd walks round the nodes.
    is_round_the_nodes = one.crowd_surrounds_the_nodes or other.crowd_surrounds_the_nodes
    is_shared = {
        "users": agree_in(_OF_THE_USERS),
        "crowd": one.has_crowd and agree_in(_OF_THE_CROWD | _OF_THE_NODES if is_round_the_nodes else _OF_THE_CROWD),
        "packets": one.has_packets and agree_in(_OF_THE_PACKETS),
        "channels": channel_key(one) == channel_key(other),
    }
    return [name for name, holds in is_shared.items() if holds]
