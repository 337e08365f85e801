"""tssa watch."""

import asyncio
import os
import threading
from argparse import Namespace

from tssa.watch.address import PageAddress
from tssa.watch.companion import token_of
from tssa.watch.feed import Feed
from tssa.watch.server import Server


def watch(options: Namespace) -> None:
    feed = Feed(options.folder.absolute())
    if not options.supervised:
        feed.trace()
    server = Server(
        feed,
        token_of(feed.folder, feed.status()["live"]),
        PageAddress(options.watch_host, options.port, options.watch_url),
    )

    async def serve() -> None:
        ended = asyncio.Event()
        loop = asyncio.get_running_loop()

        def end_with_the_cell() -> None:
            os.read(0, 1)
            loop.call_soon_threadsafe(ended.set)

        if options.supervised:
            threading.Thread(target=end_with_the_cell, daemon=True).start()
        await server.serve(lambda address: print(address, flush=True), ended)

    asyncio.run(serve())
