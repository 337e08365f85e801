"""The live cell, as processes and embedded."""

import subprocess
import sys
import time
from functools import partial

import numpy as np

from benchmarks import floor
from benchmarks.probes import LiveRun, flags, frame_s, medians, normals_s, report, scratch, seconds
from tssa.trace.reader import Trace
from tssa_core.scenario import Scenario

_FRAMES = 400
_ROLES = ("launcher", "home-bs", "channel", "rru", "user")


def pace() -> None:
    """18 processes against bare gRPC"""
    run = partial(frame_s, f"--frames={_FRAMES}")
    bare, traced, untraced = medians(
        lambda: 1 / floor.frames_per_s(_FRAMES), run, partial(run, *flags(trace="off")), rounds=5
    )
    report("cell / floor", f"{1 / traced:.1f} / {1 / bare:.1f} frames/s", bare / traced, "target ≥ 0.55, goal 0.8")
    report("trace on / off", f"{traced * 1e3:.1f} / {untraced * 1e3:.1f} ms", traced / untraced, "target < 1.10")


def latency() -> None:
    """A frame's latency, and each role's memory"""
    with scratch() as folder:
        run = LiveRun(folder, "--frames=1000")
        run.reach(900)
        resident = run.resident_mb()
        run.summary()
        ends_ms = [view.records[-1].wall_time_ns / 1e6 for view in Trace(folder).frames()]
    median, tail = np.percentile(np.diff(ends_ms), [50, 99])
    report("99th percentile / median", f"{tail:.1f} / {median:.1f} ms", tail / median)
    for role in _ROLES:
        most = max(mb for (name, _), mb in resident.items() if name == role)
        report(f"resident: {role}", f"{most:.0f} MB", None, "target < 80 MB" if role in ("rru", "user") else "")


def start() -> None:
    """Start-up against 18 processes that import grpc and numpy"""

    def imports() -> float:
        started = time.perf_counter()
        command = [sys.executable, "-c", "import grpc, numpy, os; os._exit(0)"]
        for process in [subprocess.Popen(command) for _ in range(18)]:
            process.wait()
        return time.perf_counter() - started

    def first_frame() -> float:
        with scratch() as folder:
            run = LiveRun(folder, "--frames=1")
            elapsed = seconds(partial(run.reach, 1, poll_s=0.01))
            run.summary()
        return elapsed

    bare, cell = medians(imports, first_frame, rounds=5)
    report("first frame / imports", f"{cell:.2f} / {bare:.2f} s", cell / bare, "target ≤ 2")


def embedded() -> None:
    """The embedded cell against NumPy drawing its noise"""
    cell = Scenario()
    normals = 2 * cell.pilot_length * (cell.users * cell.beam_steps + cell.rrus)
    noise, frame = medians(partial(normals_s, normals), partial(frame_s, "--embedded", f"--frames={_FRAMES}"))
    report(f"frame / {normals:,} normals", f"{frame * 1e3:.1f} / {noise * 1e3:.1f} ms", frame / noise)


def growth() -> None:
    """A frame's time over its work (the complex values that it handles), against the paper's cell"""
    sizes = [{"rrus": 8}, *({"rrus": count} for count in (4, 16, 32, 64))]
    sizes += [{"pilot_length": length} for length in (64, 256, 4096, 16_384)]
    for mode in ("embedded", "processes"):
        base = 0.0
        for size in sizes:
            if mode == "processes" and size.get("rrus", 0) > 32:
                continue
            values = Scenario.model_validate(size).frame_values
            frames = int(np.clip(1e8 // values, 20, 300))
            took = frame_s(f"--frames={frames}", *flags(**size), *(["--embedded"] if mode == "embedded" else []))
            base = base or took / values
            ((key, value),) = size.items()
            report(f"{mode}, {key} = {value}", f"{took * 1e3:.1f} ms, {values:,} values", took / values / base)


def leaks() -> None:
    """Each role's memory at frame 20,000 against frame 2,000"""
    with scratch() as folder:
        run = LiveRun(folder, "--frames=20200")
        run.reach(2000)
        early = run.resident_mb()
        run.reach(20_000)
        late = run.resident_mb()
        run.summary()
    for role in _ROLES:
        worst = max((key for key in early if key[0] == role), key=lambda key: late[key] / early[key])
        report(role, f"{late[worst]:.1f} / {early[worst]:.1f} MB", late[worst] / early[worst], "target ≤ 1.05")
