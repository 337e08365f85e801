"""One end of a stream of packets, and the handshake that opens it."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

import grpc

from tssa_core import wire
from tssa_core.errors import InputError
from tssa_core.logs import log
from tssa_core.net.tls import certified_names
from tssa_core.wire import Hello, Packet

Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"
HANDSHAKE_S = 10.0
# The statuses that session.proto calls final.
_REFUSALS = (
    grpc.StatusCode.FAILED_PRECONDITION,
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.ALREADY_EXISTS,
    grpc.StatusCode.PERMISSION_DENIED,
)


class Refused(InputError):
    """The peer turned this node away for good."""


class Duplex(Protocol):
    async def read(self) -> Any: ...
    async def write(self, message: Packet, /) -> None: ...


class Stream:
    """Sending never blocks, so a frozen peer cannot hold up a node's other links."""

    def __init__(self, duplex: Duplex, peer: str) -> None:
        self.peer = peer
        self.closed = asyncio.Event()
        self.failure = "the stream ended"
        # Whether it ended because the peer, of an earlier revision, has no such call.
        self.unknown_to_peer = False
        self._duplex = duplex
        self._outbox: asyncio.Queue[Packet] = asyncio.Queue()

    def send(self, packet: Packet) -> None:
        if not self.closed.is_set():
            self._outbox.put_nowait(packet)

    def close(self) -> None:
        self.closed.set()

    async def run(self, on_packet: Callable[[Packet], None]) -> None:
        """Reads and writes until either end closes the stream."""
        try:
            await first_of(self._read(on_packet), self._write(), self.closed.wait())
        finally:
            self.close()

    async def _read(self, on_packet: Callable[[Packet], None]) -> None:
        try:
            while True:
                packet = await self._duplex.read()
                # At the stream's end gRPC returns its mark EOF.
                if not isinstance(packet, Packet) or self.closed.is_set():
                    return
                on_packet(packet)
        except grpc.aio.AioRpcError as error:
            if error.code() in _REFUSALS:
                raise Refused(f"{self.peer} refused this node: {error.details()}") from None
            self.failure = error.details() or error.code().name
            self.unknown_to_peer = error.code() == grpc.StatusCode.UNIMPLEMENTED
        except grpc.aio.BaseError:
            pass

    async def _write(self) -> None:
        try:
            while True:
                await self._duplex.write(await self._outbox.get())
        except (grpc.RpcError, grpc.aio.BaseError, asyncio.InvalidStateError):
            # The reader is about to learn why, and may have a last packet to deliver.
            await asyncio.sleep(1)


async def first_of(*work: Any) -> None:
    """Runs coroutines until one ends, cancels the others, and raises what that one raised."""
    tasks = [asyncio.ensure_future(each) for each in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        # gRPC cancels the reader of a call that has ended.
        if not task.cancelled():
            task.result()


def hello(node: str, **fields: Any) -> Packet:
    return Packet(hello=Hello(protocol_version=wire.PROTOCOL_VERSION, revision=wire.REVISION, node=node, **fields))


async def refuse(context: Context, code: grpc.StatusCode, reason: str) -> None:
    log.warning("refused a node", reason=reason)
    await context.abort(code, reason)


async def read_hello(context: Context, seats: Sequence[str]) -> Hello:
    """A caller's Hello, if it may take one of `seats`. Any other caller is refused with the reason."""
    try:
        packet = await asyncio.wait_for(context.read(), HANDSHAKE_S)
    except TimeoutError:
        packet = None
    if not isinstance(packet, Packet):
        await context.abort(grpc.StatusCode.DEADLINE_EXCEEDED, "no Hello came")
    if not packet.HasField("hello"):
        await refuse(context, grpc.StatusCode.INVALID_ARGUMENT, "a stream must begin with Hello")
    node = packet.hello.node[:40]
    version = packet.hello.protocol_version
    if version != wire.PROTOCOL_VERSION:
        reason = f"{node} speaks protocol version {version}, and this cell speaks {wire.PROTOCOL_VERSION}"
        await refuse(context, grpc.StatusCode.FAILED_PRECONDITION, reason)
    if node not in seats:
        first, last = seats[0], seats[-1]
        known = first if first == last else f"{first} to {last}"
        await refuse(context, grpc.StatusCode.INVALID_ARGUMENT, f"no seat '{node}' on this link, only {known}")
    names = certified_names(context)
    if names is not None and node not in names:
        reason = f"a certificate for {', '.join(names)} cannot take the seat {node}"
        await refuse(context, grpc.StatusCode.PERMISSION_DENIED, reason)
    return packet.hello
