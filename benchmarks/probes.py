"""Ways to time and weigh the command line from outside."""

import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil

TSSA = [sys.executable, "-m", "tssa"]
ROUNDS = 3


def report(what: str, measured: str, ratio: float | None = None, target: str = "") -> None:
    print(f"  {what:<42}{measured:<46}{'' if ratio is None else f'{ratio:.2f}':>6}  {target}".rstrip(), flush=True)


def medians(*trials: Callable[[], float], rounds: int = ROUNDS) -> list[float]:
    """The trials take turns, so that a slow spell of the machine strikes them alike."""
    samples = [[trial() for trial in trials] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*samples, strict=True)]


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def normals_s(count: int) -> float:
    """The seconds that NumPy takes to draw this many float32 normals."""
    generator, repeats = np.random.default_rng(0), 2**25 // count
    return timeit.timeit(lambda: generator.standard_normal(count, np.float32), number=repeats) / repeats


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="tssa-benchmark-") as folder:
        yield Path(folder)


def flags(**settings: object) -> list[str]:
    return [f"--set={key}={value}" for key, value in settings.items()]


def cost(*arguments: str | Path) -> tuple[float, float]:
    """The seconds and the peak resident MB of one command."""
    started = time.perf_counter()
    peak = 0
    with subprocess.Popen([*TSSA, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        # The kernel's own count for a child starts from its parent's size, so this asks the child's status.
        status = Path(f"/proc/{process.pid}/status")
        while process.poll() is None:
            with contextlib.suppress(OSError, IndexError):
                peak = int(status.read_text().partition("VmHWM:")[2].split()[0])
            time.sleep(0.005)
    if process.returncode:
        raise RuntimeError(f"tssa {' '.join(map(str, arguments))} ended with status {process.returncode}")
    return time.perf_counter() - started, peak * 1024 / 1e6


class LiveRun:
    """`tssa run` in the background."""

    def __init__(self, folder: Path, *arguments: str) -> None:
        self._frames = folder / "frames.jsonl"
        self._counted = self._read = 0
        command = [*TSSA, "run", "--json", "--out", os.fspath(folder), *arguments]
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)

    def reach(self, frames: int, poll_s: float = 0.1) -> None:
        """Returns once this many frames are done."""
        while self._counted < frames:
            time.sleep(poll_s)
            if self._process.poll():
                raise RuntimeError(f"tssa run ended with status {self._process.returncode}")
            with contextlib.suppress(FileNotFoundError), self._frames.open("rb") as file:
                file.seek(self._read)
                self._counted += file.read().count(b"\n")
                self._read = file.tell()

    def resident_mb(self) -> dict[tuple[str, int], float]:
        """For each process, by its role and id."""
        launcher = psutil.Process(self._process.pid)
        roles = {child: child.cmdline()[child.cmdline().index("serve") + 1] for child in launcher.children()}
        roles[launcher] = "launcher"
        return {(role, process.pid): process.memory_info().rss / 1e6 for process, role in roles.items()}

    def summary(self) -> Any:
        summary = json.loads(self._process.communicate()[0])
        if summary["state"] != "done" or summary["frames_degraded"]:
            raise RuntimeError(f"the run was not clean: {summary}")
        return summary


def frame_s(*arguments: str) -> float:
    """The seconds that a frame of `tssa run` takes, start-up left out."""
    with scratch() as folder:
        return float(1 / LiveRun(folder, *arguments).summary()["frames_per_s"])
