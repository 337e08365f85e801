"""A pause within the deadline, or of the whole cell, changes nothing. They all outlast gRPC's usual keepalive."""

import time
from pathlib import Path

import psutil
import pytest

import tssa
from tests.support import SLOW, SMALL, assert_like_the_model, sets, simulate, stored_frames, wait_until_whole

PAUSE_S = 16


def test_pauses_cost_no_seat_and_no_frame(processes):
    """Three cells wait side by side: one without its channel emulator, one without its home BS, and one whole."""
    deadlines = {"channel": {"peer_deadline_s": 120}, "home-bs": {"peer_deadline_s": 120}, "all": {}}
    cell = {**SMALL, "trace": "off"}
    launchers, paused = [], []
    for name, deadline in deadlines.items():
        launchers.append(
            processes.tssa("run", "--frames", 10**6, "--pace", 0.1, "--out", name, *sets(**cell, **deadline))
        )
        wait_until_whole(name)
        nodes = launchers[-1].nodes()
        for each in [nodes[name]] if name in nodes else [*nodes.values(), psutil.Process(launchers[-1].process.pid)]:
            each.suspend()
            paused.append(each)
    time.sleep(PAUSE_S)
    for each in paused:
        each.resume()
    for name, launcher in zip(deadlines, launchers, strict=True):
        wait_until_whole(name)
        logs = {log.stem: log.read_text() for log in Path(name, "logs").iterdir()}
        launcher.process.terminate()
        assert launcher.wait() == 130
        assert "lost a node" not in logs.pop("home-bs") and {log.count('"joined"') for log in logs.values()} == {1}
        assert {frame["status"] for frame in assert_like_the_model(name, **SMALL)} == {"ok"}


@pytest.mark.parametrize("hub", ["channel", pytest.param("home-bs", marks=SLOW)])
@SLOW
def test_a_freeze_fault_follows_a_deadline_that_is_longer_than_the_wait_for_nodes(hub):
    faults = [{"kind": "freeze", "node": hub, "frame": 2, "thaw_after_frames": 1}]
    cell = {**SMALL, "rrus": 1, "frames": 4, "faults": faults, "peer_deadline_s": 20, "join_timeout_s": 9}
    assert stored_frames(tssa.run(**cell)) == simulate(**cell)
