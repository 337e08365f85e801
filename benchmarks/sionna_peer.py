"""Sionna's TR 38.901 model, set up as one of our sites. It needs: pip install sionna-no-rt"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from sionna.phy.channel import tr38901
from sionna.sys import OuterLoopLinkAdaptation, PHYAbstraction

import tssa
from benchmarks.probes import seconds
from channel_emulator.blocking.screens import PERSON
from channel_emulator.channel import Channel
from tssa_core.numeric import Complexes, Floats, as_pairs
from tssa_core.scenario import Scenario


def model_of(scenario: Scenario) -> Any:
    carrier_hz = scenario.carrier_ghz * 1e9
    rows = scenario.array_rows or 1
    pattern = "38.901" if scenario.element == "3gpp" else "omni"
    panel = tr38901.PanelArray(rows, scenario.antennas // rows, "single", "V", pattern, carrier_hz)
    user = tr38901.PanelArray(1, 1, "single", "V", "omni", carrier_hz)
    ends = {"carrier_frequency": carrier_hz, "ut_array": user, "bs_array": panel, "direction": "downlink"}
    if scenario.path_loss == "inh":
        return tr38901.InH(**ends, indoor_scenario="open")
    return (tr38901.UMi if scenario.path_loss == "umi" else tr38901.UMa)(**ends, o2i_model="low")


def place(model: Any, truth: tssa.Sample, los: bool | str = "random") -> None:
    """Puts Sionna's nodes where the sample's are, and draws their large-scale parameters."""
    scenario = truth.settings

    def raised(xy_m: Any, height_m: float) -> Any:
        return torch.tensor(np.insert(xy_m, 2, height_m, axis=-1), dtype=torch.float32)

    users, rrus = raised(truth.user_xy_m, scenario.user_height_m), raised(truth.rru_xy_m, scenario.rru_height_m)
    mounting = torch.zeros_like(rrus)
    mounting[..., 0] = torch.tensor(truth.rotation_rad)
    mounting[..., 1] = torch.tensor(np.radians(scenario.rru_downtilt_deg))
    indoor = torch.full(users.shape[:2], scenario.path_loss == "inh")
    model.set_topology(users, rrus, 0 * users, mounting, 0 * users, indoor, los)


def in_our_order(gains: Any, scenario: Scenario) -> Complexes:
    """h, [frames, N, K, M], at the carrier. Sionna counts the elements down each column first, from the top."""
    by_column = gains.sum(dim=5)[:, :, 0, :, :, 0].numpy().swapaxes(1, 2)
    panels = by_column.reshape(*by_column.shape[:3], -1, scenario.array_rows or 1)[..., ::-1].swapaxes(-1, -2)
    return np.asarray(panels.reshape(by_column.shape))


def blockage(scenario: Scenario, channel: Channel, precision: str = "double") -> Callable[[], Floats]:
    """What gives Sionna's loss in dB of each ray of a simple channel, [B, N, K, L], among the same people."""
    scene, obstacles = channel.scene, channel.obstacles
    assert obstacles

    def raised(xy_m: Any, height_m: float) -> Any:
        places = np.insert(xy_m.astype(float), 2, height_m, axis=-1)
        return torch.tensor(places, dtype=torch.float64 if precision == "double" else torch.float32)

    users, rrus = raised(scene.user_xy_m, scenario.user_height_m), raised(scene.rru_xy_m, scenario.rru_height_m)
    nodes = SimpleNamespace(
        ut_loc=users,
        bs_virtual_loc=rrus[:, :, None].expand(-1, -1, scenario.users, -1),
        lambda_0=torch.tensor(0.299792458 / scenario.carrier_ghz, dtype=users.dtype),
        precision=precision,
        device="cpu",
    )
    people = raised(as_pairs(obstacles.blockers_m), PERSON.height_m / 2)
    model = tr38901.BlockageModelB(nodes, people, *(np.full(people.shape[1], size_m) for size_m in PERSON))
    (rays,) = scene.rays()
    azimuth, zenith = (torch.tensor(np.degrees(angle), dtype=users.dtype) for angle in rays.arrival_rad())

    def losses_db() -> Floats:
        scattered, direct = model(azimuth[..., None, 1:], zenith[..., None, 1:], azimuth[..., 0], zenith[..., 0])
        return np.concatenate([direct.numpy()[..., None], scattered.numpy()[..., 0, :]], axis=-1)

    return losses_db


def link_adaptation(users: int, sinr: float, slots: int = 10) -> Callable[[], float]:
    """What times a slot of one of so many users. Sionna is spared all that it can be: it is given effective SINRs."""
    phy = PHYAbstraction()
    adaptation = OuterLoopLinkAdaptation(phy, num_ut=users, bler_target=0.1)
    elements, sinr_eff = torch.full((users,), 9125, dtype=torch.int32), torch.full((users,), sinr)

    def run() -> None:
        feedback = torch.full((users,), -1, dtype=torch.int32)
        for _ in range(slots):
            mcs = adaptation(elements, feedback, sinr_eff, mcs_table_index=2, mcs_category=1)
            _, feedback, *_ = phy(mcs, sinr_eff=sinr_eff, num_allocated_re=elements, mcs_table_index=2, mcs_category=1)

    run()
    return lambda: seconds(run) / (slots * users)
