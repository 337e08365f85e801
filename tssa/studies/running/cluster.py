"""Runs chunks on a Dask cluster, and hands their sums back in order."""

import contextlib
import functools
import logging
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from importlib import metadata
from itertools import islice
from typing import Any

from threadpoolctl import threadpool_limits

from channel_emulator.sources import SiteData
from tssa.results.sums import Sums
from tssa.studies.running.chunks import Chunk
from tssa.studies.running.one_chunk import Progress, run_chunk
from tssa.studies.running.workers import AllData, Task
from tssa_core.errors import InputError, RunError, TssaError
from tssa_core.wire import Welcome

_CONNECT_S = 10
_NO_WORKER_S = 60
_SILENT_S = 60
_POLL_S = 2


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a cluster needs Dask: install tssa with its extra, as in pip install '.[cluster]'") from None

    class Connection(Client):
        def start(self, **options: Any) -> None:
            try:
                super().start(**options)  # type: ignore[no-untyped-call]
            except BaseException:
                # Otherwise its destructor waits 20 s to close what was never opened, and prints a traceback.
                self.status = "closed"
                raise

    # Dask logs a lost connection with tracebacks, and the study's error says what matters of it.
    levels = {log: log.level for log in map(logging.getLogger, ("distributed", "distributed.client"))}
    for log in levels:
        log.setLevel(logging.CRITICAL)
    try:
        try:
            client: Any = Connection(address, timeout=_CONNECT_S, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        except Exception as error:
            raise InputError(
                f"the Dask scheduler at {address} answers, but most likely has another version than this Dask, "
                f"{metadata.version('distributed')}. Install the same one on both. It said: {error!r}"
            ) from None
        try:
            yield client
        finally:
            # Saying goodbye to a dead scheduler can fail too.
            with contextlib.suppress(Exception, CancelledError):
                client.close(timeout=_CONNECT_S)
    finally:
        for log, level in levels.items():
            log.setLevel(level)


def run_on_cluster(
    tasks: Iterable[Task], all_data: AllData, progress: Progress, client: Any
) -> Generator[list[Sums], None, None]:
    try:
        # As the results of tasks, so that the scheduler can make them again for a worker that joins later.
        shipped = [
            client.submit(_unpacked, data.source.key, data.packed().SerializeToString(), pure=False)
            for data in all_data
        ]
        waiting = iter(tasks)
        futures: deque[Any] = deque()
        while True:
            # Tasks far ahead of the oldest keep every worker busy, in bounded memory.
            window = 16 + 8 * _threads(client)
            for chunk, positions in islice(waiting, max(0, window - len(futures))):
                futures.append(client.submit(_run, chunk, [shipped[at] for at in positions], pure=False))
            if not futures:
                return
            for _ in range(max(1, len(futures) // 4)):
                simulated = _result(client, futures.popleft())
                progress(sum(sums.frames for sums in simulated))
                yield simulated
    except TssaError:
        raise
    except (Exception, CancelledError) as error:
        # If the scheduler is gone, that is the cause.
        _threads(client)
        raise RunError(f"the cluster failed; do its nodes all have this tssa? {error!r}") from error


def _threads(client: Any) -> int:
    """How many threads the workers have. Unlike Client.nthreads, it does not wait for ever."""
    try:
        return int(sum(client.sync(client.scheduler.ncores, callback_timeout=_SILENT_S).values()))
    except (Exception, CancelledError):
        raise RunError(
            "the Dask scheduler has died, or no longer answers. The frames so far are saved: "
            "the same command resumes the study"
        ) from None


def _result(client: Any, future: Any) -> list[Sums]:
    alone_s = 0
    while alone_s < _NO_WORKER_S:
        try:
            sums: list[Sums] = future.result(timeout=_POLL_S)
        except TimeoutError:
            alone_s = 0 if _threads(client) else alone_s + _POLL_S
        else:
            return sums
    raise RunError(f"the cluster at {client.scheduler.address} has had no worker for {_NO_WORKER_S} s")


@functools.cache
def _use_one_blas_thread() -> None:
    threadpool_limits(1, "blas")


def _unpacked(key: str | None, welcome: bytes) -> SiteData:
    return SiteData.unpacked(key, Welcome.FromString(welcome))


def _run(chunk: Chunk, data: AllData) -> list[Sums]:
    _use_one_blas_thread()
    return run_chunk(chunk, data)
