"""Sets a process up to be one of many on few cores."""

import contextlib
import gc
import os
import sys
from collections.abc import Iterator


def yield_to_peers() -> None:
    """Call before any thread starts. A thread that wakes then lets the running one finish its message first."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


@contextlib.contextmanager
def quick_imports() -> Iterator[None]:
    # Modules live for ever, so the collector would search them in vain.
    gc.disable()
    # Where Rich is installed, structlog imports it to colour tracebacks, which takes as long as the rest of it.
    hidden = sys.modules.setdefault("rich", None) is None  # type: ignore[arg-type]
    try:
        yield
    finally:
        if hidden:
            del sys.modules["rich"]
        gc.freeze()
        gc.enable()
