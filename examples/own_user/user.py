"""A user node written against proto/ alone. It needs numpy, grpcio and grpcio-tools, and nothing of tssa.

python user.py --index 3 --home 127.0.0.1:50051     runs in a cell, for as long as its links last
python user.py --listen 127.0.0.1:50053             answers `tssa trace replay --address`
"""

import argparse
import queue
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import grpc
import numpy as np
from google.protobuf import descriptor_pb2, message_factory
from grpc_tools import protoc

PROTO = Path(__file__).resolve().parents[2] / "proto"
OPTIONS = [("grpc.max_receive_message_length", -1), ("grpc.enable_http_proxy", 0)]
REPORT_PBR, REPORT_PEAK = 2, 3


def compile_messages() -> dict[str, Any]:
    with tempfile.NamedTemporaryFile() as out:
        source = "tssa_core/v1/services.proto"
        protoc.main(["protoc", f"-I{PROTO}", "--include_imports", f"--descriptor_set_out={out.name}", source])
        return message_factory.GetMessages(descriptor_pb2.FileDescriptorSet.FromString(out.read()).file)


MESSAGES = compile_messages()
Packet = MESSAGES["tssa_core.v1.Packet"]


def answer(config: Any, packet: Any) -> Any:
    """The radio's work: one packet in, one packet out."""
    header = {name: getattr(packet, name) for name in ("epoch", "frame", "stage", "delay_s")}
    length = config.pilot_length
    pilots = np.exp(2j * np.pi * np.outer(np.arange(config.rrus), np.arange(length)) / length)
    if packet.HasField("silence"):
        return Packet(**header, silence={})
    if packet.HasField("uplink_grant"):
        grant = packet.uplink_grant
        if grant.rru >= config.rrus or not grant.power_mw >= 0:
            return Packet(**header, silence={"rejected": "a bad grant"})
        pilot = pilots[grant.rru].astype("<c8").tobytes()
        return Packet(**header, uplink_pilot={"pilot": pilot, "power_mw": grant.power_mw})

    stage = config.stages[packet.stage]
    if stage.fit_azimuths or stage.quality_bits:
        return Packet(**header, silence={"rejected": "this example neither fits nor quantises"})
    samples = np.frombuffer(packet.downlink_samples.samples, "<c8")
    if len(samples) != stage.steps * length or not np.isfinite(samples).all():
        return Packet(**header, silence={"rejected": "bad samples"})
    pas = np.abs(pilots @ samples.reshape(stage.steps, length).T / length) ** 2
    ranked = np.sort(pas, axis=1)
    report = {"beam_index": pas.argmax(axis=1)}
    if stage.report == REPORT_PBR:
        report["pbr"] = ranked[:, -1] / ranked[:, :-1].sum(axis=1)
    if stage.report == REPORT_PEAK:
        report["peak_mw"] = ranked[:, -1]
    return Packet(**header, beam_report=report, pas=pas.astype("<f4").tobytes())


def open_link(address: str, route: str, events: "queue.Queue[Any]") -> "queue.Queue[Any]":
    """Opens a stream. What arrives goes into `events` under the route's name; returns the queue to send on."""
    outbox: queue.Queue[Any] = queue.Queue()

    def read() -> None:
        try:
            with grpc.insecure_channel(address, OPTIONS) as channel:
                grpc.channel_ready_future(channel).result(timeout=60)
                call = channel.stream_stream(f"/tssa_core.v1.{route}", Packet.SerializeToString, Packet.FromString)
                for packet in call(iter(outbox.get, None)):
                    events.put((route, packet))
            events.put((route, "the stream ended"))
        except (grpc.RpcError, grpc.FutureTimeoutError) as error:
            events.put((route, str(error) or f"no answer from {address}"))

    threading.Thread(target=read, daemon=True).start()
    return outbox


def simulate(node: str, address: str) -> None:
    events: queue.Queue[Any] = queue.Queue()
    home = open_link(address, "HomeBsService/Feedback", events)
    home.put(Packet(hello={"protocol_version": 1, "node": node}))
    while True:
        route, packet = events.get(timeout=120)
        if isinstance(packet, str):
            sys.exit(f"{route}: {packet}")
        match packet.WhichOneof("body"):
            case "welcome":
                config = packet.welcome.config
                air = open_link(packet.welcome.channel_address, "ChannelService/Air", events)
                air.put(Packet(hello={"protocol_version": 1, "node": node, "ticket": packet.welcome.ticket}))
            case "ready":
                home.put(Packet(ready={}))
            case "probe":
                home.put(Packet(alive={}))
            case "stop":
                sys.exit(packet.stop.error or 0)
            case _:
                (home if route.endswith("Air") else air).put(answer(config, packet))


def serve(address: str) -> None:
    handler = grpc.unary_unary_rpc_method_handler(
        lambda request, _context: answer(request.config, request.packet),
        MESSAGES["tssa_core.v1.AnswerRequest"].FromString,
        Packet.SerializeToString,
    )
    service = grpc.method_handlers_generic_handler("tssa_core.v1.UserService", {"Answer": handler})
    server = grpc.server(ThreadPoolExecutor(1), [service], options=OPTIONS)
    server.add_insecure_port(address)
    server.start()
    server.wait_for_termination()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--index", type=int, default=0)
    mode = parser.add_mutually_exclusive_group(required=True)
    mode.add_argument("--home", metavar="HOST:PORT")
    mode.add_argument("--listen", metavar="HOST:PORT")
    options = parser.parse_args()
    if options.home:
        simulate(f"user-{options.index}", options.home)
    else:
        serve(options.listen)
