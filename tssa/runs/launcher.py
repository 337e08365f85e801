"""Runs a cell as processes on loopback: starts them, does the process faults, and restarts those that die."""

import contextlib
import json
import socket
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from tssa.runs.children import Child, Order, stop_all
from tssa.storage import run_files
from tssa.storage.summary import Totals
from tssa_core import nodes
from tssa_core.errors import InputError, RunError
from tssa_core.nodes import HOME
from tssa_core.scenario import Scenario
from tssa_core.settings.faults import ProcessFault

# How often a node that something else killed is started again.
_RESTARTS = 3
_POLL_S = 0.05


def launch(
    scenario: Scenario,
    folder: Path,
    address: str,
    groups: list[list[str]],
    on_frame: Callable[[int], None],
    pace: float | None,
) -> None:
    """Starts the home BS, and a process for each group of seats."""
    children: list[Child] = []
    state, cause = "interrupted", None
    paced = ["--pace", str(pace)] if pace else []
    try:
        children.append(Child([HOME], ["--listen", address, "--out", str(folder), "--resume", *paced], folder))
        for seats in groups:
            children.append(Child(seats, ["--home", address, "--wait", str(scenario.patience_s)], folder))
        _Supervisor(scenario, folder, children, on_frame).watch()
    except RunError as error:
        state = "failed"
        cause = str(error)
        raise
    finally:
        stop_all(children)
        # A home BS that was killed, or stopped from here, has not written down why the run ended.
        with contextlib.suppress(OSError):
            written = run_files.state_of(folder)
            if written in (None, "running") or (cause and written == "interrupted"):
                run_files.write_summary(folder, Totals.of(folder, scenario).summary(state, cause))


@contextlib.contextmanager
def reserved_address(port: int) -> Iterator[str]:
    """A loopback address, on a free port if 0. Linux keeps it reserved, also while the home BS restarts."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            holder.bind(("127.0.0.1", port))
        except (OSError, OverflowError):
            raise InputError(f"port {port} is in use, or not open to this user") from None
        port = holder.getsockname()[1]
        if sys.platform != "linux":
            holder.close()
        yield f"127.0.0.1:{port}"


class _Supervisor:
    def __init__(
        self, scenario: Scenario, folder: Path, children: list[Child], on_frame: Callable[[int], None]
    ) -> None:
        self._scenario = scenario
        self._folder = folder
        self._children = children
        self._child_of = {seat: child for child in children for seat in child.seats}
        self._on_frame = on_frame
        self._unread = b""
        self._restarts: Counter[str] = Counter()
        self._struck: set[str] = set()
        # Frames stand still while a hub is frozen, so those thaw by the clock.
        self._thaw_at: dict[str, float] = {}
        self._home_silent_s = 0.0

    def watch(self) -> None:
        """Returns when the home BS has finished the run."""
        while True:
            status = self._child_of[HOME].status()
            self._hear_home()
            if status is not None and run_files.state_of(self._folder) in ("done", "failed"):
                summary = run_files.read_summary(self._folder) or {}
                if summary["error"]:
                    raise RunError(summary["error"])
                return
            for child in self._children:
                ended = status if child.name == HOME else child.status()
                if ended is not None and not child.meant_to_be_gone and self._restarts[child.name] <= _RESTARTS:
                    self._revive(child, ended)
            for node in [node for node, when in self._thaw_at.items() if when <= time.monotonic()]:
                del self._thaw_at[node]
                self._do("thaw", node)
            time.sleep(_POLL_S)

    def _hear_home(self) -> None:
        """The home BS prints "done N" as it goes, "hold N" to wait for frame N's process faults, or "failed CAUSE"."""
        home = self._child_of[HOME].process
        assert home.stdout
        self._home_silent_s += _POLL_S
        while data := home.stdout.read(65536):
            self._unread += data
            self._home_silent_s = 0.0
        *lines, self._unread = self._unread.split(b"\n")
        for word, _, value in (line.partition(b" ") for line in lines):
            if word == b"done":
                self._on_frame(int(value))
            elif word == b"failed":
                raise RunError(json.loads(value))
            elif word == b"hold":
                self._do_faults(int(value))
                with contextlib.suppress(OSError, ValueError):
                    assert home.stdin
                    home.stdin.write(b"go\n")
        limit_s = self._scenario.join_deadline_s + self._scenario.deadline_s
        if self._home_silent_s > limit_s:
            raise RunError(f"{HOME} has been silent for {limit_s:g} s (join_timeout_s)")

    def _revive(self, child: Child, status: int) -> None:
        if run_files.state_of(self._folder) in ("done", "failed"):
            return
        if status > 0:
            # The home BS may have stopped it just now, and then knows why.
            self._hear_home()
            raise RunError(f"{child.name} failed: {child.last_words()} (see {child.log})")
        self._restarts[child.name] += 1
        if self._restarts[child.name] > _RESTARTS:
            if child.name in nodes.HUBS:
                raise RunError(f"{child.name} was killed {_RESTARTS + 1} times (see {child.log})")
        elif len(child.seats) > 1:
            child.restart()
        else:
            self._do("start", child.name)

    def _do(self, order: Order, seat: str) -> None:
        self._child_of[seat].do(order, seat, self._scenario.join_deadline_s)
        if (order, seat) == ("start", HOME):
            self._unread, self._home_silent_s = b"", 0.0

    def _do_faults(self, frame: int) -> None:
        """Brings each process into the state that the faults give it in this frame."""
        # Faults may have been injected since the start.
        scenario = run_files.stored_scenario(self._folder)
        faults = dict(scenario.faults_of(ProcessFault))
        # A home BS that one of them restarted asks again, and must not be struck twice.
        due = {label: fault for label, fault in faults.items() if fault.frame == frame and label not in self._struck}
        self._struck.update(due)
        away = scenario.away(frame)
        for node in sorted({fault.node for fault in faults.values()}):
            striking = {fault.kind for fault in due.values() if fault.node == node}
            lasting = {fault.kind for fault in faults.values() if fault.node == node and fault.away(frame)}
            self._set_state(node, striking, holding=lasting if node in away else set())
        scenario.require_hubs(frame)

    def _set_state(self, node: str, striking: set[str], holding: set[str]) -> None:
        """`striking` are the kinds of fault that begin now, and `holding` those that keep the node out of the frame."""
        down = self._child_of[node].down
        if striking & {"kill", "restart"}:
            self._do("kill", node)
        if down.get(node) == "kill":
            if "kill" in holding:
                return
            self._do("start", node)
        if "freeze" in holding or ("freeze" in striking and node in nodes.HUBS):
            self._do("freeze", node)
            if not holding:
                # Long enough to be missed, and short of the wait for its return.
                deadline_s = self._scenario.deadline_s
                overdue_s = min(deadline_s, self._scenario.join_deadline_s) / 2
                self._thaw_at[node] = time.monotonic() + deadline_s + overdue_s
        elif node in down and node not in self._thaw_at:
            self._do("thaw", node)
