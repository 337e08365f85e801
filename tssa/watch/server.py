"""Serves the page, pushes the run's frames to it, and passes its commands on."""

import asyncio
import contextlib
import secrets
from collections.abc import Callable
from typing import Annotated

from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler
from pydantic import Field, ValidationError

from tssa.report.assembly import about, assemble
from tssa.results.results import Json
from tssa.runs.mailbox import MAX_REQUEST_BYTES, Mailbox, parse_request
from tssa.scenarios.settings import parse_value
from tssa.watch.feed import Feed
from tssa_core.errors import InputError, TssaError
from tssa_core.settings.faults import FAULT_KINDS
from tssa_core.settings.fields import Settings

_TICK_S = 0.05
# Between two pictures. Each costs the browser's machine, which is often the cell's, so a busy cell gets fewer.
_PICTURE_S, _BUSY_PICTURE_S = 0.25, 0.7
_OWN_HOSTS = ("127.0.0.1", "localhost", "::1")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
    "connect-src 'self'; img-src data:; frame-ancestors 'none'; form-action 'none'; base-uri 'none'",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}


class _Wish(Settings):
    """What a page wants to see. It sends one after drawing each picture, so a hidden or slow page gets no more."""

    frame: Annotated[int, Field(ge=0)] | None = None
    user: int = Field(0, ge=0)


class Server:
    def __init__(self, feed: Feed, token: str) -> None:
        self._feed = feed
        self._token = token

    async def serve(self, host: str, port: int, listening: Callable[[str], None], ended: asyncio.Event) -> None:
        app = web.Application(middlewares=[self._guard], client_max_size=MAX_REQUEST_BYTES)
        app.add_routes([web.get("/", self._page), web.get("/feed", self._push), web.post("/control", self._control)])
        # An access log would hold the token.
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
        await runner.setup()
        try:
            try:
                await web.TCPSite(runner, host, port).start()
            except OSError:
                raise InputError(f"port {port} is in use, or not open to this user") from None
            listening(f"http://127.0.0.1:{runner.addresses[0][1]}/?token={self._token}")
            while not ended.is_set():
                await asyncio.sleep(0 if self._feed.catch_up() else _PICTURE_S)
            # Open pages learn how the run ended.
            await asyncio.sleep(_BUSY_PICTURE_S + _PICTURE_S)
        finally:
            await runner.cleanup()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        name = (host.rpartition(":")[0] if host[-1:].isdigit() and ":" in host else host).strip("[]")
        # Another site's page can point a name of its own at loopback, or send a request across origins.
        if name not in _OWN_HOSTS or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            return web.Response(status=403, text="This page answers only to itself, on loopback.\n")
        if not secrets.compare_digest(request.query.get("token", "").encode(errors="replace"), self._token.encode()):
            return web.Response(status=403, text="Open the whole address that tssa printed, with its token.\n")
        return await handler(request)

    async def _page(self, _request: web.Request) -> web.Response:
        try:
            data = about(self._feed.scenario, self._feed.trace().array)
        except InputError:
            return web.Response(text="The cell is starting ...\n", headers=_HEADERS | {"Refresh": "1"})
        timing = ("kind", "frame", "from_frame")
        kinds = {kind: [key for key in model.model_fields if key not in timing] for kind, model in FAULT_KINDS.items()}
        page = assemble("tssa.watch", data | {"fault_keys": kinds})
        return web.Response(text=page, content_type="text/html", headers=_HEADERS)

    async def _push(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(max_msg_size=1024, compress=False)
        await socket.prepare(request)
        feed, shown, wish, next_at = self._feed, None, None, 0.0
        clock = asyncio.get_running_loop().time
        with contextlib.suppress(ConnectionError, ValidationError):
            while not socket.closed:
                with contextlib.suppress(TimeoutError):
                    message = await socket.receive(max(_TICK_S, next_at - clock()) if wish else None)
                    if message.type != WSMsgType.TEXT:
                        break
                    wish = _Wish.model_validate_json(message.data)
                if wish is None or (shown and shown[0] == wish and clock() < next_at):
                    continue
                feed.catch_up()
                if (wish, status := feed.status()) != shown:
                    await socket.send_json(status | feed.picture(wish.frame, min(wish.user, feed.scenario.users - 1)))
                    shown, wish, next_at = (
                        (wish, status),
                        None,
                        clock() + (_BUSY_PICTURE_S if feed.busy(status) else _PICTURE_S),
                    )
        await socket.close()
        return socket

    async def _control(self, request: web.Request) -> web.Response:
        try:
            command = with_values(parse_request(await request.read()))
            return web.json_response(await asyncio.to_thread(Mailbox(self._feed.folder).ask, command))
        except web.HTTPRequestEntityTooLarge:
            return web.json_response({"error": f"the limit of a request is {MAX_REQUEST_BYTES:,} bytes"}, status=413)
        except TssaError as error:
            # The page shows a refusal itself, and a browser would log a status of 400 as its own error.
            status = 200 if "quiet" in request.query else 400 if isinstance(error, InputError) else 409
            return web.json_response({"error": str(error)}, status=status)


def with_values(command: object) -> Json:
    """A form sends text, which is read as on the command line."""
    if not isinstance(command, dict):
        raise InputError("the request is not a JSON object")
    if isinstance(fault := command.get("fault"), dict):
        command["fault"] = {
            key: parse_value(key, each) if isinstance(each, str) else each for key, each in fault.items()
        }
    return command
