"""tssa serve rru and user: each seat is a service of its own, also where several share the process."""

import asyncio
import importlib
from argparse import Namespace

from tssa.runs.supervised import Lifeline
from tssa_core import logs, nodes
from tssa_core.net.calls import Bundler
from tssa_core.net.leaf import Leaf
from tssa_core.net.transport import Endpoint

_SERVICES = {nodes.RRU: ("rru.service", "RruService"), nodes.USER: ("user_equipment.service", "UserService")}
_POLL_S = 0.05


async def serve_leaves(options: Namespace, endpoints: list[Endpoint], lifeline: Lifeline | None) -> None:
    module, name = _SERVICES[options.role]
    service: type[Leaf] = getattr(importlib.import_module(module), name)
    if len(endpoints) == 1:
        await service(endpoints[0], options.wait).serve(options.home)
        return
    bundler = Bundler()
    endpoint_of = {endpoint.node: endpoint for endpoint in endpoints}
    taking_part: dict[str, tuple[Leaf, asyncio.Task[None]]] = {}

    def start(seat: str) -> None:
        leaf = service(endpoint_of[seat], options.wait, bundler)
        taking_part[seat] = leaf, asyncio.create_task(leaf.serve(options.home), context=logs.context_of(seat))

    async def end(seats: list[str]) -> None:
        tasks = [taking_part.pop(seat)[1] for seat in seats if seat in taking_part]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    for seat in endpoint_of:
        start(seat)
    try:
        # A seat that a fault has killed may yet be started again.
        while len(taking_part) < len(endpoints) or not all(task.done() for _, task in taking_part.values()):
            # The launcher's process faults come as orders, since a signal would strike every seat.
            while lifeline and not lifeline.replies.empty():
                order, seat = lifeline.replies.get().split()
                if order in ("kill", "start"):
                    await end([seat])
                if order == "start":
                    start(seat)
                elif seat in taking_part:
                    taking_part[seat][0].frozen = order == "freeze"
                lifeline.tell("done", 0)
            await asyncio.sleep(_POLL_S)
            for _, task in taking_part.values():
                if task.done():
                    task.result()
    finally:
        await end(list(taking_part))
