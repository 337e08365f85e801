"""Real processes that die, freeze and return."""

import random
import signal
import time
from collections import Counter
from pathlib import Path

import pytest

import tssa
from tests.support import (
    SLOW,
    SMALL,
    assert_like_the_model,
    cli,
    frames_in,
    free_address,
    newest_frame,
    sets,
    simulate,
    stored_frames,
    wait_for,
    wait_until_whole,
)
from tests.support.doubles import call


@pytest.mark.filterwarnings("ignore:.*cut short")
def test_scheduled_faults_give_the_same_frames_in_both_modes(embedded):
    faults = [
        {"kind": "kill", "node": "rru-1", "frame": 2, "restart_after_frames": 3},
        {"kind": "freeze", "node": "user-0", "frame": 4, "thaw_after_frames": 6},
        {"kind": "restart", "node": "home-bs", "frame": 7},
        {"kind": "kill", "node": "channel", "frame": 12, "restart_after_frames": 2},
        {"kind": "freeze", "node": "channel", "frame": 14, "thaw_after_frames": 1},
        {"kind": "freeze", "node": "home-bs", "frame": 15, "thaw_after_frames": 1},
        {"kind": "kill", "node": "user-1", "frame": 17},
        *({"kind": kind, "probability": 0.05} for kind in ("drop", "duplicate", "reorder", "corrupt")),
        {"kind": "delay", "delay_ms": 0.5, "jitter_ms": 1},
    ]
    cell = {**SMALL, "frames": 20, "faults": faults, "feedback_retransmissions": 1, "peer_deadline_s": 2}
    # A scheme with a memory, which the home BS must get back when it restarts.
    cell |= {"scheme": "tssa-plus", "users": 3, "dwell_frames": 10}
    run = tssa.run(embedded=embedded, **cell)
    assert stored_frames(run) == simulate(**cell)
    assert run.summary["absent"] == {"rru-1": 3, "user-0": 6, "user-1": 3}
    assert "in 20 frames keep every rule" in cli("trace", "check", run.folder).out
    if not embedded:
        starts = {log.stem: log.read_text().count('"listening"') for log in (run.folder / "logs").iterdir()}
        assert starts == {"home-bs": 2, "channel": 2, "rru-0": 1, "rru-1": 2, "user-0": 1, "user-1": 1, "user-2": 1}
        # One deadline for the user and one for the channel emulator, however many frames they missed.
        assert (run.folder / "logs/home-bs.log").read_text().count("silent for 2 s") == 2


@pytest.mark.parametrize(("kind", "hub"), [("kill", "home-bs"), ("freeze", "channel")])
def test_a_hub_that_a_fault_takes_for_good_fails_the_run_and_is_named(embedded, kind, hub):
    faults = f'[{{kind="{kind}", node="{hub}", frame=3}}]'
    result = cli("run", "--out", "run", *sets(rrus=1, faults=faults), *["--embedded"] * embedded)
    assert result.status == 1 and f"{hub} is gone for good" in result.err
    assert [tssa.load("run").summary[key] for key in ("state", "frames")] == ["failed", 3]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=["SIGKILL", "SIGSTOP"])
def test_each_role_survives_a_signal_at_a_random_moment(processes, number):
    launcher = processes.tssa("run", "--frames", 10**6, "--out", "run", *sets(peer_deadline_s=2, **SMALL))
    rng = random.Random(number)
    for node in ("rru-1", "user-0", "channel", "home-bs"):
        wait_until_whole("run")
        time.sleep(rng.uniform(0, 0.2))
        victim = launcher.nodes()[node]
        victim.send_signal(number)
        if node not in ("channel", "home-bs"):
            wait_for(lambda node=node: node in newest_frame("run")["absent"], f"a frame without {node}")
        elif number == signal.SIGSTOP:
            time.sleep(4)
        if number == signal.SIGSTOP:
            victim.resume()
    wait_until_whole("run")
    launcher.process.terminate()
    assert launcher.wait() == 130
    frames = assert_like_the_model("run", **SMALL)
    assert {node for frame in frames for node in frame["absent"]} == {"rru-1", "user-0"}


@pytest.mark.parametrize("hub", ["channel", pytest.param("home-bs", marks=SLOW)])
def test_a_hub_that_stays_frozen_ends_the_run(processes, hub):
    settings = sets(rrus=1, peer_deadline_s=2, join_timeout_s=12)
    launcher = processes.tssa("run", "--frames", 10**6, "--out", "run", *settings)
    wait_until_whole("run")
    launcher.nodes()[hub].suspend()
    assert launcher.wait() == 1
    summary = tssa.load("run").summary
    assert (summary["state"], summary["frames"]) == ("failed", frames_in("run"))
    assert hub in summary["error"] and summary["error"] in launcher.err


def test_a_user_that_answers_probes_but_not_the_protocol_is_sent_away(processes):
    address = free_address()
    settings = sets(**{**SMALL, "rrus": 1, "users": 2, "peer_deadline_s": 1})
    home = processes.tssa("serve", "home-bs", "--listen", address, "--frames", 10**6, "--out", "run", *settings)
    for role in ("channel", "rru", "user"):
        processes.tssa("serve", role, "--home", address)
    home.logged("listening")
    endings = Counter()
    while not endings["stop"]:
        link = call(address, "Feedback", "user-1")
        welcome = link.expect("welcome").welcome
        air = call(welcome.channel_address, "Air", "user-1", ticket=welcome.ticket)
        air.expect("ready")
        link.put(ready={})
        while (packet := link.get()) and not packet.HasField("stop"):
            pass
        endings["stop" if packet else "evicted"] += 1
    assert endings == {"evicted": 2, "stop": 1} and "gave no answer" in packet.stop.error
    done = frames_in("run")
    wait_for(lambda: frames_in("run") > done + 3, "more frames")
    assert {tuple(frame["absent"]) for frame in tssa.load("run").frames()} == {("user-1",)}


@SLOW
def test_a_busy_machine_kills_no_healthy_node(processes):
    for _ in range(4):
        processes.python("-c", "import time\nend = time.time() + 200\nwhile time.time() < end: pass")
    run = tssa.run(rrus=2, frames=60)
    assert run.summary["frames_degraded"] == run.summary["frames_failed"] == 0
    assert "lost a node" not in Path(run.folder, "logs/home-bs.log").read_text()
