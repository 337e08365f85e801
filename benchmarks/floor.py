"""The floor for the paper's cell: 18 processes that pass a frame's 96 messages over bare grpc.aio streams.

The messages have the cell's sizes and routes, but are plain bytes: nothing is encoded, computed or recorded.
"""

import asyncio
import contextlib
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Sequence
from typing import Any

import grpc
import uvloop

NODES = 8
# For each stage: who starts it, and the bytes from the home BS, to the channel, from the channel, to the home BS.
STAGES = (
    ("rru", 35, 12_310, 131_090, 610),
    ("rru", 35, 12_310, 131_090, 540),
    ("user", 20, 8_215, 8_205, 76),
)
_OTHER = {"rru": "user", "user": "rru"}
_OPTIONS = [("grpc.enable_http_proxy", 0), ("grpc.so_reuseport", 0)]
_WARM_UP_FRAMES = 20


def frames_per_s(frames: int) -> float:
    """Starts the processes, and plays that many frames."""
    with contextlib.ExitStack() as stack:

        def start(*arguments: str) -> Any:
            process = subprocess.Popen([sys.executable, __file__, *arguments], stdout=subprocess.PIPE, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process.stdout

        home, channel = start("home", str(frames)), start("channel")
        addresses = home.readline().strip(), channel.readline().strip()
        for role in [*_OTHER] * NODES:
            start(role, *addresses)
        return float(home.readline())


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
    await asyncio.wait_for(asyncio.gather(*(stream.read() for stream in streams)), 120)


async def _home(frames: int) -> None:
    async with _hub() as streams:
        for frame in range(-_WARM_UP_FRAMES, frames):
            if frame == 0:
                started = time.perf_counter()
            for first, size, *_ in STAGES:
                await _send(streams[first], size)
                await _receive(streams[_OTHER[first]])
        print(frames / (time.perf_counter() - started), flush=True)
        await asyncio.sleep(10)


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
    uvloop.run(_home(int(rest[0])) if name == "home" else _channel() if name == "channel" else _leaf(name, *rest))
