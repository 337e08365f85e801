"""The channel emulator as a gRPC service."""

import asyncio
import socket
from functools import partial

import grpc

from channel_emulator.emulator import Emulator
from tssa_core.logs import log
from tssa_core.net.bundle import accepted
from tssa_core.net.member import Member
from tssa_core.net.stream import Context, Stream, hello, read_hello
from tssa_core.net.transport import Endpoint, listening
from tssa_core.nodes import CHANNEL, HOME
from tssa_core.scenario import Scenario
from tssa_core.v1.services_pb2_grpc import ChannelServiceServicer, add_ChannelServiceServicer_to_server
from tssa_core.wire import Packet, Probe, Ready, Welcome

# From this revision on, an RRU or a user answers probes on its air link.
_AIR_PROBES_FROM = 2


class ChannelService(Member, ChannelServiceServicer):
    def __init__(self, endpoint: Endpoint, wait_s: float | None) -> None:
        super().__init__(endpoint, wait_s)
        self._emulator: Emulator | None = None
        self._ticket = ""
        self._streams: dict[str, Stream] = {}
        self._arrivals: asyncio.Queue[tuple[str, Packet]] = asyncio.Queue()
        # The nodes whose air links are probed, and those of them from which nothing has come since the last probe.
        self._probed: set[str] = set()
        self._unheard: set[str] = set()

    async def take_part(self, home: Stream, welcome: Welcome) -> None:
        scenario = Scenario.model_validate_json(welcome.scenario_json)
        if scenario.has_crowd or scenario.traffic:
            # In a thread, so that probes are answered meanwhile.
            await asyncio.to_thread(compile_loops, scenario.has_crowd, bool(scenario.traffic))
        self._emulator = emulator = Emulator(welcome)
        self._ticket = welcome.ticket
        self._streams = {HOME: home}
        self._arrivals = asyncio.Queue()
        self._probed.clear()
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
        """Also says which air links gave no answer to the last probe, and probes them all again."""
        if self._emulator is None:
            return super().alive()
        answer = self._emulator.alive()
        answer.alive.unheard.extend(sorted(self._unheard & self._probed))
        self._unheard = set(self._probed)
        for node in self._probed:
            self._streams[node].send(Packet(probe=Probe()))
        return answer

    async def Air(self, _requests: object, context: Context) -> None:  # type: ignore[override]
        if self._emulator is None:
            await context.abort(grpc.StatusCode.UNAVAILABLE, "the channel emulator has not joined a cell")
        greeting = await read_hello(context, self._emulator.scenario.leaves)
        if greeting.ticket != self._ticket or not self._emulator:
            await context.abort(grpc.StatusCode.UNAVAILABLE, "the ticket is of another cell or session")
        stream = await accepted(context, greeting)
        node, arrivals = greeting.node, self._arrivals
        # The home BS has given this caller the seat, so an older stream is a leftover.
        if previous := self._streams.get(node):
            previous.close()
        self._streams[node] = stream
        stream.send(Packet(ready=Ready()))
        self._unheard.discard(node)
        if greeting.revision >= _AIR_PROBES_FROM:
            self._probed.add(node)
        else:
            self._probed.discard(node)

        def hear(packet: Packet) -> None:
            self._unheard.discard(node)
            if not packet.HasField("alive"):
                arrivals.put_nowait((node, packet))

        await stream.run(hear)


def compile_loops(of_crowds: bool = True, of_traffic: bool = True) -> None:
    if of_crowds:
        from channel_emulator.blocking import shadows

        shadows.compile_now()
    if of_traffic:
        from channel_emulator.packets import downlink

        downlink.compile_now()


async def serve(endpoint: Endpoint, home_address: str, wait_s: float | None, advertise: str | None) -> None:
    """Runs in the cell at `home_address`. RRUs and users are told to dial `advertise`."""
    service = ChannelService(endpoint, wait_s)
    register = partial(add_ChannelServiceServicer_to_server, service)
    async with listening(endpoint, "ChannelService", register) as address:
        host, _, port = address.rpartition(":")
        if host in ("0.0.0.0", "[::]"):
            address = f"{socket.gethostname()}:{port}"
        await service.attend(home_address, hello(CHANNEL, address=advertise or address))
