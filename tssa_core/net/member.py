"""A node that holds a seat at the home BS: it joins, answers probes, and joins again when a link breaks."""

import abc
import asyncio
import contextlib
from collections.abc import Awaitable
from typing import Any

import grpc

from tssa_core import logs, nodes, wire
from tssa_core.errors import RunError
from tssa_core.logs import log
from tssa_core.net.calls import Bundler, call_alone
from tssa_core.net.stream import Refused, Stream, first_of
from tssa_core.net.transport import Endpoint
from tssa_core.v1.services_pb2_grpc import HomeBsServiceStub
from tssa_core.wire import Alive, Packet, Stop, Welcome

_TICK_S = 0.5
_WAIT_S = 120.0
# The home BS probes every second. A longer silence only makes a node ask, so this is no deadline.
_DOUBT_TICKS = 8
_RPCS = {nodes.RRU: "Fronthaul", nodes.USER: "Feedback", nodes.CHANNEL: "Control"}


class Member(abc.ABC):
    def __init__(self, endpoint: Endpoint, wait_s: float | None, bundler: Bundler | None = None) -> None:
        """The seats of one process share a `bundler`."""
        self.call = bundler.call if bundler else call_alone
        self.endpoint = endpoint
        self.tls = endpoint.tls
        # In place of SIGSTOP, in a process that others share: it keeps its links, and neither answers nor joins.
        self.frozen = False
        self._given_wait_s = wait_s
        self._wait_s = wait_s or _WAIT_S
        self._silent_s = 0.0
        self._failure = "no answer"
        self._stop: Stop | None = None

    @abc.abstractmethod
    async def take_part(self, home: Stream, welcome: Welcome) -> None:
        """Runs until a link breaks. Sends Ready once the node can run."""

    @abc.abstractmethod
    def from_home(self, packet: Packet) -> None:
        """Takes a protocol or control packet from the home BS."""

    def alive(self) -> Packet:
        return Packet(alive=Alive())

    async def attend(self, address: str, greeting: Packet) -> None:
        """Takes part in the cell until the home BS ends the run."""
        await first_of(self._keep_joining(address, greeting), self._watch_home(address))
        if self._stop is not None and self._stop.error:
            raise RunError(f"{nodes.HOME} stopped this node: {self._stop.error}")

    async def _keep_joining(self, address: str, greeting: Packet) -> None:
        pause_s, logged = 0.05, ""
        while self._stop is None:
            if self.frozen:
                await asyncio.sleep(0.05)
                continue
            async with self.call(address, nodes.HOME, self.tls, self._rpc, greeting) as home:
                welcomed = await self._session(home, self._until_unseated(address, greeting))
            if self._stop is None:
                self._failure = home.failure
                if welcomed or home.failure != logged:
                    log.info("waiting for home-bs", address=address, cause=home.failure)
                    logged = home.failure
                pause_s = 0.05 if welcomed else min(0.2, pause_s * 1.5)
                await asyncio.sleep(pause_s)

    def _rpc(self, channel: grpc.aio.Channel) -> Any:
        return getattr(HomeBsServiceStub(channel), _RPCS[nodes.role_of(self.endpoint.node)])()

    async def _until_unseated(self, address: str, greeting: Packet) -> None:
        """Finds a connection that died without a word, and spares one whose home BS is only paused or busy.

        After a silence the node asks for its seat on a second connection. It gets it only if the first is dead.
        """
        answers: list[Packet] = []

        async def stays_silent() -> bool:
            """Waits while the home BS is silent, and says whether that lasted long enough to doubt the connection."""
            for _ in range(_DOUBT_TICKS):
                await asyncio.sleep(_TICK_S)
                if answers or self._silent_s <= _TICK_S:
                    return False
            return True

        while not answers:
            if await stays_silent():
                with contextlib.suppress(Refused):
                    async with call_alone(address, nodes.HOME, self.tls, self._rpc, greeting) as second:
                        await first_of(second.run(answers.append), stays_silent())

    async def _session(self, home: Stream, unseated: Awaitable[None]) -> bool:
        """One connection to the home BS, until it breaks or the run ends. Says whether it got as far as a Welcome."""
        welcome: asyncio.Future[Any] = asyncio.get_running_loop().create_future()

        def on_packet(packet: Packet) -> None:
            self._silent_s = 0.0
            if self.frozen:
                return
            match wire.type_of(packet):
                case "probe":
                    home.send(self.alive())
                case "stop":
                    self._stop = packet.stop
                    home.close()
                case "welcome" if not welcome.done():
                    self._wait_s = self._given_wait_s or max(_WAIT_S, packet.welcome.patience_s)
                    welcome.set_result(packet.welcome)
                case _:
                    logs.at_frame(packet.frame)
                    self.from_home(packet)

        async def simulate() -> None:
            await self.take_part(home, await welcome)

        await first_of(home.run(on_packet), simulate(), unseated)
        return welcome.done() and not welcome.cancelled()

    async def _watch_home(self, address: str) -> None:
        # Ticks, not the clock: time that this process spent frozen is not the peer's silence.
        while self._silent_s < self._wait_s:
            await asyncio.sleep(_TICK_S)
            if not self.frozen:
                self._silent_s += _TICK_S
        raise RunError(f"nothing heard from {nodes.HOME} at {address} for {self._wait_s:g} s ({self._failure})")
