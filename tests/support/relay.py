"""A TCP relay on loopback, which stands in for a NAT or for a proxy that ends TLS."""

import asyncio
import contextlib
import threading


class Relay:
    """Passes each connection on to the port `target`. `rewrite` may change what the caller sends."""

    def __init__(self, target=None, tls=None, rewrite=lambda data: data):
        self.target = target
        self.rewrite = rewrite
        # One for each connection so far. While it is clear, the connection's bytes vanish without a word.
        self.passing = []
        # A connection goes silent once the target sends more than this at a time.
        self.longest_answer = 2**16
        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(asyncio.start_server(self._relay, "127.0.0.1", 0, ssl=tls))
        self.port = self._server.sockets[0].getsockname()[1]
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    async def _relay(self, reader, writer):
        passing = threading.Event()
        passing.set()

        async def pump(source, sink, rewrite):
            with contextlib.suppress(OSError):
                while data := await source.read(2**16):
                    if sink is writer and len(data) > self.longest_answer:
                        passing.clear()
                    if passing.is_set():
                        sink.write(rewrite(data))
            if passing.is_set():
                sink.close()

        with contextlib.suppress(OSError, asyncio.CancelledError), contextlib.closing(writer):
            from_target, to_target = await asyncio.open_connection("127.0.0.1", self.target)
            self.passing.append(passing)
            with contextlib.closing(to_target):
                await asyncio.gather(pump(reader, to_target, self.rewrite), pump(from_target, writer, bytes))

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        async def end():
            self._server.close()
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)

        asyncio.run_coroutine_threadsafe(end(), self._loop).result(10)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
