"""Who is in the cell: the home BS's side of joining, and its watch over nodes that fall silent.

A seat is a node's place in the cell, such as "rru-2". At most one live node holds it.
"""

import asyncio
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field

import grpc

from home_bs.session import revisions
from home_bs.station import HomeBs
from tssa_core import nodes, wire
from tssa_core.logs import log
from tssa_core.net.bundle import accepted
from tssa_core.net.stream import Context, Stream, first_of, read_hello, refuse
from tssa_core.nodes import CHANNEL
from tssa_core.wire import Packet, Probe, Stop, Welcome


def air_link(node: str) -> str:
    return f"the air link between {node} and {CHANNEL}"


@dataclass(eq=False)
class Seat:
    stream: Stream
    address: str
    revision: int
    welcomed: bool = False
    ready: bool = False
    silent_ticks: int = 0
    # The ticks in a row in which it answered the home BS, but not the channel emulator.
    air_silent_ticks: int = 0
    heard: int = 0  # how many packets have come
    last_alive: Packet = field(default_factory=Packet)


class Seats:
    def __init__(self, home: HomeBs) -> None:
        self.held: dict[str, Seat] = {}
        # Time is counted in ticks, so that a spell in which this process was frozen or starved is not held
        # against its peers.
        self.tick_s = min(1.0, home.scenario.deadline_s / 5)
        self.ticks = 0
        # Nobody can join while the channel emulator is paused, so those ticks count against it alone.
        self.joining_ticks = 0
        # Set whenever a seat, the tick or a frame's inbox changes.
        self.changed = asyncio.Event()
        self.on_packet: Callable[[str, Packet], None] = lambda node, packet: None
        # The nodes that lost their seats only to make them dial a dead air link again.
        self.redialling: set[str] = set()
        # Why each node was last refused for its revision, unless it has come in since.
        self.refusals: dict[str, str] = {}
        self._home = home
        # Names the channel emulator's present session, so that no node attaches to another cell's.
        self._ticket = ""
        self._stop: Packet | None = None

    def ready(self, node: str) -> bool:
        seat = self.held.get(node)
        return seat is not None and seat.ready

    async def occupy(self, context: Context, role: str) -> None:
        """Serves one node's stream for as long as it holds its seat."""
        names = [node for node in (CHANNEL, *self._home.scenario.leaves) if nodes.role_of(node) == role]
        greeting = await read_hello(context, names)
        node = greeting.node
        lack = revisions.lack(role, greeting.revision, self._home.scenario, self._home.config)
        if lack:
            reason = f"{node} has revision {greeting.revision} of the protocol, and this cell needs {lack}"
            self.refusals[node] = reason
            await refuse(context, grpc.StatusCode.FAILED_PRECONDITION, reason)
        self.refusals.pop(node, None)
        stream = await accepted(context, greeting)
        while holder := self.held.get(node):
            if await self._answers(holder):
                await refuse(context, grpc.StatusCode.ALREADY_EXISTS, f"a live node already holds the seat {node}")
        self.held[node] = seat = Seat(stream, greeting.address, greeting.revision)
        if self._stop is not None:
            seat.stream.send(self._stop)
        elif node == CHANNEL:
            self._ticket = secrets.token_hex(8)
            self._welcome(seat, self._home.welcome_channel())
        else:
            self._welcome_leaves()
        try:
            await seat.stream.run(lambda packet: self._hear(node, seat, packet))
        finally:
            if self.held.get(node) is seat:
                self.evict(node, "its stream ended")

    def evict(self, node: str, cause: str) -> None:
        seat = self.held.pop(node, None)
        if seat is None:
            return
        seat.stream.close()
        self.changed.set()
        if self._stop is not None:
            return
        log.warning("lost a node", peer=node, cause=cause)
        if node == CHANNEL:
            # Their air links died with it, and the next one may listen elsewhere.
            for leaf in [leaf for leaf, other in self.held.items() if other.welcomed]:
                self.held.pop(leaf).stream.close()

    async def watch(self) -> None:
        """Probes every seat at each tick, and frees those that have been silent for the deadline."""
        deadline_s = self._home.scenario.deadline_s
        while True:
            await asyncio.sleep(self.tick_s)
            self.ticks += 1
            channel = self.held.get(CHANNEL)
            if channel is None or channel.silent_ticks < 2:
                self.joining_ticks += 1
            if channel is not None and channel.silent_ticks == 0:
                self._watch_air_links(set(channel.last_alive.alive.unheard), deadline_s)
            for node, seat in list(self.held.items()):
                if seat.silent_ticks * self.tick_s >= deadline_s:
                    self.evict(node, f"silent for {deadline_s:g} s")
                else:
                    seat.silent_ticks += 1
                    seat.stream.send(Packet(probe=Probe()))
            self.changed.set()

    def _watch_air_links(self, unheard: set[str], deadline_s: float) -> None:
        """A node that answers here but not at the channel emulator is healthy, and the link between them is dead.

        Neither end can tell that, if a NAT or a firewall drops the packets. Without its seat, the node joins again.
        """
        for node, seat in list(self.held.items()):
            link_is_silent = node in unheard and seat.ready and seat.silent_ticks == 0
            seat.air_silent_ticks = seat.air_silent_ticks + 1 if link_is_silent else 0
            # The emulator's report is a tick old.
            if (seat.air_silent_ticks + 1) * self.tick_s >= deadline_s:
                log.warning("lost an air link, which is dialled again", link=air_link(node), silent_s=deadline_s)
                self.redialling.add(node)
                self.held.pop(node).stream.close()

    async def dismiss(self, error: str) -> None:
        """Tells every node that the run is over, and gives them a moment to go."""
        self._stop = Packet(stop=Stop(error=error))
        streams = [seat.stream for seat in self.held.values()]
        # RRUs and users first: one that lost its air link before its Stop came would try to join again.
        leaves = [stream for stream in streams if stream.peer != CHANNEL]
        channel = [stream for stream in streams if stream.peer == CHANNEL]
        for group in (leaves, channel):
            for stream in group:
                stream.send(self._stop)
            await first_of(asyncio.gather(*(stream.closed.wait() for stream in group)), asyncio.sleep(3))

    async def _answers(self, holder: Seat) -> bool:
        """Whether a seat's holder is alive. A node that restarts often comes back before it is missed."""
        # Two packets, since one may have been on its way before the holder died.
        enough = holder.heard + 2
        while holder.heard < enough and not holder.stream.closed.is_set():
            holder.stream.send(Packet(probe=Probe()))
            await first_of(holder.stream.closed.wait(), asyncio.sleep(0.1))
        await asyncio.sleep(0)
        return not holder.stream.closed.is_set()

    def _welcome_leaves(self) -> None:
        if not self.ready(CHANNEL):
            return
        welcome = Welcome(config=self._home.config, channel_address=self.held[CHANNEL].address)
        for seat in self.held.values():
            if not seat.welcomed:
                self._welcome(seat, welcome)

    def _welcome(self, seat: Seat, welcome: Welcome) -> None:
        welcome.ticket = self._ticket
        welcome.patience_s = self._home.scenario.patience_s
        seat.welcomed = True
        seat.stream.send(Packet(welcome=welcome))

    def _hear(self, node: str, seat: Seat, packet: Packet) -> None:
        seat.silent_ticks = 0
        seat.heard += 1
        message = wire.type_of(packet)
        if message == "alive":
            seat.last_alive = packet
        elif seat.ready:
            self.on_packet(node, packet)
        elif message == "ready" and seat.welcomed:
            seat.ready = True
            log.info("a node joined", peer=node)
            self._welcome_leaves()
            self.changed.set()
