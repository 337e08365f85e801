import itertools

import numpy as np
import pytest

from tssa_core.links.message_faults import MessageFaults
from tssa_core.randomness import Draws
from tssa_core.scenario import Scenario
from tssa_core.wire import Packet

DRAWS = Draws(0, np.arange(40_000))


def faults_of(*faults, **settings):
    return MessageFaults(Scenario(faults=faults, **settings), settings.get("seed", 0))


def copies(faults, frame):
    return faults.transmit(Packet(frame=frame, beam_report={"beam_index": [1]}), "user-0", "coarse")


@pytest.mark.parametrize(("retransmissions", "share"), [(0, 0.4), (2, 0.4**3), (16, 0.4**6)])
def test_independent_loss_falls_with_each_retransmission_that_fits_the_deadline(retransmissions, share):
    faults = faults_of({"kind": "drop", "probability": 0.4}, feedback_retransmissions=retransmissions)
    lost = faults.losses(DRAWS, "beam_report", "user-0", "coarse")[0]
    assert lost.mean() == pytest.approx(share, abs=4 * (share / len(lost)) ** 0.5)
    assert [all(copy.dropped_by for copy in copies(faults, frame)) for frame in range(200)] == lost[:200].tolist()
    assert faults.losses(DRAWS, "scan_command", "rru-0", "coarse")[0].mean() == pytest.approx(0.4, abs=0.01)


def test_bursts_keep_the_loss_rate_and_last_their_length():
    lost = faults_of({"kind": "drop", "probability": 0.2, "burst_frames": 6}).losses(DRAWS, "sweep", "rru-0", "coarse")[
        0
    ]
    bursts = [len(list(run)) for down, run in itertools.groupby(lost) if down]
    assert lost.mean() == pytest.approx(0.2, abs=0.02)
    assert min(bursts[1:-1]) == 6


def test_jitter_is_uniform_about_the_delay():
    faults = faults_of({"kind": "delay", "delay_ms": 3, "jitter_ms": 2})
    delays_ms = [1000 * copies(faults, frame)[0].packet.delay_s for frame in range(2000)]
    assert np.quantile(delays_ms, [0, 0.25, 0.5, 1]) == pytest.approx([1, 2, 3, 5], abs=0.15)


@pytest.mark.parametrize(
    ("limit", "hit"),
    [
        ({"link": "feedback"}, True),
        ({"link": "air"}, False),
        ({"node": "user-0"}, True),
        ({"node": "user-1"}, False),
        ({"node": "home-bs"}, True),
        ({"node": "channel"}, False),
        ({"message": "BeamReport"}, True),
        ({"message": "uplink_grant"}, False),
        ({"stage": "refined"}, False),
        ({"from_frame": 5, "to_frame": 5}, True),
        ({"from_frame": 6}, False),
        ({"to_frame": 4}, False),
    ],
)
def test_a_fault_keeps_to_its_limits(limit, hit):
    assert bool(copies(faults_of({"kind": "drop", **limit}), 5)[0].dropped_by) == hit
