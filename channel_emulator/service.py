"""The channel emulator as a gRPC service."""

import asyncio
import socket
from functools import partial

import grpc

from channel_emulator.emulator import Emulator
from tssa_core.logs import log
from tssa_core.net.member import Member
from tssa_core.net.stream import Context, Stream, hello, read_hello
from tssa_core.net.transport import Endpoint, listening
from tssa_core.nodes import CHANNEL, HOME
from tssa_core.v1.services_pb2_grpc import ChannelServiceServicer, add_ChannelServiceServicer_to_server
from tssa_core.wire import Packet, Ready, Welcome


class ChannelService(Member, ChannelServiceServicer):
    def __init__(self, endpoint: Endpoint, wait_s: float | None) -> None:
        super().__init__(endpoint, wait_s)
        self._emulator: Emulator | None = None
        self._ticket = ""
        self._streams: dict[str, Stream] = {}
        self._arrivals: asyncio.Queue[tuple[str, Packet]] = asyncio.Queue()

    async def take_part(self, home: Stream, welcome: Welcome) -> None:
        self._emulator = emulator = Emulator(welcome)
        self._ticket, self._streams, self._arrivals = welcome.ticket, {HOME: home}, asyncio.Queue()
        home.send(Packet(ready=Ready()))
        log.info("joined")
        try:
            while True:
                for receiver, packet in emulator.handle(*await self._arrivals.get()):
                    if stream := self._streams.get(receiver):
                        stream.send(packet)
                    # Lets this packet leave, and probes be answered, while the next one is computed.
                    await asyncio.sleep(0)
        finally:
            self._emulator = None
            for stream in self._streams.values():
                stream.close()

    def from_home(self, packet: Packet) -> None:
        self._arrivals.put_nowait((HOME, packet))

    def alive(self) -> Packet:
        return self._emulator.alive() if self._emulator else super().alive()

    async def Air(self, _requests: object, context: Context) -> None:  # type: ignore[override]
        if self._emulator is None:
            await context.abort(grpc.StatusCode.UNAVAILABLE, "the channel emulator has not joined a cell")
        greeting = await read_hello(context, self._emulator.scenario.leaves)
        if greeting.ticket != self._ticket or not self._emulator:
            await context.abort(grpc.StatusCode.UNAVAILABLE, "the ticket is of another cell or session")
        node, arrivals = greeting.node, self._arrivals
        # The home BS has given this caller the seat, so an older stream is a leftover.
        if previous := self._streams.get(node):
            previous.close()
        self._streams[node] = stream = Stream(context, node)
        stream.send(Packet(ready=Ready()))
        await stream.run(lambda packet: arrivals.put_nowait((node, packet)))


async def serve(endpoint: Endpoint, home_address: str, wait_s: float | None, advertise: str | None) -> None:
    """Plays in the cell at `home_address`. RRUs and users are told to dial `advertise`."""
    service = ChannelService(endpoint, wait_s)
    register = partial(add_ChannelServiceServicer_to_server, service)
    async with listening(endpoint, "ChannelService", register) as address:
        host, _, port = address.rpartition(":")
        if host in ("0.0.0.0", "[::]"):
            address = f"{socket.gethostname()}:{port}"
        await service.attend(home_address, hello(CHANNEL, address=advertise or address))
