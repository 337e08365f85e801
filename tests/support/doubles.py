"""Stand-ins for a service's peers. They speak real gRPC, and know only the generated stubs."""

import contextlib
import queue
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from tssa_core.v1 import services_pb2_grpc as services
from tssa_core.v1.packet_pb2 import Packet

OPTIONS = [("grpc.enable_http_proxy", 0), ("grpc.max_receive_message_length", -1)]


def iq(values):
    return np.asarray(values, "<c8").tobytes()


def from_iq(data):
    return np.frombuffer(data, "<c8")


class Line:
    """One end of a stream. It answers probes by itself."""

    def __init__(self):
        self._outgoing, self._incoming = queue.Queue(), queue.Queue()

    def listen(self, packets):
        def read():
            try:
                for packet in packets:
                    if packet.HasField("probe"):
                        self.put(alive={})
                    else:
                        self._incoming.put(packet)
                self._incoming.put(None)
            except grpc.RpcError as error:
                self._incoming.put(error)

        threading.Thread(target=read, daemon=True).start()
        return self

    def packets(self):
        return iter(self._outgoing.get, None)

    def put(self, after=None, **fields):
        header = {"epoch": after.epoch, "frame": after.frame, "stage": after.stage} if after else {}
        self._outgoing.put(Packet(**{**header, **fields}))

    def get(self):
        """The next packet, None at the stream's end, or the error that ended it."""
        return self._incoming.get(timeout=60)

    def expect(self, body):
        packet = self.get()
        assert isinstance(packet, Packet), packet
        assert packet.WhichOneof("body") == body, packet
        return packet

    def close(self):
        self._outgoing.put(None)


class Hub:
    """Runs the home BS and the channel emulator, and hands the test each stream that a node opens."""

    def __init__(self):
        self._opened = {name: queue.Queue() for name in ("Fronthaul", "Feedback", "Control", "Air")}
        self._lines = []
        for name in self._opened:
            setattr(self, name, self._handler(name))
        self._server = grpc.server(ThreadPoolExecutor(16), options=OPTIONS)
        services.add_HomeBsServiceServicer_to_server(self, self._server)
        services.add_ChannelServiceServicer_to_server(self, self._server)
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"

    def _handler(self, name):
        def handle(requests, _context):
            self._lines.append(line := Line().listen(requests))
            self._opened[name].put(line)
            yield from line.packets()

        return handle

    def accept(self, rpc):
        return self._opened[rpc].get(timeout=60)

    def seat(self, rpc, node, config):
        """Takes an RRU or a user through the handshake, and returns its two links."""
        home = self.accept(rpc)
        hello = home.expect("hello").hello
        assert (hello.node, hello.protocol_version) == (node, 1)
        home.put(welcome={"config": config, "channel_address": self.address, "ticket": "abc"})
        air = self.accept("Air")
        assert air.expect("hello").hello.ticket == "abc"
        air.put(ready={})
        home.expect("ready")
        return home, air

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        for line in self._lines:
            line.close()
        self._server.stop(0)


def call(target, rpc, node, version=1, channel=None, **hello):
    """Opens a stream as an RRU, a user or the channel emulator would."""
    line = Line()
    line.channel = channel or grpc.insecure_channel(target, OPTIONS)
    stub = (services.ChannelServiceStub if rpc == "Air" else services.HomeBsServiceStub)(line.channel)
    line.put(hello={"protocol_version": version, "node": node, **hello})
    return line.listen(getattr(stub, rpc)(line.packets()))


def assert_standard_services(address, service):
    name = f"tssa_core.v1.{service}"
    with contextlib.closing(grpc.insecure_channel(address, OPTIONS)) as channel:
        for asked in ("", name):
            reply = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=asked), timeout=30)
            assert reply.status == reply.SERVING
        reflection = ProtoReflectionDescriptorDatabase(channel)
        assert name in reflection.get_services()
        assert service in [each.name for each in reflection.FindFileContainingSymbol(name).service]
