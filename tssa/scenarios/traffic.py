"""How traffic fits its cell: what is refused, and what is allowed but is more often a mistake than meant."""

from collections.abc import Iterator

import numpy as np

from channel_emulator.packets.traffic import Traffic, TrafficTable
from channel_emulator.sources import SiteData
from tssa_core.errors import InputError
from tssa_core.scenario import Scenario
from tssa_core.settings.traffic import MAX_PACKETS

# The keys that only some traffic reads, with the models that do. A file counts as "file".
_READ_BY = {
    "traffic_mbps": ("xr", "ftp", "poisson"),
    "traffic_fps": ("xr",),
    "delay_budget_ms": ("xr", "ftp", "poisson", "file"),
    "slot_ms": ("xr", "ftp", "poisson", "file", "full"),
    "link_loss_db": ("xr", "ftp", "poisson", "file", "full"),
}


def packets_of_an_episode(scenario: Scenario, data: SiteData) -> float:
    """On average, for all users together."""
    if not scenario.has_packets:
        return 0
    return Traffic(scenario, data.traffic, scenario.seed, scenario.episode_ms).mean_packets(scenario.users)


def check_traffic(scenario: Scenario, data: SiteData) -> None:
    if (packets := packets_of_an_episode(scenario, data)) > MAX_PACKETS:
        raise InputError(
            f"traffic = {scenario.traffic} gives {scenario.users} users about {packets:,.0f} packets in an episode of "
            f"{scenario.episode_ms / 1e3:g} s, and the limit is {MAX_PACKETS:,}: lower dwell_frames or the load"
        )
    table = data.traffic
    if table is None or not len(table.user):
        return
    if table.user.max() >= scenario.users:
        raise InputError(
            f"{scenario.traffic} has packets for user {table.user.max()}, but the cell has only the users 0 to "
            f"{scenario.users - 1}"
        )
    if 1e3 * table.time_s[0] >= scenario.episode_ms:
        raise InputError(
            f"{scenario.traffic}: its first packet comes at {table.time_s[0]:g} s, and an episode ends at "
            f"{scenario.episode_ms / 1e3:g} s. With a column user, time_s counts from an episode's start"
        )


def traffic_warnings(scenario: Scenario, data: SiteData) -> Iterator[str]:
    model = "file" if data.traffic else scenario.traffic
    for key, models in _READ_BY.items():
        if model not in models and getattr(scenario, key) != Scenario.model_fields[key].default:
            yield f"{key} does nothing {f'with traffic = {scenario.traffic}' if model else 'without traffic'}"
    if scenario.has_packets and scenario.delay_budget_ms >= scenario.episode_ms:
        yield (
            f"an episode lasts {scenario.episode_ms:g} ms, and packets that arrive in its last delay_budget_ms = "
            f"{scenario.delay_budget_ms:g} do not count. That leaves none: raise dwell_frames"
        )
    table = data.traffic
    if table and len(table.user):
        yield from _about_the_users_packets(scenario, table)
    elif table and packets_of_an_episode(scenario, data) < scenario.users:
        yield (
            f"{scenario.traffic} has a packet every {table.period_s / len(table.time_s):.3g} s, which is less than one "
            f"in an episode of {scenario.episode_ms / 1e3:g} s. Is its time_s in seconds?"
        )


def _about_the_users_packets(scenario: Scenario, table: TrafficTable) -> Iterator[str]:
    if too_late := np.count_nonzero(1e3 * table.time_s >= scenario.episode_ms):
        yield (
            f"{scenario.traffic}: {too_late:,} of its {len(table.time_s):,} packets come after an episode's "
            f"{scenario.episode_ms / 1e3:g} s, and never arrive. To send them, raise dwell_frames"
        )
    if without := scenario.users - len(np.unique(table.user)):
        yield f"{scenario.traffic} has no packets for {without} of the {scenario.users} users"
