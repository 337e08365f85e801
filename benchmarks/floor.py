"""The floor for the paper's cell: 18 processes that pass a frame's 96 messages over bare grpc.aio streams.

The messages have the cell's sizes and routes, but are plain bytes: nothing is encoded, computed or recorded.
"""

import asyncio
import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import AsyncIterator, Sequence
from typing import Any

import grpc
import uvloop

NODES = 8
# For each stage: who starts it, and the bytes from the home BS, to the channel, from the channel, to the home BS.
STAGES = (
    ("rru", 30, 12_310, 131_080, 595),
    ("rru", 30, 12_310, 131_080, 535),
    ("user", 20, 8_210, 8_200, 70),
)
_OTHER = {"rru": "user", "user": "rru"}
_OPTIONS = [("grpc.enable_http_proxy", 0), ("grpc.so_reuseport", 0)]


def _launch(lines: str) -> None:
    """Runs until SIGTERM, and adds a line to the file for each frame."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with contextlib.ExitStack() as stack:

        def start(*arguments: str) -> Any:
            process = subprocess.Popen([sys.executable, __file__, *arguments], stdout=subprocess.PIPE, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process.stdout

        home, channel = start("home", lines), start("channel")
        addresses = home.readline().strip(), channel.readline().strip()
        for role in [*_OTHER] * NODES:
            start(role, *addresses)
        home.read()


@contextlib.asynccontextmanager
async def _hub() -> AsyncIterator[dict[str, list[Any]]]:
    """Listens, prints the address, and yields the streams of each role once all have called."""
    calls: asyncio.Queue[tuple[str, Any]] = asyncio.Queue()

    async def link(_requests: object, context: Any) -> None:
        calls.put_nowait(((await context.read()).decode(), context))
        await asyncio.Event().wait()

    handler = grpc.method_handlers_generic_handler("Floor", {"Link": grpc.stream_stream_rpc_method_handler(link)})
    server = grpc.aio.server(handlers=[handler], options=_OPTIONS)
    print(f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}", flush=True)
    await server.start()
    streams: dict[str, list[Any]] = {role: [] for role in _OTHER}
    for _ in range(2 * NODES):
        role, stream = await asyncio.wait_for(calls.get(), 120)
        streams[role].append(stream)
    yield streams


async def _send(streams: Sequence[Any], size: int) -> None:
    await asyncio.gather(*(stream.write(bytes(size)) for stream in streams))


async def _receive(streams: Sequence[Any]) -> None:
    await asyncio.gather(*(stream.read() for stream in streams))


async def _home(lines: str) -> None:
    file = os.open(lines, os.O_WRONLY | os.O_CREAT)
    async with _hub() as streams:
        while True:
            for first, size, *_ in STAGES:
                await _send(streams[first], size)
                await _receive(streams[_OTHER[first]])
            os.write(file, b"\n")


async def _channel() -> None:
    async with _hub() as streams:
        while True:
            for first, _, _, size, _ in STAGES:
                await _receive(streams[first])
                await _send(streams[_OTHER[first]], size)


async def _leaf(role: str, *addresses: str) -> None:
    channels = [grpc.aio.insecure_channel(address, _OPTIONS) for address in addresses]
    streams: list[Any] = [channel.stream_stream("/Floor/Link")() for channel in channels]
    home, air = streams
    for stream in streams:
        await stream.write(role.encode())
    # Until a hub is gone.
    with contextlib.suppress(grpc.RpcError, asyncio.InvalidStateError):
        while True:
            for first, _, to_channel, _, to_home in STAGES:
                source, sink, size = (home, air, to_channel) if first == role else (air, home, to_home)
                await source.read()
                await sink.write(bytes(size))


if __name__ == "__main__":
    name, *rest = sys.argv[1:]
    if name == "launch":
        _launch(*rest)
    elif name == "home":
        uvloop.run(_home(*rest))
    elif name == "channel":
        uvloop.run(_channel())
    else:
        uvloop.run(_leaf(name, *rest))
