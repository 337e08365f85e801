"""The node processes of one run."""

import contextlib
import json
import os
import signal
import subprocess
import time
from pathlib import Path
from typing import Literal

from tssa.runs.placement import name_of, serve_arguments
from tssa.system import child_environment, explain, interrupts_deferred, python_command
from tssa_core.errors import RunError

_GRACE_S = 4.0
_POLL_S = 0.005
Order = Literal["kill", "start", "freeze", "thaw"]


class Child:
    """The process of one or more seats. It exits when the launcher's end of its standard input closes."""

    def __init__(self, seats: list[str], flags: list[str], folder: Path) -> None:
        self.seats = seats
        self.name = name_of(seats)
        self.log = folder / "logs" / f"{self.name}.log"
        # The seats that a fault has killed or frozen.
        self.down: dict[str, Order] = {}
        self._arguments = [*serve_arguments(seats), *flags]
        self._unanswered = 0
        self.process = self._spawn()

    @property
    def meant_to_be_gone(self) -> bool:
        return len(self.seats) == 1 and self.down.get(self.name) == "kill"

    def restart(self) -> None:
        """A shared process comes back with its seats as the faults left them."""
        self.kill()
        self.process = self._spawn()
        self._unanswered = 0
        if len(self.seats) > 1:
            for seat, order in self.down.items():
                self._tell(order, seat)

    def do(self, order: Order, seat: str, limit_s: float) -> None:
        """Does this to one seat, and to no other, before it returns."""
        self.down.pop(seat, None)
        if len(self.seats) > 1:
            self._tell(order, seat)
            self._await_answers(limit_s)
        elif order in ("freeze", "thaw"):
            self.signal(signal.SIGSTOP if order == "freeze" else signal.SIGCONT)
        elif order == "kill":
            self.kill()
        else:
            self.restart()
        if order in ("kill", "freeze"):
            self.down[seat] = order

    def _tell(self, order: Order, seat: str) -> None:
        assert self.process.stdin
        self._unanswered += 1
        with contextlib.suppress(OSError):
            self.process.stdin.write(f"{order} {seat}\n".encode())

    def _await_answers(self, limit_s: float) -> None:
        assert self.process.stdout
        for _ in range(round(limit_s / _POLL_S)):
            self._unanswered -= (self.process.stdout.read(4096) or b"").count(b"\n")
            if not self._unanswered or self.status() is not None:
                return
            time.sleep(_POLL_S)
        raise RunError(f"{self.name} gave no answer for {limit_s:g} s (join_timeout_s)")

    # Popen keeps its lock for good if a KeyboardInterrupt comes just as it has taken it, and its next wait() then
    # never returns. So all calls that take that lock are in the next three methods, which put interrupts off.

    def status(self) -> int | None:
        """The exit status, or None while it runs."""
        with interrupts_deferred():
            return self.process.poll()

    def signal(self, number: signal.Signals) -> None:
        with interrupts_deferred():
            self.process.send_signal(number)

    def kill(self) -> None:
        with interrupts_deferred():
            self.process.kill()
            self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            if pipe:
                with contextlib.suppress(OSError):
                    pipe.close()

    def last_words(self) -> str:
        """The end of the log: an error's message, or a traceback's last line."""
        lines = self.log.read_text(errors="replace").strip().splitlines() or ["no message"]
        with contextlib.suppress(ValueError, LookupError, TypeError):
            return str(json.loads(lines[-1])["event"])
        return lines[-1].removeprefix("tssa: ")

    def _spawn(self) -> subprocess.Popen[bytes]:
        command = [*python_command("tssa"), "serve", *self._arguments, "--supervised"]
        try:
            self.log.parent.mkdir(exist_ok=True)
            with self.log.open("ab") as log:
                # A group of its own: Ctrl-C reaches the launcher alone, which stops the nodes in order.
                process = subprocess.Popen(
                    command,
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE if self.name == "home-bs" or len(self.seats) > 1 else subprocess.DEVNULL,
                    stderr=log,
                    env=child_environment(),
                    process_group=0,
                )
        except OSError as error:
            raise RunError(f"cannot start {self.name}: {explain(error)}") from None
        if process.stdout:
            os.set_blocking(process.stdout.fileno(), False)
        return process


def stop_all(children: list[Child]) -> None:
    """Asks each child to stop, the first one first, and kills those that do not."""
    try:
        for group in (children[:1], children[1:]):
            for child in group:
                child.signal(signal.SIGTERM)
                child.signal(signal.SIGCONT)
            deadline = time.monotonic() + _GRACE_S
            while time.monotonic() < deadline and any(child.status() is None for child in group):
                time.sleep(_POLL_S)
    finally:
        for child in children:
            child.kill()
