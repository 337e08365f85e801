"""Runs the home BS's frames over live seats, and carries on when nodes come and go.

A frame's result depends only on the scenario, the frame's number and who takes part. So when a node is lost
in the middle of a frame, the frame is simply simulated again without it.
"""

import asyncio
import itertools
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable
from functools import partial
from typing import Any, Protocol

from home_bs.frame_result import FinishedFrame
from home_bs.session import revisions
from home_bs.session.seats import Seat, Seats, air_link
from home_bs.station import Ending, HomeBs
from tssa_core import logs, nodes, wire
from tssa_core.errors import RunError
from tssa_core.links.hub import Inbox
from tssa_core.logs import log
from tssa_core.nodes import CHANNEL
from tssa_core.outcomes.episode import Episode
from tssa_core.scenario import Scenario
from tssa_core.settings.faults import ProcessFault
from tssa_core.wire import Packet, Stop

# How often a node may answer probes yet stall a frame, or the channel emulator be lost in one frame.
_STRIKES = 3
# A stalled stage is given up this much later than a dead node or link, so that those who wait for it are not blamed.
_GRACE_TICKS = 3


class Steering(Protocol):
    """What may hold a cell back between two frames, and change its faults or its length."""

    scenario: Scenario

    def wait_s(self, frame: int) -> float:
        """How long to wait before asking again, or 0."""


class Store(Protocol):
    """Where the frames go, and where a resumed run left off."""

    last_result: dict[str, Any]

    @property
    def frames_done(self) -> int: ...
    def restored_episode(self) -> Episode: ...
    def start_clock(self) -> None: ...
    def add(self, finished: FinishedFrame) -> None: ...


# Does a frame's process faults to the real processes. Without one, the nodes are only left out.
Supervisor = Callable[[int], Awaitable[None]]


class _Interrupted(Exception):
    """A node of the frame in progress is gone."""


class Conductor:
    def __init__(
        self, home: HomeBs, seats: Seats, store: Store, supervisor: Supervisor | None, steering: Steering
    ) -> None:
        self._home = home
        self._steering = steering
        self._seats = seats
        self._store = store
        self._supervisor = supervisor
        self._stalls: Counter[str] = Counter()
        self._channel: Seat | None = None
        self._take(steering.scenario)

    def _take(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._home.change(scenario)
        faults = [fault for _, fault in scenario.faults_of(ProcessFault)]
        self._fault_frames = {fault.frame + away for fault in faults for away in (0, fault.frames_away or 0)}

    async def run(self) -> None:
        scenario, store = self._scenario, self._store
        first = store.frames_done
        self._home.episode = store.restored_episode()
        skipped = {*store.last_result.get("absent", ()), *scenario.away(first)}
        roster = [node for node in scenario.leaves if node not in skipped]
        await self._gather(roster, required=first == 0)
        store.start_clock()
        # Each frame is stored while the next one is on its way. At first there is none to store.
        saving = asyncio.create_task(asyncio.sleep(0))
        try:
            for frame in itertools.count(first):
                while wait_s := self._steering.wait_s(frame):
                    await asyncio.sleep(wait_s)
                if self._steering.scenario is not self._scenario:
                    self._take(self._steering.scenario)
                if frame >= self._scenario.frames:
                    break
                logs.at_frame(frame)
                if frame in self._fault_frames:
                    await saving
                    await self._process_faults(frame, roster)
                ending, roster = await self._run_until_done(frame, roster)
                await saving
                saving = asyncio.create_task(self._save(ending))
        finally:
            await saving

    async def _save(self, ending: Ending) -> None:
        # The next frame's commands leave first, so that the RRUs work while this one is written.
        await asyncio.sleep(0)
        finished = ending()
        self._store.add(finished)
        log.debug("frame done", frame=finished.result["frame"], status=finished.result["status"])

    async def _process_faults(self, frame: int, roster: list[str]) -> None:
        away = self._scenario.away(frame)
        due = [fault for _, fault in self._scenario.faults_of(ProcessFault) if fault.frame == frame]
        struck = {fault.node for fault in due}
        restarted = {fault.node for fault in due if fault.kind != "freeze"} - away
        before = {node: self._seats.held.get(node) for node in restarted}
        if self._supervisor:
            await self._supervisor(frame)
            # A node that is restarted on the spot must not be taken for its own replacement.
            for node, seat in before.items():
                if seat is not None and self._seats.held.get(node) is seat:
                    self._seats.evict(node, "restarted by a fault")
        self._scenario.require_hubs(frame)
        returning = (self._scenario.away(frame - 1) | struck) - away
        await self._gather({*roster, *returning} - away - set(nodes.HUBS), required=False)

    async def _run_until_done(self, frame: int, previous: list[str]) -> tuple[Ending, list[str]]:
        away = self._scenario.away(frame)
        lost: set[str] = set()
        for _ in range(_STRIKES + 1):
            if self._seats.held.get(CHANNEL) is not self._channel:
                await self._gather(set(previous) - away, required=False)
                lost.clear()
            while self._seats.held.get(CHANNEL) is self._channel:
                lost -= await self._await_redialling()
                roster = await self._roster(away, lost)
                taking_part = {node: self._seats.held[node] for node in (*roster, CHANNEL)}
                try:
                    ending = await self._home.simulate(frame, roster, partial(self._exchange, taking_part))
                except _Interrupted:
                    lost.update(node for node in roster if self._seats.held.get(node) is not taking_part[node])
                    log.warning("running the frame again")
                else:
                    for node in self._stalls.keys() & roster:
                        del self._stalls[node]
                    return ending, roster
        raise RunError(f"{CHANNEL} was lost {_STRIKES + 1} times in frame {frame}")

    async def _await_redialling(self) -> set[str]:
        """Waits for the nodes whose air links died, and returns them. They are healthy, so they miss no frame."""
        seats = self._seats
        redialled = set()
        while seats.redialling:
            waiting = sorted(seats.redialling)
            seats.redialling.clear()
            await self._until(all, waiting, self._scenario.deadline_s)
            redialled.update(waiting)
        # A link that dies whenever a frame is on it must not have that frame simulated for ever.
        self._stalls.update(redialled)
        for node in sorted(redialled):
            if self._stalls[node] >= _STRIKES:
                await self._unseat([node], f"{air_link(node)} fell silent")
                redialled.remove(node)
        return redialled

    async def _roster(self, away: set[str], lost: set[str]) -> list[str]:
        """Who takes part. With no RRU or no user left, frames would only fail at full speed, so it waits for one."""
        seats, leaves = self._seats, self._scenario.leaves
        for role in (nodes.RRU, nodes.USER):
            due = [node for node in leaves if nodes.role_of(node) == role and node not in away]
            if due and not any(map(seats.ready, due)):
                if not await self._until(any, due, self._scenario.join_deadline_s):
                    raise RunError(self._gave_up(due))
                # What took them all away at once is likely to bring them all back.
                await self._until(all, due, self._scenario.deadline_s)
                lost.difference_update(due)
        roster = [node for node in leaves if seats.ready(node) and node not in lost]
        modelled = [node for node in roster if node not in away]
        # Under a supervisor the nodes are really gone, and the home BS is left to find that out.
        return roster if self._supervisor and all(nodes.by_role(modelled)) else modelled

    async def _exchange(self, taking_part: dict[str, Seat], outgoing: dict[str, Packet], inbox: Inbox) -> None:
        seats = self._seats
        progress = seats.ticks

        def offer(node: str, packet: Packet) -> None:
            nonlocal progress
            if inbox.offer(node, packet):
                progress = seats.ticks
                if not inbox.awaited:
                    seats.changed.set()

        seats.on_packet = offer
        for node, packet in outgoing.items():
            lack = None if taking_part[node].revision else revisions.later_field(packet)
            if lack:
                raise RunError(f"{node} has revision 0 of the protocol, and cannot follow {lack} of revision 1")
            taking_part[node].stream.send(packet)
        while inbox.awaited:
            if any(seat.stream.closed.is_set() for seat in taking_part.values()):
                for node, seat in taking_part.items():
                    if seat.stream.closed.is_set() and seats.held.get(node) is seat:
                        seats.evict(node, "its stream ended")
                raise _Interrupted
            if (seats.ticks - progress - _GRACE_TICKS) * seats.tick_s >= self._scenario.deadline_s:
                # If the channel emulator is stuck in this stage too, the fault lies upstream of it.
                status = taking_part[CHANNEL].last_alive
                stuck = wire.follow(status) == inbox.header and CHANNEL not in inbox.awaited
                upstream = [node for node in status.alive.awaited if stuck and node in taking_part]
                stallers = upstream or sorted(inbox.awaited)
                self._stalls.update(stallers)
                await self._unseat(stallers, f"alive, but gave no answer for {self._scenario.deadline_s:g} s")
                raise _Interrupted
            seats.changed.clear()
            await seats.changed.wait()

    async def _unseat(self, stallers: list[str], cause: str) -> None:
        """Unseats nodes that answer probes but hold the frame up, and sends away those that keep doing so."""
        for node in stallers:
            seat = self._seats.held.get(node)
            if seat and self._stalls[node] >= _STRIKES:
                seat.stream.send(Packet(stop=Stop(error=f"{cause}, {_STRIKES} times in a row")))
        # Lets a Stop leave before its stream is closed.
        await asyncio.sleep(0.05)
        for node in stallers:
            self._seats.evict(node, cause)

    async def _gather(self, leaves: Iterable[str], required: bool) -> None:
        """Waits for the channel emulator and these nodes. Unless `required`, only the emulator must come."""
        seats = self._seats
        wanted = [CHANNEL, *sorted(leaves, key=nodes.node_order)]
        complete = await self._until(all, wanted, self._scenario.join_deadline_s)
        if not complete and (required or not seats.ready(CHANNEL)):
            raise RunError(self._gave_up(wanted))
        self._channel = seats.held[CHANNEL]

    async def _until(self, enough: Callable[[Iterable[bool]], bool], wanted: list[str], limit_s: float) -> bool:
        """Waits until any or all of these nodes are ready, and says whether that came in time."""
        seats, start = self._seats, self._seats.joining_ticks
        logged = seats.ticks
        while not enough(map(seats.ready, wanted)):
            if (seats.joining_ticks - start) * seats.tick_s >= limit_s:
                return False
            if (seats.ticks - logged) * seats.tick_s >= 3:
                logged = seats.ticks
                log.info("waiting for nodes", missing=self._missing(wanted))
            seats.changed.clear()
            await seats.changed.wait()
        return True

    def _missing(self, wanted: list[str]) -> list[str]:
        """Without the channel emulator nobody can get ready, so those who have called are not named."""
        seats = self._seats
        can_get_ready = seats.ready(CHANNEL)
        not_ready = [node for node in wanted if not seats.ready(node)]
        return [node for node in not_ready if can_get_ready or node == CHANNEL or node not in seats.held]

    def _gave_up(self, wanted: list[str]) -> str:
        missing = self._missing(wanted)
        message = (
            f"gave up waiting for {', '.join(missing)} after {self._scenario.join_deadline_s:g} s (join_timeout_s)"
        )
        refusals = [self._seats.refusals[node] for node in missing if node in self._seats.refusals]
        return f"{message}. One was refused: {refusals[0]}" if refusals else message
