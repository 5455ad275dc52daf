"""Opening and downloading surveys that are on disk."""

import asyncio
from contextlib import aclosing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web

from gemd.errors import GemdError
from gemd.files.wingem import survey_files
from gemd.viewer import archive, wire
from gemd.viewer.catalogue import Catalogue
from gemd.viewer.downloads import send_file, zipped
from gemd.viewer.shelf import Shelf

_JOBS_AT_ONCE = 2
_STALLED_AFTER_S = 60.0


class Past:
    def __init__(self, shelf: Shelf, catalogue: Catalogue) -> None:
        self._shelf, self._catalogue = shelf, catalogue
        self._jobs = asyncio.Semaphore(_JOBS_AT_ONCE)

    async def _find(self, name: str) -> list[Path]:
        """No name means the survey that the viewer was started on."""
        if name or not (survey := self._shelf.survey):
            return await self._catalogue.find(name)
        return await asyncio.to_thread(_files_of, survey)

    async def send_survey(self, socket: web.WebSocketResponse, name: str) -> None:
        """The page gets all of it and plays it by itself, so no other page notices."""
        with suppress(ConnectionError, TimeoutError):
            try:
                path = self._shelf.survey if not name else None
                path = path or (await self._find(name))[0]
                async with self._jobs, aclosing(self._shelf.lines("play", path=path)) as texts:
                    async for text in texts:
                        await asyncio.wait_for(socket.send_str(text), _STALLED_AFTER_S)
                await socket.send_str(wire.encode("end", error=None))
            except GemdError as error:
                await socket.send_str(wire.encode("end", error=str(error)))

    async def download(self, request: web.Request) -> web.StreamResponse:
        name = request.query.get("survey", "")
        paths = await self._find(name)
        path = paths[0] if name or not self._shelf.survey else self._shelf.survey
        name, doubts = archive.name_of(path), []
        with TemporaryDirectory(prefix="gemd-view-") as folder:
            scratch, stem = Path(folder), Path(name).stem
            async with self._jobs:
                if request.query.get("as") == "csv":
                    ready = scratch / "table.csv"
                    doubts = (await self._shelf.answer("export", path=path, table=ready))["doubts"]
                    # The name goes wherever the table goes, which a word on the page does not.
                    name = f"{stem}.in-doubt.csv" if doubts else f"{stem}.csv"
                elif paths != [path]:
                    name, ready = f"{stem}.zip", await asyncio.to_thread(zipped, paths, scratch)
                else:
                    ready = await asyncio.to_thread(archive.whole_copy, path, scratch)
            return await send_file(request, ready, name, doubts)


def _files_of(survey: Path) -> list[Path]:
    if survey.is_dir():
        return sorted(path for path in survey.iterdir() if path.is_file())
    return list(dict.fromkeys(survey_files(survey)))
