"""Sets a process up to be one of many on few cores."""

import contextlib
import ctypes
import gc
import os
import platform
import sys
from collections.abc import Iterator

# The numbers of these options in malloc.h.
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3


def yield_to_peers() -> None:
    """Call before any thread starts. A thread that wakes then lets the running one finish its message first."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def keep_message_buffers() -> None:
    """Tells glibc to keep freed memory. Otherwise each message of a megabyte spends half its time in page faults."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 2**25)
        mallopt(_M_TRIM_THRESHOLD, 2**28)
        # The heaps of gRPC's own threads shrink by this, and not by the trim threshold.
        mallopt(_M_TOP_PAD, 2**26)


@contextlib.contextmanager
def quick_imports() -> Iterator[None]:
    # Modules live for ever, so the collector would search them in vain.
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
