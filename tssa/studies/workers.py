"""Plays chunks on this machine's cores, and hands their sums back in order."""

import functools
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from itertools import islice
from pathlib import Path

import loky
from threadpoolctl import threadpool_limits

from channel_emulator.path_table import PathTable
from tssa.studies.chunks import Chunk, play_chunk
from tssa.studies.sums import Sums
from tssa_core.errors import RunError

# A chunk, and the position of its channel data in the study's list of tables.
Task = tuple[Chunk, int]
Tables = list[PathTable | None]
_RESTARTS = 3


def usable_cores() -> int:
    """The cores that affinity and a container's quota leave to this process."""
    return int(loky.cpu_count())


def play_here(tasks: Iterable[Task], tables: Tables) -> Generator[Sums, None, None]:
    with threadpool_limits(1, "blas"):
        for chunk, table in tasks:
            yield play_chunk(chunk, tables[table])


def play_on_cores(tasks: Iterable[Task], tables: Tables, workers: int, folder: Path) -> Generator[Sums, None, None]:
    """Loky starts fresh interpreters, and needs no `__main__` guard in a script or a notebook."""
    # Through files: a worker killed while it reads large arguments would leave the pool writing for ever.
    files = [folder / f".channels-{position}.npz" if table else None for position, table in enumerate(tables)]
    try:
        for table, file in zip(tables, files, strict=True):
            if table and file:
                file.write_bytes(table.to_bytes())
        yield from _play_in_pools(((chunk, files[table]) for chunk, table in tasks), workers)
    finally:
        for file in filter(None, files):
            file.unlink(missing_ok=True)


def _play_in_pools(waiting: Iterator[tuple[Chunk, Path | None]], workers: int) -> Iterator[Sums]:
    """A worker's death breaks its pool, so the chunks in hand go to a new one."""
    started: deque[tuple[Chunk, Path | None]] = deque()
    for _ in range(_RESTARTS + 1):
        pool = loky.ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(os.getpid(),))
        try:
            futures: deque[Future[Sums]] = deque(pool.submit(_play, *task) for task in started)
            while True:
                for task in islice(waiting, 4 * workers - len(started)):
                    started.append(task)
                    futures.append(pool.submit(_play, *task))
                if not started:
                    return
                sums = futures.popleft().result()
                started.popleft()
                yield sums
        except BrokenExecutor:
            continue
        finally:
            pool.shutdown(kill_workers=True)
    raise RunError(f"workers died {_RESTARTS + 1} times, perhaps for lack of memory: try fewer with --workers")


def _start_worker(parent: int) -> None:
    threadpool_limits(1, "blas")
    # Ctrl-C is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


@functools.lru_cache(maxsize=2)
def _table(file: Path) -> PathTable:
    return PathTable.from_bytes(file.read_bytes())


def _play(chunk: Chunk, file: Path | None) -> Sums:
    return play_chunk(chunk, _table(file) if file else None)
