"""The live cell, as processes and embedded."""

import shutil
import subprocess
import sys
import time
from functools import partial
from typing import Any

import numpy as np

from benchmarks import floor
from benchmarks.offline import other_arrays
from benchmarks.probes import Runner, cell, cost, earlier_release, medians, race, report, scratch, seconds, variant
from tssa.runs.launcher import reserved_address
from tssa.trace.reader import Trace
from tssa_core.scenario import Scenario

_ROLES = ("launcher", "home-bs", "channel", "rru", "user")


def pace() -> None:
    """The paper's cell in each mode, against bare gRPC and against release 0.4.0"""
    with earlier_release() as release:
        bare, old, traced, untraced, shared, alone = race(
            lambda lines: Runner([sys.executable, floor.__file__, "launch", str(lines)], lines),
            variant(checkout=release),
            variant(),
            variant(trace="off"),
            variant("--processes=4"),
            variant("--embedded"),
            turns=15,
        )
    report("18 processes / 0.4.0", f"{1 / traced:.1f} / {1 / old:.1f} frames/s", old / traced)
    report("18 processes / floor", f"{1 / traced:.1f} / {1 / bare:.1f} frames/s", bare / traced)
    report("4 processes / floor", f"{1 / shared:.1f} / {1 / bare:.1f} frames/s", bare / shared)
    report("embedded / floor", f"{1 / alone:.1f} / {1 / bare:.1f} frames/s", bare / alone)
    report("trace on / off", f"{traced * 1e3:.1f} / {untraced * 1e3:.1f} ms", traced / untraced)


def station() -> None:
    """The station hall, with its crowd and its soundings, in each mode against release 0.4.0"""
    with earlier_release() as release:
        hall = str(release / "examples/station.toml")
        for mode in ([], ["--processes=4"], ["--embedded"]):
            old, present = race(variant(hall, *mode, checkout=release), variant(hall, *mode), turns=10)
            report(" ".join(mode) or "9 processes", f"{1 / present:.1f} / {1 / old:.1f} frames/s", old / present)


def grouped() -> None:
    """Cells with --processes 4, against release 0.4.0"""
    cells = {"the paper's cell": {}, "32 RRUs, 128 users, 64 symbols": {"rrus": 32, "users": 128, "pilot_length": 64}}
    with earlier_release() as release:
        for name, settings in cells.items():
            variants = (variant("--processes=4", checkout=checkout, **settings) for checkout in (release, None))
            old, present = race(*variants, turns=12)
            report(name, f"{1 / present:.1f} / {1 / old:.1f} frames/s", old / present)


def latency() -> None:
    """A frame's latency, and each role's memory and processor time"""
    with scratch() as folder:
        with cell(folder) as run:
            run.reach(1)
            first = run.frames()
            early = run.usage()
            run.reach(1000)
            frames = run.frames() - first
            late = run.usage()
        ends_ms = [view.records[-1].wall_time_ns / 1e6 for view in Trace(folder).frames(range(1000))]
    median, tail = np.percentile(np.diff(ends_ms), [50, 99])
    report("99th percentile / median", f"{tail:.1f} / {median:.1f} ms", tail / median)
    for role in _ROLES:
        keys = [key for key in late if key[0] == role]
        most = max(late[key].resident_mb for key in keys)
        busy_ms = np.mean([late[key].processor_s - early[key].processor_s for key in keys]) / frames * 1e3
        report(f"each {role}", f"{most:.0f} MB resident, busy for {busy_ms:.1f} ms a frame")


def start() -> None:
    """Start-up against 18 processes that import grpc and numpy"""

    def imports() -> None:
        command = [sys.executable, "-c", "import grpc, numpy, os; os._exit(0)"]
        for process in [subprocess.Popen(command) for _ in range(18)]:
            process.wait()

    def first_frame() -> float:
        with scratch() as folder, cell(folder) as run:
            return seconds(partial(run.reach, 1, poll_s=0.01))

    bare, whole = medians(partial(seconds, imports), first_frame)
    report("first frame / imports", f"{whole:.2f} / {bare:.2f} s", whole / bare)


def embedded() -> None:
    """The embedded cell against release 0.4.0, and with other arrays"""
    with earlier_release() as release, scratch() as folder:
        cells = {"no trace": {"trace": "off"}, **other_arrays(folder)}
        variants = (variant("--embedded", checkout=None, **each) for each in ({}, *cells.values()))
        old, own, *others = race(variant("--embedded", checkout=release), *variants, turns=8)
    report("pace / 0.4.0", f"{1 / own:.1f} / {1 / old:.1f} frames/s", old / own)
    for name, took in zip(cells, others, strict=True):
        report(f"a frame with {name} / the paper's", f"{took * 1e3:.1f} / {own * 1e3:.1f} ms", took / own)


def large() -> None:
    """64 RRUs and 256 users over gRPC in 6 processes, against the embedded cell"""
    with scratch() as folder:
        with cell(folder / "a", "--processes=6", rrus=64, users=256) as run:
            run.reach(2)
            took_s = time.perf_counter()
            peak_mb = 0.0
            while run.frames() < 10:
                peak_mb = max(peak_mb, sum(each.resident_mb for each in run.usage().values()))
                time.sleep(0.1)
            took_s = (time.perf_counter() - took_s) / 8
        cost("run", "--embedded", "--frames=10", "--set=rrus=64", "--set=users=256", "--out", folder / "b")
        shared, alone = ((folder / name / "frames.jsonl").read_bytes().splitlines()[:10] for name in "ab")
    report("all processes", f"{peak_mb:.0f} MB resident, {took_s:.2f} s a frame")
    report("frames equal to embedded", str(shared == alone))


def page() -> None:
    """What an open page costs a moving cell, with a headless Chromium on the same machine"""
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    for flag in ("--headless", "--no-sandbox", "--window-size=1366,800"):
        options.add_argument(flag)
    for mode in ([], ["--embedded"]):
        with reserved_address(0) as address, scratch() as folder:
            flags = "--watch", address.rpartition(":")[2], *mode
            driver = webdriver.ChromeService(shutil.which("chromedriver"))
            with cell(folder, *flags, speed_mps=5) as run, webdriver.Chrome(options, driver) as browser:
                run.reach(20)
                urls = "about:blank", f"http://{address}/?token={(folder / 'token').read_text()}"
                closed, opened = medians(*(partial(_pace_with, run, browser, url) for url in urls), rounds=6)
        report(f"open / closed {' '.join(mode)}", f"{opened:.1f} / {closed:.1f} frames/s", opened / closed)


def _pace_with(run: Runner, browser: Any, url: str) -> float:
    browser.get(url)
    time.sleep(1)
    first = run.frames()
    time.sleep(2.5)
    return (run.frames() - first) / 2.5


def growth() -> None:
    """A frame's time for each complex value that it works on, against the paper's cell"""
    for mode, most_rrus in (("embedded", 64), ("processes", 32)):
        sizes = [("rrus", count) for count in (4, 16, 32, 64) if count <= most_rrus]
        for key, value in [*sizes, *(("pilot_length", length) for length in (64, 256, 4096, 16_384))]:
            flags = ["--embedded"] if mode == "embedded" else []
            paper_s, took = race(variant(*flags), variant(*flags, checkout=None, **{key: value}), turns=5)
            work = Scenario.model_validate({key: value}).frame_values / Scenario().frame_values
            measured = f"{took * 1e3:.1f} / {paper_s * 1e3:.1f} ms for {work:.2f} × the work"
            report(f"{mode}, {key} = {value}", measured, took / paper_s / work)


def leaks() -> None:
    """Each role's memory at frame 20,000 against frame 2,000"""
    with scratch() as folder, cell(folder) as run:
        run.reach(2000)
        early = {key: each.resident_mb for key, each in run.usage().items()}
        run.reach(20_000)
        late = {key: each.resident_mb for key, each in run.usage().items()}
    for role in _ROLES:
        worst = max((key for key in early if key[0] == role), key=lambda key: late[key] / early[key])
        report(role, f"{late[worst]:.1f} / {early[worst]:.1f} MB", late[worst] / early[worst])
