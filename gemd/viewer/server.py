"""The web server: the page's files, and one WebSocket for each open page."""

import asyncio
import errno
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from aiohttp import web

from gemd.errors import LinkError
from gemd.viewer import guard, wire
from gemd.viewer.access import Access
from gemd.viewer.feed import Feed
from gemd.viewer.past import Past, Shelf
from gemd.viewer.session import Session

MAX_PAGES = 32
MAX_COMMAND_BYTES = 16 * 1024

_STATIC = Path(__file__).with_name("static")
_PING_INTERVAL_S = 20.0
_CLOSING_PATIENCE_S = 0.2


@asynccontextmanager
async def serving(access: Access, feed: Feed | None, shelf: Shelf) -> AsyncIterator[int]:
    """Yield the port. With no ``feed`` there are only the surveys on the shelf."""
    runner = web.AppRunner(
        _application(access, feed, shelf),
        access_log=None,
        handler_cancellation=True,
        shutdown_timeout=_CLOSING_PATIENCE_S,
    )
    await runner.setup()
    try:
        await _listen(runner, access)
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()


async def _listen(runner: web.AppRunner, access: Access) -> None:
    # "localhost" is two addresses, which would each get a free port of their own.
    host = "127.0.0.1" if access.host == "localhost" else access.host
    try:
        await web.TCPSite(runner, host, access.port, ssl_context=access.tls).start()
    except OSError as error:
        number = error.errno or 0  # asyncio's own text repeats the address.
        cause = os.strerror(number) if number in errno.errorcode else error.strerror
        raise LinkError(
            f"Cannot serve the viewer at {access.host}:{access.port}: {cause}. "
            "Choose another address with --web; port 0 takes a free one."
        ) from None


def _application(access: Access, feed: Feed | None, shelf: Shelf) -> web.Application:
    past = Past(shelf, feed)
    pages = _Pages(access, feed, past)
    application = web.Application(middlewares=[guard.guard(access)])
    application.on_response_prepare.append(guard.add_headers)
    application.add_routes(
        [
            web.get("/", _front_page),
            web.get("/socket", pages.serve),
            web.get("/surveys", past.list_surveys),
            web.get("/download", past.download, allow_head=False),
            web.static("/static", _STATIC),
        ]
    )
    return application


async def _front_page(request: web.Request) -> web.FileResponse:
    return web.FileResponse(_STATIC / "index.html")


class _Pages:
    def __init__(self, access: Access, feed: Feed | None, past: Past) -> None:
        self._access, self._feed, self._past = access, feed, past
        self._places = asyncio.Semaphore(MAX_PAGES)

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        if self._places.locked():
            raise web.HTTPServiceUnavailable(text=f"{MAX_PAGES} pages are open. Close one.")
        socket = web.WebSocketResponse(
            heartbeat=_PING_INTERVAL_S, max_msg_size=MAX_COMMAND_BYTES, compress=False
        )
        async with self._places:
            await socket.prepare(request)
            with suppress(ConnectionError):
                await self._converse(request, socket)
        return socket

    async def _converse(self, request: web.Request, socket: web.WebSocketResponse) -> None:
        name, feed = request.query.get("survey", ""), self._feed
        may_control = guard.right_of(request, self._access) == "control"
        await socket.send_str(
            wire.encode(
                "hello",
                past=bool(name or not feed),
                endpoint=feed and feed.address.endpoint,
                control=may_control,
            )
        )
        if feed and not name:
            await Session(socket, feed, may_control).run()
            return
        sending = asyncio.create_task(self._past.send_survey(socket, name))
        try:
            await socket.receive()  # The page says nothing, and closes once it has the end.
        finally:
            sending.cancel()
            await asyncio.wait([sending])
