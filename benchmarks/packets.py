"""Traffic: what it costs a study, and the slots beside Sionna's."""

from functools import partial

import numpy as np

from benchmarks.offline import study_frame
from benchmarks.probes import ROOT, medians, report, seconds
from channel_emulator.packets.downlink import Downlink
from channel_emulator.sources.statistical import Statistical
from tssa.scenarios.settings import read_settings
from tssa_core.outcomes.queues import Queues, SlotPlan
from tssa_core.randomness import Draws
from tssa_core.scenario import Scenario

_STATION = ROOT / "examples/station.toml"
_SINR = 30.0


def packets() -> None:
    """A study's frame in the station hall with traffic, against the same without"""
    hall = read_settings(_STATION, {})
    models = "xr", "poisson", "full"
    without, *others = medians(*(study_frame(**hall | {"traffic": model}) for model in (None, *models)), rounds=5)
    for model, frame_s in zip(models, others, strict=True):
        report(model, f"{frame_s * 1e3:.2f} / {without * 1e3:.2f} ms", frame_s / without)
    try:
        import torch

        from benchmarks import sionna_peer
    except ImportError:
        print("  For a comparison with Sionna: pip install sionna-no-rt")
        return
    torch.set_num_threads(1)
    batches = 16, 256, 4096, 16_384, 65_536
    peers = (sionna_peer.link_adaptation(users, _SINR) for users in batches)
    ours, *theirs = medians(partial(_slot_s, episodes=32), *peers)
    for users, slot_s in zip(batches, theirs, strict=True):
        report(f"a user's slot, Sionna with {users} / ours", f"{slot_s * 1e9:.0f} / {ours * 1e9:.0f} ns", slot_s / ours)


def _slot_s(episodes: int, frames: int = 50) -> float:
    """Of one user who always has data. As in Sionna's loop, only the downlink's slots count."""
    scenario = Scenario(rrus=1, traffic="full")
    downlink, noise = Downlink(scenario, Statistical(), None), np.ones((episodes, 1, 1, 1))
    zeros = np.zeros((episodes, 1), np.int64)

    def run() -> None:
        queues: Queues | None = Queues.empty(episodes, 1)
        for frame in range(frames):
            assert queues
            draws = Draws(0, np.arange(episodes) * scenario.dwell_frames + frame)
            queues = downlink.carry(
                draws, zeros, _SINR * noise[..., None], noise, SlotPlan(zeros, zeros + 1.0, queues)
            ).queues

    run()
    return seconds(run) / (episodes * frames * scenario.slots * 0.8)
