"""What the processes that tssa starts inherit, and the system's limits on them."""

import contextlib
import errno
import math
import os
import resource
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from tssa_core.errors import InputError, RunError, TssaError

# The matrices are small, and a thread pool in every process would fight over the cores.
ONE_THREAD = {f"{name}_THREADS": "1" for name in ("OPENBLAS_NUM", "OMP_NUM", "MKL_NUM", "VECLIB_MAXIMUM")}
_HINTS = {
    errno.EMFILE: "raise the limit on open files (ulimit -n)",
    errno.EAGAIN: "raise the limit on processes (ulimit -u)",
}
# What a process opens beside its peers' connections and pipes.
_OWN_FILES = 48
# macOS calls its hard limit unlimited, but refuses a soft one above kern.maxfilesperproc. That is 10,240 or more.
_FILE_LIMITS = (65_536, 10_240)
# Where versions 2 and 1 of Linux's control groups keep a quota of processor time, and its period.
_CPU_QUOTAS = (["/sys/fs/cgroup/cpu.max"], [f"/sys/fs/cgroup/cpu/cpu.cfs_{name}_us" for name in ("quota", "period")])


def python_command(module: str) -> list[str]:
    """With -P, Python leaves the working folder off the import path."""
    return [sys.executable, "-P", "-m", module]


def child_environment() -> dict[str, str]:
    """The child imports what this process would, but nothing in the working folder can stand in for a library."""
    here = os.getcwd()
    search = [*map(os.path.abspath, sys.path), str(Path(__file__).parents[1])]
    search.sort(key=lambda folder: folder == here)
    kept = {key: value for key, value in os.environ.items() if key not in ("PYTHONINSPECT", "PYTHONWARNINGS")}
    return kept | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(dict.fromkeys(search))}


def raise_open_file_limit() -> None:
    """Raises the soft limit as far as the system lets it, for children too."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in _FILE_LIMITS:
        ceiling = wanted if hard == resource.RLIM_INFINITY else min(hard, wanted)
        if soft == resource.RLIM_INFINITY or soft >= ceiling:
            return
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (ceiling, hard))
            return


def require_open_files(files: int, needed_by: str) -> None:
    """Says at once if a process has no room for this many connections and pipes."""
    raise_open_file_limit()
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    needed = files + _OWN_FILES
    if limit != resource.RLIM_INFINITY and limit < needed:
        raise InputError(f"{needed_by} need {needed} open files, and the limit is {limit}: {_HINTS[errno.EMFILE]}")


def on_all_cores(jobs: Sequence[Callable[[], object]]) -> None:
    """For jobs that only write files, and need modules which take too long to import again. So the helpers are forks.

    That is safe only on Linux, and without other threads. A job that a helper fails at is done again here, to raise.
    """
    is_safe = sys.platform == "linux" and len(os.listdir("/proc/self/task")) == 1
    parts = min(usable_cores(), len(jobs) // 2) if is_safe else 1
    helpers = {}
    for part in range(1, parts):
        if not (pid := os.fork()):
            status = 1
            try:
                # The first jobs, which are done here, give the same warnings.
                warnings.simplefilter("ignore")
                for job in jobs[part::parts]:
                    job()
                status = 0
            finally:
                os._exit(status)
        helpers[pid] = jobs[part::parts]
    try:
        for job in jobs[:: max(parts, 1)]:
            job()
    finally:
        failed = [job for pid, its_jobs in helpers.items() if os.waitpid(pid, 0)[1] for job in its_jobs]
    for job in failed:
        job()


def usable_cores() -> int:
    """The cores that affinity and a container's quota leave to this process."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in _CPU_QUOTAS:
        # Without a quota, the files are missing, or begin with "max" or −1.
        with contextlib.suppress(OSError, ValueError):
            quota_us, period_us = map(int, " ".join(Path(file).read_text() for file in files).split())
            if quota_us > 0:
                cores = min(cores, math.ceil(quota_us / period_us))
    return cores


@contextlib.contextmanager
def interrupts_deferred() -> Iterator[None]:
    """A KeyboardInterrupt comes only once the block is over. Other threads never get one."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    interrupting = [number for number in numbers if signal.getsignal(number) is signal.default_int_handler]
    arrived: list[int] = []
    for number in interrupting:
        signal.signal(number, lambda number, _: arrived.append(number))
    try:
        yield
    finally:
        for number in interrupting:
            signal.signal(number, signal.default_int_handler)
    if arrived:
        raise KeyboardInterrupt


def explain(error: OSError) -> str:
    return "; ".join(filter(None, (error.strerror or str(error), _HINTS.get(error.errno or 0))))


def write_failure(path: Path, error: OSError) -> TssaError:
    """A full or failing disk is no fault of the input, as a missing folder or permission is."""
    disk_failed = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
    return (RunError if disk_failed else InputError)(f"cannot write {path}: {explain(error)}")


def write_new_file(path: Path, content: bytes) -> None:
    """Never overwrites, and leaves no half of a file behind."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)
        try:
            path.write_bytes(content)
        except BaseException:
            path.unlink()
            raise
    except OSError as error:
        raise write_failure(path, error) from None
