"""What the data folder holds: its surveys, each read once, and the facts of the site."""

import asyncio
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from pathlib import Path

from aiohttp import web

from gemd.errors import GemdError, InputError
from gemd.stream.messages import Message
from gemd.viewer import archive
from gemd.viewer.archive import Stamp
from gemd.viewer.shelf import Shelf
from gemd.viewer.standing import StandingJob

_PATIENCE_S = 20.0


@dataclass(frozen=True)
class _Described:
    facts: Message
    stamps: dict[str, Stamp | None]


class Catalogue:
    """Recordings are listed at once. Any other file is, once it is known to be a survey."""

    def __init__(self, shelf: Shelf) -> None:
        self.job = StandingJob(self._take)
        self._shelf = shelf
        self._site: Message = {}
        self._described: dict[str, _Described] = {}
        self._stamps_read: dict[str, Stamp] = {}

    async def serve(self, request: web.Request) -> web.Response:
        """With ``now`` in the query, it does not wait for new files to be read."""
        try:
            surveys = await self.surveys(0 if "now" in request.query else _PATIENCE_S)
        except GemdError as error:
            return web.json_response({"surveys": [], "problem": str(error)})
        state = {"problem": self.job.problem, "busy": self.job.busy}
        return web.json_response({**self._site, "surveys": surveys, **state})

    async def surveys(self, patience_s: float) -> list[Message]:
        """Newest first."""
        folder, project = self._shelf.folder, self._shelf.project
        files = await asyncio.to_thread(archive.scan, folder)
        stamps = {name: file.stamp for name, file in files.items()}

        def start() -> AsyncGenerator[str, None]:
            self._stamps_read = stamps
            known = [name for name in files if self._facts(name, stamps)]
            return self._shelf.lines("catalogue", known=known)

        self.job.refresh((project, stamps, archive.stamp_of(project.anomalies)), start)
        await self.job.wait(patience_s)
        found = [
            {**file.to_dict(), **facts}
            for name, file in files.items()
            if (facts := self._facts(name, stamps)) or file.is_recording
        ]
        return sorted(found, key=lambda survey: survey["unix_time_s"], reverse=True)

    async def find(self, name: str) -> list[Path]:
        """The survey's files. The name is only ever compared, never made into a path."""
        files = await asyncio.to_thread(archive.scan, self._shelf.folder)
        if name in files and files[name].is_recording:
            return [files[name].path]
        for survey in await self.surveys(_PATIENCE_S) if name in files else ():
            if survey["name"] == name:
                return [files[each].path for each in survey["files"] if each in files]
        raise InputError(
            f"There is no survey {name[:200]!r} in the data folder. Choose from the list."
        )

    def _facts(self, name: str, stamps: dict[str, Stamp]) -> Message:
        known = self._described.get(name)
        unchanged = known and all(stamps.get(each) == was for each, was in known.stamps.items())
        return known.facts if known and unchanged else {}

    def _take(self, line: Message) -> None:
        if "files" in line:
            stamps = {name: self._stamps_read.get(name) for name in line["files"]}
            self._described[line["files"][0]] = _Described(line, stamps)
        else:
            self._site = line
