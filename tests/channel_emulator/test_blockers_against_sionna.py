"""Our blockers beside Sionna's model B. This runs where sionna-no-rt is installed."""

import numpy as np
import pytest

from channel_emulator.channel import Channel
from tests.support import cell_of
from tests.support.plain_crowd import HALL
from tssa_core.randomness import Draws

pytest.importorskip("sionna.phy")
peer = pytest.importorskip("benchmarks.sionna_peer")
pytestmark = pytest.mark.peer


@pytest.mark.parametrize("carrier_ghz", [28, 60])
def test_every_ray_loses_what_sionna_says_but_for_the_blockers_that_are_left_out(carrier_ghz, monkeypatch):
    site = cell_of(**HALL, rrus=4, crowd_per_m2=0.5, carrier_ghz=carrier_ghz).site()

    def losses_db():
        channel = Channel(site, Draws(0, 200 * np.arange(20)))
        (rays,) = channel.scene.rays()
        return channel, rays, -20 * np.log10(channel.obstacles.passed(rays))

    channel, rays, ours = losses_db()
    theirs = peer.blockage(site.scenario, channel)()
    there = rays.gain != 0
    assert (theirs - ours)[there].min() > -1e-3 and (theirs - ours)[there].mean() < 0.25

    monkeypatch.setattr("channel_emulator.blocking.shadows.LEAST_LOSS_DB", 1e-8)
    assert losses_db()[2][there] == pytest.approx(theirs[there], abs=3e-3) and theirs[there].max() > 20
