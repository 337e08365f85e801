"""A node's side of the launcher's pipes."""

import contextlib
import ctypes
import io
import json
import os
import queue
import signal
import sys
import threading
import time

_PR_SET_PDEATHSIG = 1
_GRACE_S = 3.0


class Lifeline:
    """Ends this process when the launcher is gone, however it went."""

    def __init__(self) -> None:
        self.replies: queue.SimpleQueue[str] = queue.SimpleQueue()
        if sys.platform == "linux":
            # A frozen process must wake up to notice.
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGCONT)
        threading.Thread(target=self._watch, daemon=True).start()

    def tell(self, word: str, value: int | str) -> None:
        with contextlib.suppress(BrokenPipeError):
            os.write(1, f"{word} {json.dumps(value)}\n".encode())

    def _watch(self) -> None:
        # Unbuffered, since a buffer's lock would be held when the interpreter shuts down.
        for line in io.FileIO(0, closefd=False):
            self.replies.put(line.decode())
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_GRACE_S)
        os._exit(1)
