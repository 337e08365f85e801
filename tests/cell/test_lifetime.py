"""No child outlives its launcher, and the frames already done are kept."""

import contextlib
import os
import signal
import subprocess
import sys
import traceback
from pathlib import Path

import psutil
import pytest

import tssa
from tests.support import SMALL, frames_in, running, sets, simulate, stored_frames, wait_for

CELL = {**SMALL, "rrus": 1}


def start(processes, *flags):
    launcher = processes.tssa("run", "--frames", 10**6, "--out", "run", *sets(**CELL), *flags)
    wait_for(lambda: frames_in("run") >= 5, "five frames")
    return launcher, launcher.nodes()


def assert_frames_kept(state):
    run = tssa.load("run")
    assert (run.summary["state"], run.summary["frames"]) == (state, frames_in("run"))
    assert stored_frames(run)[:5] == simulate(frames=5, **CELL)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_and_sigterm(processes, embedded, number):
    launcher, nodes = start(processes, *["--embedded"] * embedded)
    assert len(nodes) == (0 if embedded else 4)
    os.killpg(launcher.process.pid, number)
    assert launcher.wait() == 130
    assert not any(map(running, nodes.values()))
    assert "Traceback" not in launcher.err and "(interrupted)" in launcher.out
    assert_frames_kept("interrupted")


@pytest.mark.timeout(60)
def test_ctrl_c_just_as_popen_has_taken_its_lock_does_not_hang_the_launcher():
    # One comes while the cell runs, and a second while it is being stopped.
    callers = ["watch", "stop_all"]

    def interrupt_there(frame, event, function):
        has_a_lock = event == "c_return" and function.__name__ == "acquire"
        in_popen = has_a_lock and frame.f_code.co_filename == subprocess.__file__
        if in_popen and callers and callers[0] in [each.name for each in traceback.extract_stack(frame)]:
            del callers[0]
            signal.raise_signal(signal.SIGINT)

    before = psutil.Process().children()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.setprofile(interrupt_there)
    try:
        with pytest.raises(KeyboardInterrupt):
            tssa.run(frames=10**6, **CELL)
    finally:
        sys.setprofile(None)
        signal.signal(signal.SIGINT, handler)
    assert not callers and psutil.Process().children() == before


def test_sigkill_of_the_launcher_even_with_a_frozen_child(processes):
    launcher, nodes = start(processes)
    nodes["user-0"].suspend()
    launcher.process.kill()
    wait_for(lambda: not any(map(running, nodes.values())), "the children to exit", 30)
    assert_frames_kept("interrupted")


def test_an_error_in_a_node(processes):
    launcher, nodes = start(processes)
    # The launcher restarts the home BS, which then cannot read its scenario.
    scenario = Path("run/scenario.toml")
    text = scenario.read_text()
    scenario.write_text(text.replace("antennas = 8", "antennas = 0"))
    nodes["home-bs"].kill()
    assert launcher.wait() != 0
    assert not any(map(running, nodes.values()))
    scenario.write_text(text)
    assert "home-bs failed: antennas = 0" in tssa.load("run").summary["error"]
    assert_frames_kept("failed")


def test_a_cut_last_line_is_left_out_and_a_newer_format_is_refused():
    run = tssa.run(embedded=True, frames=3, **CELL)
    path = run.folder / "frames.jsonl"
    (run.folder / "summary.json").unlink()
    path.write_bytes(path.read_bytes()[:-20])
    assert [tssa.load(run.folder).summary[key] for key in ("frames", "state")] == [2, "unfinished"]
    path.write_text('{"format":2}\n')
    with pytest.raises(tssa.InputError, match="format 2"):
        tssa.load(run.folder)


def test_the_rest_of_a_line_that_was_being_written_is_not_taken_for_a_frame(monkeypatch):
    run = tssa.run(embedded=True, frames=2, **CELL)
    first, second = (run.folder / "frames.jsonl").read_bytes().splitlines(keepends=True)
    frames = run.frames()
    # What a reader gets if it reaches the end of the file in the middle of a write.
    monkeypatch.setattr(Path, "open", lambda *_: contextlib.nullcontext([first, second[:20], second[20:]]))
    assert [result["frame"] for result in frames] == [0]
