"""The web server: the page's files, and one WebSocket for each open page."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from aiohttp import web

from gemd.errors import LinkError
from gemd.host.process import is_tethered
from gemd.host.sockets import cause
from gemd.viewer import guard, wire
from gemd.viewer.access import Access
from gemd.viewer.catalogue import Catalogue
from gemd.viewer.day import Day
from gemd.viewer.past import Past
from gemd.viewer.session import Session
from gemd.viewer.shelf import Shelf

MAX_PAGES = 32
MAX_COMMAND_BYTES = 16 * 1024

_STATIC = Path(__file__).with_name("static")
_PING_INTERVAL_S = 20.0
_CLOSING_PATIENCE_S = 0.2


@asynccontextmanager
async def serving(access: Access, shelf: Shelf) -> AsyncIterator[int]:
    """Yield the port. With no feed on the shelf, there are only the surveys on disk."""
    runner = web.AppRunner(
        _application(access, shelf),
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
        raise LinkError(
            f"Cannot serve the viewer at {access.host}:{access.port}: {cause(error)}. "
            "Choose another address with --web; port 0 takes a free one."
        ) from None


def _application(access: Access, shelf: Shelf) -> web.Application:
    catalogue = Catalogue(shelf)
    past, day = Past(shelf, catalogue), Day(shelf, catalogue)
    pages = _Pages(access, shelf, past)
    application = web.Application(middlewares=[guard.guard(access)])
    application.on_response_prepare.append(guard.add_headers)
    application.on_cleanup.extend([lambda _: catalogue.job.close(), lambda _: day.job.close()])
    application.add_routes(
        [
            web.get("/", _front_page),
            web.get("/socket", pages.serve),
            web.get("/surveys", catalogue.serve),
            web.get("/download", past.download, allow_head=False),
            web.get("/ping", pages.ping),
            *day.routes(),
            web.static("/static", _STATIC),
        ]
    )
    return application


async def _front_page(request: web.Request) -> web.FileResponse:
    return web.FileResponse(_STATIC / "index.html")


class _Pages:
    def __init__(self, access: Access, shelf: Shelf, past: Past) -> None:
        self._access, self._shelf, self._past = access, shelf, past
        self._places = asyncio.Semaphore(MAX_PAGES)

    async def ping(self, request: web.Request) -> web.Response:
        """A browser hides why a WebSocket was refused, so the page asks here."""
        if self._places.locked():
            raise web.HTTPServiceUnavailable(text=f"{MAX_PAGES} pages are open. Close one.")
        return web.Response()

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        await self.ping(request)
        socket = web.WebSocketResponse(
            heartbeat=_PING_INTERVAL_S, max_msg_size=MAX_COMMAND_BYTES, compress=False
        )
        async with self._places:
            await socket.prepare(request)
            with suppress(ConnectionError):
                await self._converse(request, socket)
        return socket

    async def _converse(self, request: web.Request, socket: web.WebSocketResponse) -> None:
        name, shelf, feed = request.query.get("survey", ""), self._shelf, self._shelf.feed
        may_control = guard.right_of(request, self._access) == "control"
        await socket.send_str(
            wire.encode(
                "hello",
                past=bool(name or not feed),
                endpoint=feed and feed.address.endpoint,
                control=may_control,
                opens=bool(name or shelf.survey),
                folder=bool(shelf.project.folder),
                browsing=shelf.browsing,
                companion=is_tethered(),
                silent_after_s=feed and feed.silent_after_s,
            )
        )
        if feed and not name:
            await Session(socket, feed, may_control).run()
            return
        if not (name or shelf.survey):
            return
        sending = asyncio.create_task(self._past.send_survey(socket, name))
        try:
            await socket.receive()  # The page says nothing, and closes once it has the end.
        finally:
            sending.cancel()
            await asyncio.wait([sending])
