"""Ways to time and weigh the command line from outside."""

import contextlib
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import psutil

ROOT = Path(__file__).parents[1]
TSSA = [sys.executable, "-m", "tssa"]
_WARM_UP_FRAMES = 10
_TURN_S = 1.0


def report(what: str, measured: str, ratio: float | None = None) -> None:
    print(f"  {what:<48}{measured:<46}{'' if ratio is None else f'{ratio:.2f}':>6}".rstrip(), flush=True)


def medians(*trials: Callable[[], float], rounds: int = 5) -> list[float]:
    """The trials take turns, so that drift in the machine's speed cancels."""
    samples = [[trial() for trial in trials] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*samples, strict=True)]


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def normals_s(count: int) -> float:
    """The seconds that NumPy takes to draw this many float32 normals."""
    generator = np.random.default_rng(0)
    repeats = 2**25 // count
    return timeit.timeit(lambda: generator.standard_normal(count, np.float32), number=repeats) / repeats


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="tssa-benchmark-") as folder:
        yield Path(folder)


def _started(command: Sequence[str | Path], checkout: Path | None) -> psutil.Popen:
    """With a checkout, Python finds that one's tssa."""
    environment = os.environ | ({"PYTHONPATH": str(checkout)} if checkout else {})
    return psutil.Popen(command, cwd=checkout, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def cost(*arguments: str | Path, checkout: Path | None = None) -> tuple[float, float]:
    """The seconds and the peak resident MB of one command."""
    started = time.perf_counter()
    peak = 0
    with _started([*TSSA, *arguments], checkout) as process:
        # The kernel's own count for a child starts from its parent's size, so this asks the child's status.
        status = Path(f"/proc/{process.pid}/status")
        while process.poll() is None:
            with contextlib.suppress(OSError, IndexError):
                peak = int(status.read_text().partition("VmHWM:")[2].split()[0])
            time.sleep(0.005)
    if process.returncode:
        raise RuntimeError(f"tssa {' '.join(map(str, arguments))} ended with status {process.returncode}")
    return time.perf_counter() - started, peak * 1024 / 1e6


class Usage(NamedTuple):
    resident_mb: float
    processor_s: float


class Runner:
    """A command in the background that adds a line to a file for each frame. Leaving its context stops it."""

    def __init__(self, command: list[str], lines: Path, checkout: Path | None = None) -> None:
        self._lines = lines
        self._frames = self._read = 0
        self._process = _started(command, checkout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.signal(signal.SIGCONT)
        self._process.terminate()
        self._process.wait()

    def frames(self) -> int:
        if self._process.poll() is not None:
            raise RuntimeError(f"{self._process.args} ended with status {self._process.returncode}")
        with contextlib.suppress(FileNotFoundError), self._lines.open("rb") as file:
            file.seek(self._read)
            added = file.read()
            if b'"degraded"' in added:
                raise RuntimeError(f"{self._process.args} lost a node")
            self._frames += added.count(b"\n")
            self._read = file.tell()
        return self._frames

    def reach(self, frames: int, poll_s: float = 0.1) -> None:
        while self.frames() < frames:
            time.sleep(poll_s)

    def signal(self, number: signal.Signals) -> None:
        for process in (self._process, *self._process.children()):
            process.send_signal(number)

    def usage(self) -> dict[tuple[str, int], Usage]:
        """For each process of `tssa run`, by its role and id."""
        roles = {child: child.cmdline()[child.cmdline().index("serve") + 1] for child in self._process.children()}
        roles[self._process] = "launcher"
        return {
            (role, process.pid): Usage(process.memory_info().rss / 1e6, sum(process.cpu_times()[:2]))
            for process, role in roles.items()
        }


def cell(folder: Path, *flags: str, checkout: Path | None = None, **settings: object) -> Runner:
    """`tssa run`, with no end; from another checkout if one is named."""
    arguments = [*flags, *(f"--set={key}={value}" for key, value in settings.items())]
    command = [*TSSA, "run", "--frames=1000000000", f"--out={folder}", *arguments]
    return Runner(command, folder / "frames.jsonl", checkout)


def variant(*flags: str, checkout: Path | None = None, **settings: object) -> Callable[[Path], Runner]:
    return lambda folder: cell(folder, *flags, checkout=checkout, **settings)


@contextlib.contextmanager
def earlier_release() -> Iterator[Path]:
    """Release 0.4.0, from this clone's history."""
    with scratch() as folder:
        archive = subprocess.check_output(["git", "archive", "f2af8b2"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def race(*variants: Callable[[Path], Runner], turns: int) -> list[float]:
    """The seconds that a frame takes in each. All but one are frozen at a time, so drift in speed cancels."""
    with scratch() as folder, contextlib.ExitStack() as stack:
        runners = [stack.enter_context(each(folder / str(position))) for position, each in enumerate(variants)]
        # None is frozen before all run: a long freeze would time its connections out.
        for runner in runners:
            runner.reach(_WARM_UP_FRAMES)
        for runner in runners:
            runner.signal(signal.SIGSTOP)
        firsts = [runner.frames() for runner in runners]
        spent = [0.0] * len(runners)
        for _ in range(turns):
            for position, runner in enumerate(runners):
                started = time.perf_counter()
                runner.signal(signal.SIGCONT)
                time.sleep(_TURN_S)
                runner.signal(signal.SIGSTOP)
                spent[position] += time.perf_counter() - started
        return [took / (runner.frames() - first) for took, runner, first in zip(spent, runners, firsts, strict=True)]
