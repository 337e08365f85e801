"""Runs a command and its server over a link, until the command ends."""

import contextlib
import math
import os
import signal
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from tssa.link.capacity import Capacity
from tssa.link.namespaces import SERVER_ADDRESS, End, end_of_the_link
from tssa.link.relay import Relay
from tssa.link.tally import LinkTally
from tssa.printing import printable
from tssa_core.errors import RunError

SERVER_LOG = "server.log"
_PASSED_ON = (signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGHUP)
# A command that has been sent such a signal has so long to end, before it is killed.
_GRACE_S = 3.0


@dataclass(frozen=True)
class LinkSettings:
    command: list[str]
    server: str | None  # for a shell
    delay_ms: float
    buffer_kb: float
    offloads: bool


@dataclass(frozen=True)
class Finished:
    tally: LinkTally
    started_at_s: float  # the start of the command and of the trace, in Unix time
    status: int
    server_status: int | None  # if it ended before the command did
    overflowed_packets: int  # dropped by the kernel in front of the relay, in both directions


def run_over_the_link(
    capacity: Capacity, settings: LinkSettings, folder: Path, environment: Mapping[str, str]
) -> Finished:
    # A proxy of the host's cannot be reached from there.
    inside = {name: value for name, value in environment.items() if not name.lower().endswith("_proxy")}
    inside["TSSA_SERVER"] = SERVER_ADDRESS
    with (
        (folder / SERVER_LOG).open("wb") as log,
        end_of_the_link(True, settings.offloads, inside, log) as server,
        end_of_the_link(False, settings.offloads, inside, None) as user,
    ):
        if settings.server:
            _start_the_server(server, settings.server, folder / SERVER_LOG)
        watch = _Watch(user, server, capacity)
        with watch.passing_signals_on():
            started_at_s = time.time()
            relay = Relay(server.device, user.device, capacity, settings.delay_ms, 1e3 * settings.buffer_kb)
            user.start(settings.command, is_a_server=False)
            relay.run([user.connection.fileno(), server.connection.fileno()], watch.is_over)
        assert user.status is not None
        overflowed = server.overflowed_packets() + user.overflowed_packets()
        return Finished(relay.tally, started_at_s, user.status, server.status, overflowed)


def _start_the_server(server: End, command: str, log: Path) -> None:
    server.start(["sh", "-c", command], is_a_server=True)
    server.hear()
    if server.status == 0:
        # It has gone into the background, and is still being waited for.
        server.hear()
    if server.status:
        said = "".join(f"\n  {printable(line)}" for line in log.read_text(errors="replace").splitlines()[-5:])
        raise RunError(f"the server ended with the status {server.status} before the command had begun{said}")


class _Watch:
    """Says when the command has ended, and ends it if tssa is told to stop or the link is gone."""

    def __init__(self, user: End, server: End, capacity: Capacity) -> None:
        self._user, self._server = user, server
        self._capacity = capacity
        self._kill_at_s = math.inf

    def is_over(self, readable: list[int]) -> bool:
        for end in (self._user, self._server):
            if readable and end.connection.fileno() in readable:
                end.hear()
        if self._capacity.ended and self._kill_at_s == math.inf:
            self._stop(signal.SIGTERM)
        if time.monotonic() > self._kill_at_s:
            self._user.signal(signal.SIGKILL)
        return self._user.status is not None

    @contextlib.contextmanager
    def passing_signals_on(self) -> Iterator[None]:
        """But for one that is ignored, as under nohup."""
        heeded = [number for number in _PASSED_ON if signal.getsignal(number) != signal.SIG_IGN]
        before = {number: signal.signal(number, self._on_signal) for number in heeded}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _on_signal(self, number: int, _frame: object) -> None:
        # The terminal sends its keys to the command too, which may well go on after a Ctrl-C.
        if not (number in (signal.SIGINT, signal.SIGQUIT) and _has_the_terminal()):
            self._stop(number)

    def _stop(self, number: int) -> None:
        self._user.signal(number)
        self._kill_at_s = min(self._kill_at_s, time.monotonic() + _GRACE_S)


def _has_the_terminal() -> bool:
    try:
        with open("/dev/tty", "rb", buffering=0) as terminal:
            return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    except OSError:
        return False
