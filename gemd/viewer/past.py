"""Listing, opening and downloading surveys that are on disk."""

import asyncio
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import aclosing, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

from aiohttp import web

from gemd.errors import GemdError, InputError
from gemd.stream.access import is_local
from gemd.viewer import archive, wire
from gemd.viewer.feed import Feed

_JOBS_AT_ONCE = 2
_CHUNK_BYTES = 1 << 20
_STALLED_AFTER_S = 60.0


@dataclass(frozen=True)
class Shelf:
    """``survey`` is the one to show at first. The two jobs run outside the viewer's process."""

    folder: Path | None
    survey: Path | None
    messages_of: Callable[[Path], AsyncGenerator[str, None]]
    write_table: Callable[[Path, Path], Awaitable[None]]


class Past:
    def __init__(self, shelf: Shelf, feed: Feed | None) -> None:
        self._shelf, self._feed = shelf, feed
        self._jobs = asyncio.Semaphore(_JOBS_AT_ONCE)

    def _folder(self) -> Path:
        if self._shelf.folder:
            return self._shelf.folder
        feed = self._feed
        if feed and feed.status and feed.status["disk"] and is_local(feed.address.endpoint):
            return Path(feed.status["disk"]["folder"])
        raise InputError(
            "No daemon on this computer has named its data folder. Start the viewer with --folder."
        )

    async def _find(self, name: str) -> Path:
        if self._shelf.survey and not name:
            return self._shelf.survey
        return await asyncio.to_thread(archive.find_survey, self._folder(), name)

    async def list_surveys(self, request: web.Request) -> web.Response:
        try:
            surveys = await asyncio.to_thread(archive.list_surveys, self._folder())
        except GemdError as error:
            return web.json_response({"surveys": [], "problem": str(error)})
        return web.json_response({"surveys": surveys, "problem": None})

    async def send_survey(self, socket: web.WebSocketResponse, name: str) -> None:
        """The page gets all of it and plays it by itself, so no other page notices."""
        with suppress(ConnectionError, TimeoutError):
            try:
                path = await self._find(name)
                async with self._jobs, aclosing(self._shelf.messages_of(path)) as texts:
                    async for text in texts:
                        await asyncio.wait_for(socket.send_str(text), _STALLED_AFTER_S)
                await socket.send_str(wire.encode("end", error=None))
            except GemdError as error:
                await socket.send_str(wire.encode("end", error=str(error)))

    async def download(self, request: web.Request) -> web.StreamResponse:
        name = request.query.get("survey", "")
        path = await asyncio.to_thread(archive.find_survey, self._folder(), name)
        with TemporaryDirectory(prefix="gemd-view-") as scratch:
            async with self._jobs:
                if request.query.get("as") == "csv":
                    name, ready = f"{Path(name).stem}.csv", Path(scratch, "table.csv")
                    await self._shelf.write_table(path, ready)
                else:
                    ready = await asyncio.to_thread(archive.whole_copy, path, Path(scratch))
            return await _send_file(request, ready, name)


async def _send_file(request: web.Request, path: Path, name: str) -> web.StreamResponse:
    """Sent from here, and not by a FileResponse, which would outlive the scratch folder."""
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    response = web.StreamResponse(headers={"Content-Disposition": disposition})
    try:
        file = await asyncio.to_thread(path.open, "rb")
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check its permissions.") from None
    with file, suppress(ConnectionError):
        response.content_length = file.seek(0, 2)
        file.seek(0)
        await response.prepare(request)
        while chunk := await asyncio.to_thread(file.read, _CHUNK_BYTES):
            await response.write(chunk)
    return response
