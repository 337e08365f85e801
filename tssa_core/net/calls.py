"""A node's calls to a hub: each on a stream of its own, or as a lane of a stream that its process shares."""

import asyncio
import contextlib
import itertools
from collections.abc import AsyncIterator, Callable
from typing import Any

import grpc

from tssa_core.net.bundle import Lane, Shared
from tssa_core.net.stream import HANDSHAKE_S, Refused, Stream, first_of
from tssa_core.net.tls import Tls
from tssa_core.net.transport import dial
from tssa_core.v1.services_pb2_grpc import BundleServiceStub
from tssa_core.wire import Hello, Packet

# Opens one of the hub's streams on a channel.
Rpc = Callable[[grpc.aio.Channel], Any]


@contextlib.asynccontextmanager
async def call_alone(address: str, hub: str, tls: Tls | None, rpc: Rpc, greeting: Packet) -> AsyncIterator[Stream]:
    async with dial(address, hub, tls) as channel:
        stream = Stream(rpc(channel), hub)
        stream.send(greeting)
        yield stream


class Bundler:
    """The shared streams of one process: one to each hub, for as long as a seat is on it."""

    def __init__(self) -> None:
        self._connections: dict[str, _Connection] = {}
        self._lane_numbers = itertools.count()

    @contextlib.asynccontextmanager
    async def call(self, address: str, hub: str, tls: Tls | None, rpc: Rpc, greeting: Packet) -> AsyncIterator[Stream]:
        """As `call_alone`. If the hub cannot be reached, the stream has ended already, and says why."""
        connection = self._connections.get(address)
        if connection is None or not connection.takes_seats:
            self._connections[address] = connection = _Connection(address, hub, tls)
        async with connection.used() as shared:
            if shared.stream.unknown_to_peer:
                async with call_alone(address, hub, tls, rpc, greeting) as stream:
                    yield stream
            elif not connection.key:
                yield _ended(hub, shared.stream.failure)
            else:
                number = next(self._lane_numbers)
                announced = Packet(hello=Hello(bundle_key=connection.key, lane=number))
                announced.MergeFrom(greeting)
                async with dial(address, hub, tls) as channel:
                    lane = Lane(rpc(channel), hub, shared, number)
                    lane.send(announced)
                    try:
                        yield lane
                    finally:
                        # The shared stream may have died without a word. The next seat had better have a new one.
                        if not lane.has_heard:
                            connection.takes_seats = False


class _Connection:
    """One shared stream. It has the certificate of the seat that came first."""

    def __init__(self, address: str, hub: str, tls: Tls | None) -> None:
        self.key = ""
        self.takes_seats = True
        self._channel = dial(address, hub, tls)
        self._shared = Shared(Stream(BundleServiceStub(self._channel).Share(), hub))
        self._settled = asyncio.Event()
        self._seats = 0
        self._task = asyncio.create_task(self._run())

    async def _run(self) -> None:
        def on_key(key: str) -> None:
            self.key = key
            self._settled.set()

        async def give_up_without_a_key() -> None:
            await asyncio.sleep(HANDSHAKE_S)
            if self.key:
                await self._shared.stream.closed.wait()
            else:
                self._shared.stream.failure = "no answer"

        try:
            with contextlib.suppress(Refused):
                await first_of(self._shared.run(on_key), give_up_without_a_key())
        finally:
            self.takes_seats = False
            self._settled.set()
            await self._channel.close()

    @contextlib.asynccontextmanager
    async def used(self) -> AsyncIterator[Shared]:
        """Waits for the hub's key, or for the stream's end. The last seat to leave closes the stream."""
        self._seats += 1
        try:
            await self._settled.wait()
            yield self._shared
        finally:
            self._seats -= 1
            if not self._seats:
                self.takes_seats = False
                self._shared.stream.close()
                await asyncio.shield(self._task)


def _ended(hub: str, failure: str) -> Stream:
    stream = Stream(_Nothing(), hub)
    stream.failure = failure
    return stream


class _Nothing:
    async def read(self) -> None:
        return None

    async def write(self, message: Packet, /) -> None:
        pass
