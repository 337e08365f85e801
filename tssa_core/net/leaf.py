"""The gRPC shell of an RRU or a user: whatever comes in on one link is answered on the other."""

import abc
import asyncio
import logging
from collections.abc import Callable
from typing import Any, TypeAlias

import grpc

from tssa_core import nodes, wire
from tssa_core.links.config_checks import config_defect
from tssa_core.logs import log
from tssa_core.net.calls import Bundler
from tssa_core.net.member import Member
from tssa_core.net.stream import HANDSHAKE_S, Context, Stream, first_of, hello
from tssa_core.net.transport import Endpoint, listening
from tssa_core.v1.services_pb2 import AnswerRequest
from tssa_core.v1.services_pb2_grpc import ChannelServiceStub
from tssa_core.wire import CellConfig, Packet, Ready, Welcome

# A node's pure logic: the cell's settings and its own index give what answers its packets.
Logic: TypeAlias = Callable[[CellConfig, int], Callable[[Packet], Packet]]


def _air_link(channel: grpc.aio.Channel) -> Any:
    return ChannelServiceStub(channel).Air()


class Leaf(Member):
    logic: Logic

    def __init__(self, endpoint: Endpoint, wait_s: float | None, bundler: Bundler | None = None) -> None:
        super().__init__(endpoint, wait_s, bundler)
        self._index = nodes.index_of(endpoint.node)
        self._verbose = log.is_enabled_for(logging.DEBUG)
        self._air: Stream | None = None

    @abc.abstractmethod
    def register(self, server: grpc.aio.Server) -> None: ...

    async def serve(self, home: str | None) -> None:
        """Runs in the cell at that address; without one, only answers calls."""
        async with listening(self.endpoint, type(self).__name__, self.register):
            await (self.attend(home, hello(self.endpoint.node)) if home else asyncio.Event().wait())

    async def take_part(self, home: Stream, welcome: Welcome) -> None:
        self._node = self.logic(welcome.config, self._index)
        attached = asyncio.Event()

        def from_air(packet: Packet) -> None:
            if self.frozen:
                return
            if packet.HasField("ready"):
                attached.set()
                home.send(Packet(ready=Ready()))
                log.info("joined")
            elif packet.HasField("probe"):
                air.send(self.alive())
            else:
                home.send(self._answer(packet))

        async def attach_in_time(air: Stream) -> None:
            await first_of(attached.wait(), asyncio.sleep(HANDSHAKE_S))
            if attached.is_set():
                await air.closed.wait()

        greeting = hello(self.endpoint.node, ticket=welcome.ticket)
        async with self.call(welcome.channel_address, nodes.CHANNEL, self.tls, _air_link, greeting) as air:
            self._air = air
            await first_of(air.run(from_air), attach_in_time(air))
        # At the end of a run the channel emulator may leave just before this node's Stop arrives.
        await asyncio.sleep(0.1 if attached.is_set() else 0.5)
        log.warning("no link to the channel emulator", address=welcome.channel_address, cause=air.failure)

    def from_home(self, packet: Packet) -> None:
        if self._air is not None:
            self._air.send(self._answer(packet))

    def _answer(self, packet: Packet) -> Packet:
        answer = self._node(packet)
        if self._verbose:
            log.debug("answered", frame=packet.frame, got=wire.type_of(packet), sent=wire.type_of(answer))
        if answer.HasField("silence") and answer.silence.rejected:
            log.warning("rejected a message", frame=packet.frame, reason=answer.silence.rejected)
        return answer

    async def Answer(self, request: AnswerRequest, context: Context) -> Packet:
        config = request.config
        if problem := config_defect(config, self.endpoint.node):
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, f"config: {problem}")
        node = self.logic(config, self._index)
        for packet in request.earlier:
            node(packet)
        return node(request.packet)
