"""Bundles: the seats of one process send their packets over one shared stream, many in a message.

What gRPC costs is paid for each message, and in each direction a stage has one for each seat. A seat's part of a shared
stream is its *lane*. To a service, a lane looks like any other stream. The seat still has a stream of its own beside
it, which shows its certificate and whose end is the seat's end, so joining and recovery work as without bundles.
"""

import asyncio
import contextlib
import contextvars
import secrets
from collections.abc import Callable
from typing import ClassVar

import grpc
from google.protobuf.message import DecodeError

from tssa_core.net.stream import Context, Duplex, Stream, first_of
from tssa_core.v1.services_pb2_grpc import BundleServiceServicer
from tssa_core.wire import Bundle, Hello, Packet

# A bundle leaves once it has this size, so that its receiver can begin while the rest is being computed.
_FULL_BYTES = 2**19


class Shared:
    """Either end of a shared stream."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.lanes: dict[int, Lane] = {}
        self._waiting: list[tuple[int, bytes]] = []
        self._waiting_bytes = 0
        # The packets of the present stage, sent or waiting.
        self._of_this_stage = 0
        self._watching = False

    def send(self, lane: int, packet: Packet) -> None:
        data = packet.SerializeToString()
        self._waiting.append((lane, data))
        self._waiting_bytes += len(data)
        self._of_this_stage += 1
        # Most stages have a packet for every seat. The last one need not wait to see whether more will come.
        if self._of_this_stage >= len(self.lanes):
            self._of_this_stage = 0
            self._flush()
        elif self._waiting_bytes >= _FULL_BYTES:
            self._flush()
        if self._of_this_stage and not self._watching:
            self._watching = True
            asyncio.get_running_loop().call_soon(self._flush_once_quiet, 0)

    def _flush_once_quiet(self, seen: int) -> None:
        """A stage's packets come in a row, or one in each turn of the event loop. So a turn without any ends it."""
        if self._of_this_stage in (0, seen):
            self._watching = False
            self._of_this_stage = 0
            self._flush()
        else:
            asyncio.get_running_loop().call_soon(self._flush_once_quiet, self._of_this_stage)

    def _flush(self) -> None:
        if self._waiting:
            packet = Packet()
            packet.bundle.lanes.extend(lane for lane, _ in self._waiting)
            packet.bundle.packets.extend(data for _, data in self._waiting)
            self._waiting = []
            self._waiting_bytes = 0
            self.stream.send(packet)

    async def run(self, on_key: Callable[[str], None] = lambda key: None) -> None:
        """Hands each packet to its lane until the stream ends, and then ends all lanes."""

        def hand_out(packet: Packet) -> None:
            if packet.bundle.key:
                on_key(packet.bundle.key)
            for number, data in zip(packet.bundle.lanes, packet.bundle.packets, strict=False):
                # A seat may have left while its packets were on their way.
                if lane := self.lanes.get(number):
                    lane.take(data)

        try:
            await self.stream.run(hand_out)
        finally:
            for lane in self.lanes.values():
                lane.failure = self.stream.failure
                lane.close()


class Lane(Stream):
    """A seat's stream, whose packets after the Hello travel on a shared one."""

    def __init__(self, own: Duplex, peer: str, shared: Shared, number: int) -> None:
        super().__init__(own, peer)
        self.has_heard = False
        self._shared = shared
        self._number = number
        self._deliver: Callable[[Packet], None] = lambda packet: None
        self._error: Exception | None = None

    def send(self, packet: Packet) -> None:
        if packet.HasField("hello"):
            super().send(packet)
        elif not self.closed.is_set():
            self._shared.send(self._number, packet)

    def take(self, data: bytes) -> None:
        """What goes wrong here is this seat's trouble alone, and is raised where the seat runs."""
        self.has_heard = True
        if self.closed.is_set():
            return
        try:
            self._deliver(Packet.FromString(data))
        except DecodeError:
            self.failure = "a bundle held something that is no packet"
            self.close()
        except Exception as error:
            self._error = error
            self.close()

    async def run(self, on_packet: Callable[[Packet], None]) -> None:
        # The seat's own context, so that its log lines have its name.
        context = contextvars.copy_context()
        self._deliver = lambda packet: context.run(on_packet, packet)
        self._shared.lanes[self._number] = self
        try:
            await first_of(super().run(on_packet), self._shared.stream.closed.wait())
        finally:
            self.close()
            with contextlib.suppress(KeyError):
                del self._shared.lanes[self._number]
        if self._error:
            raise self._error


class BundleService(BundleServiceServicer):
    """The hub's end. A process has one hub, so the streams that are open are kept in the class."""

    by_key: ClassVar[dict[str, Shared]] = {}

    async def Share(self, _requests: object, context: Context) -> None:  # type: ignore[override]
        key = secrets.token_hex(16)
        self.by_key[key] = shared = Shared(Stream(context, "a process of seats"))
        shared.stream.send(Packet(bundle=Bundle(key=key)))
        try:
            await shared.run()
        finally:
            del self.by_key[key]


async def accepted(context: Context, greeting: Hello) -> Stream:
    """The hub's stream to a caller whose Hello it has accepted."""
    if not greeting.bundle_key:
        return Stream(context, greeting.node)
    shared = BundleService.by_key.get(greeting.bundle_key)
    if shared is None or greeting.lane in shared.lanes:
        await context.abort(grpc.StatusCode.UNAVAILABLE, "that shared stream has ended, or its lane is taken")
    return Lane(context, greeting.node, shared, greeting.lane)
