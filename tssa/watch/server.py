"""Serves the page, pushes the run's frames to it, and passes its commands on."""

import asyncio
import contextlib
import secrets
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler
from pydantic import Field, ValidationError

from tssa.report.assembly import about, assemble
from tssa.results.documents import Json
from tssa.runs.mailbox import MAX_REQUEST_BYTES, Mailbox, parse_request
from tssa.scenarios.settings import parse_value
from tssa.watch.address import PageAddress
from tssa.watch.feed import Feed
from tssa_core.errors import InputError, TssaError
from tssa_core.settings.declaration import Settings
from tssa_core.settings.faults import FAULT_KINDS

_TICK_S = 0.05
# Between two snapshots. Each costs the browser's machine, which is often the cell's, so a busy cell gets fewer.
_SNAPSHOT_S, _BUSY_SNAPSHOT_S = 0.25, 0.7
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
    "connect-src 'self'; img-src data:; frame-ancestors 'none'; form-action 'none'; base-uri 'none'",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}


class _Wish(Settings):
    """What a page wants to see. It sends one after drawing each snapshot, so a hidden or slow page gets no more."""

    frame: Annotated[int, Field(ge=0)] | None = None
    user: int = Field(0, ge=0)


class _Viewer:
    """One open page."""

    def __init__(self, feed: Feed, socket: web.WebSocketResponse) -> None:
        self._feed = feed
        self._socket = socket
        self._clock = asyncio.get_running_loop().time
        self._wish = _Wish()
        # Whether the page has asked since its last snapshot. Below that: what it then wished for, and was told.
        self._asked = False
        self._shown_wish: _Wish | None = None
        self._shown_status: Json = {}
        self._next_snapshot_at = 0.0

    async def follow(self) -> None:
        while await self._listen():
            if self._wish == self._shown_wish and self._clock() < self._next_snapshot_at:
                continue
            self._feed.catch_up()
            status = self._feed.status()
            # A hidden page asks for nothing, but must still learn how the run ended, before this server goes.
            has_ended = self._shown_status.get("live", False) and not status["live"]
            is_news = (self._wish, status) != (self._shown_wish, self._shown_status)
            if has_ended or (self._asked and is_news):
                await self._send(status)

    async def _listen(self) -> bool:
        """Waits a little for the page's next wish. Returns False once the page has gone."""
        wait_s = max(_TICK_S, self._next_snapshot_at - self._clock()) if self._asked else _SNAPSHOT_S
        try:
            message = await self._socket.receive(wait_s)
        except TimeoutError:
            return True
        if message.type != WSMsgType.TEXT:
            return False
        self._wish = _Wish.model_validate_json(message.data)
        self._asked = True
        return True

    async def _send(self, status: Json) -> None:
        feed, wish = self._feed, self._wish
        snapshot = feed.snapshot(wish.frame, min(wish.user, feed.scenario.users - 1))
        await self._socket.send_json(status | snapshot | {"frames_per_s": feed.frames_per_s()})
        self._asked = False
        self._shown_wish, self._shown_status = wish, status
        self._next_snapshot_at = self._clock() + (_BUSY_SNAPSHOT_S if feed.busy(status) else _SNAPSHOT_S)


class Server:
    def __init__(self, feed: Feed, token: str, address: PageAddress) -> None:
        self._feed = feed
        self._token = token
        self._address = address

    async def serve(self, listening: Callable[[str], None], ended: asyncio.Event) -> None:
        """Calls `listening` with the address to open, and serves until `ended` is set."""
        app = web.Application(middlewares=[self._guard], client_max_size=MAX_REQUEST_BYTES)
        # Some proxies take their path prefix off, and others leave it on.
        prefix = "" if self._address.outside_url is None else "{prefix:.*}"
        app.router.add_get(f"/{prefix}feed", self._push)
        app.router.add_post(f"/{prefix}control", self._control)
        app.router.add_get(f"/{prefix}", self._page)
        # An access log would hold the token.
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
        await runner.setup()
        try:
            try:
                await web.TCPSite(runner, self._address.host, self._address.port).start()
            except OSError:
                raise InputError(f"port {self._address.port} is in use, or not open to this user") from None
            self._address = replace(self._address, port=runner.addresses[0][1])
            listening(f"{self._address.url}?token={self._token}")
            while not ended.is_set():
                await asyncio.sleep(0 if self._feed.catch_up() else _SNAPSHOT_S)
            # Open pages learn how the run ended.
            await asyncio.sleep(_BUSY_SNAPSHOT_S + _SNAPSHOT_S)
        finally:
            await runner.cleanup()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._address.admits(request.headers.get("Host", ""), request.headers.get("Origin")):
            advice = "Behind a proxy, start tssa with --watch-url and the address that the browser uses."
            return web.Response(status=403, text=f"This page answers only to itself. {advice}\n")
        if not secrets.compare_digest(request.query.get("token", "").encode(errors="replace"), self._token.encode()):
            return web.Response(status=403, text="Open the whole address that tssa printed, with its token.\n")
        return await handler(request)

    async def _page(self, _request: web.Request) -> web.Response:
        try:
            data = about(self._feed.folder, self._feed.scenario, self._feed.trace().array)
        except InputError:
            return web.Response(text="The cell is starting ...\n", headers=_HEADERS | {"Refresh": "1"})
        timing = ("kind", "frame", "from_frame")
        kinds = {kind: [key for key in model.model_fields if key not in timing] for kind, model in FAULT_KINDS.items()}
        page = assemble(Path(__file__).parent, data | {"fault_keys": kinds})
        return web.Response(text=page, content_type="text/html", headers=_HEADERS)

    async def _push(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(max_msg_size=1024, compress=False)
        await socket.prepare(request)
        with contextlib.suppress(ConnectionError, ValidationError):
            await _Viewer(self._feed, socket).follow()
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
            status = 400 if isinstance(error, InputError) else 409
            return web.json_response({"error": str(error)}, status=200 if "quiet" in request.query else status)


def with_values(command: object) -> Json:
    """A form sends text, which is read as on the command line."""
    if not isinstance(command, dict):
        raise InputError("the request is not a JSON object")
    fault = command.get("fault")
    if isinstance(fault, dict):
        command["fault"] = {
            key: parse_value(key, value) if isinstance(value, str) else value for key, value in fault.items()
        }
    return command
