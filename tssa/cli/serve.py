"""tssa serve: one node, or a range of RRUs or users. Each role imports only its own service."""

import asyncio
import contextlib
import os
import signal
from argparse import Namespace
from collections.abc import Coroutine
from typing import Any

from tssa.cli.process import keep_message_buffers, quick_imports, yield_to_peers
from tssa.runs.placement import name_of, require_files_for_seats
from tssa.runs.supervised import Lifeline
from tssa_core import nodes
from tssa_core.errors import InputError

_MAX_SEATS = 1024


def serve(options: Namespace) -> None:
    # Until the event loop takes over there is nothing to save.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    yield_to_peers()
    lifeline = Lifeline() if options.supervised else None
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    with quick_imports():
        import uvloop

        from tssa_core import logs

        work = _role(options, lifeline)
    keep_message_buffers()
    uvloop.run(_until_signalled(work))
    logs.log.info("stopped")


def _role(options: Namespace, lifeline: Lifeline | None) -> Coroutine[Any, Any, None]:
    from tssa_core import logs
    from tssa_core.net.transport import Endpoint

    hub = options.role in nodes.HUBS
    if not hub and len(options.index) > _MAX_SEATS:
        raise InputError(f"--index names more than the limit of {_MAX_SEATS:,} seats")
    seats = [options.role] if hub else [f"{options.role}-{index}" for index in options.index]
    require_files_for_seats(len(seats))
    logs.configure(name_of(seats), options.log_level)
    host, _, port_text = options.listen.rpartition(":")
    first_port = int(port_text)
    if first_port + len(seats) > 65536:
        raise InputError(f"--listen {options.listen}: {len(seats)} ports in a row do not fit under 65536")
    # Port 0 lets the system choose one for each seat.
    ports = range(first_port, first_port + len(seats)) if first_port else [0] * len(seats)
    endpoints = [Endpoint(seat, f"{host}:{port}", options.tls) for seat, port in zip(seats, ports, strict=True)]
    if options.role == nodes.HOME:
        from tssa.cli.serve_home import serve_home

        return serve_home(options, endpoints[0], lifeline)
    if options.role == nodes.CHANNEL:
        from channel_emulator import service as channel_service

        return channel_service.serve(endpoints[0], options.home, options.wait, options.advertise)
    from tssa.cli.serve_leaves import serve_leaves

    return serve_leaves(options, endpoints, lifeline)


async def _until_signalled(work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(work)

    def stop() -> None:
        if not task.cancelling():
            task.cancel()

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    try:
        with contextlib.suppress(asyncio.CancelledError):
            await task
    finally:
        # The node is already on its way out.
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().remove_signal_handler(number)
            signal.signal(number, signal.SIG_IGN)
