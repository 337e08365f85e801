"""Runs chunks on this machine's cores, and hands their sums back in order."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import BinaryIO

from threadpoolctl import threadpool_limits

from channel_emulator.sources import SiteData
from tssa.results.sums import Sums
from tssa.studies.running.chunks import Chunk
from tssa.studies.running.one_chunk import Progress, run_chunk
from tssa.system import child_environment, explain, python_command, require_open_files
from tssa_core.errors import RunError, TssaError

# A chunk, and the position of each variant's data in the study's list of them.
Task = tuple[Chunk, list[int]]
AllData = list[SiteData]
_RESTARTS = 3
_TELL_EVERY_S = 0.2


def run_here(tasks: Iterable[Task], all_data: AllData, progress: Progress) -> Generator[list[Sums], None, None]:
    with threadpool_limits(1, "blas"):
        for chunk, positions in tasks:
            yield run_chunk(chunk, [all_data[at] for at in positions], progress)


def run_on_cores(
    tasks: Iterable[Task], all_data: AllData, progress: Progress, workers: int
) -> Generator[list[Sums], None, None]:
    """Plain subprocesses: a library's pool cannot start inside another's, and imports from the working folder."""
    require_open_files(2 * workers, f"{workers} workers")
    team = [_Worker() for _ in range(workers)]
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
    for each in team:
        idle.put(each)

    def simulate(task: Task) -> list[Sums]:
        worker, (chunk, positions) = idle.get(), task
        try:
            return worker.simulate(chunk, [all_data[at] for at in positions], progress)
        finally:
            idle.put(worker)

    waiting = iter(tasks)
    with ThreadPoolExecutor(workers) as threads:
        try:
            futures = deque(threads.submit(simulate, task) for task in islice(waiting, 4 * workers))
            while futures:
                futures.extend(threads.submit(simulate, task) for task in islice(waiting, 1))
                yield futures.popleft().result()
        finally:
            for each in team:
                each.dismiss()


class _Worker:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._data: AllData | None = None
        self._dismissed = False
        self._lock = threading.Lock()

    def simulate(self, chunk: Chunk, data: AllData, progress: Progress) -> list[Sums]:
        """Until its answer, the worker sends how many of the chunk's frames it has simulated so far."""
        told = 0
        for _ in range(_RESTARTS + 1):
            process = self._running()
            assert process.stdin and process.stdout
            try:
                # The worker keeps its last data, so that travels once.
                same_data = data == self._data
                pickle.dump((chunk, same_data, None if same_data else data), process.stdin)
                process.stdin.flush()
                self._data = data
                while isinstance(answer := pickle.load(process.stdout), int):
                    progress(max(0, answer - told))
                    told = max(told, answer)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                self._end()
                continue
            if not isinstance(answer, list):
                raise answer
            progress(sum(sums.frames for sums in answer) - told)
            return answer
        raise RunError(f"a worker died {_RESTARTS + 1} times, perhaps for lack of memory: try fewer with --workers")

    def dismiss(self) -> None:
        self._dismissed = True
        self._end()

    def _running(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._dismissed:
                raise RunError("the study is over")
            if self._process is None:
                pipe = subprocess.PIPE
                self._data = None
                try:
                    # A group of its own, since Ctrl-C is the study's to handle.
                    self._process = subprocess.Popen(
                        python_command(__name__), stdin=pipe, stdout=pipe, env=child_environment(), process_group=0
                    )
                except OSError as error:
                    raise RunError(f"cannot start a worker: {explain(error)}") from None
            return self._process

    def _end(self) -> None:
        with self._lock:
            process = self._process
            self._process = None
        if process:
            # Leaving the block closes the pipes, and waits.
            with contextlib.suppress(OSError), process:
                process.kill()


class _Teller:
    """Tells the study now and then how far a chunk has come."""

    def __init__(self, answers: BinaryIO) -> None:
        self._answers = answers
        self._frames = 0
        self._told_at = time.monotonic()

    def __call__(self, frames: int) -> None:
        self._frames += frames
        if time.monotonic() - self._told_at > _TELL_EVERY_S:
            self._told_at = time.monotonic()
            pickle.dump(self._frames, self._answers)
            self._answers.flush()


def _work() -> None:
    # What a scheme prints must not get into the pipe.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    parent = os.getppid()
    data: AllData = []

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            chunk, same_data, new_data = pickle.load(sys.stdin.buffer)
            if not same_data:
                data = new_data
            try:
                answer: object = run_chunk(chunk, data, _Teller(answers))
            except Exception as error:
                answer = error if isinstance(error, TssaError) else RunError(f"a worker failed: {error!r}")
            pickle.dump(answer, answers)
            answers.flush()


if __name__ == "__main__":
    _work()
