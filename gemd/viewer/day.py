"""The day's work around the surveys: set-up, the function test, the dig list and its review.

Whatever changes a file is a POST, which the guard allows only to a controlling link.
"""

import asyncio
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Literal, TypeVar

from aiohttp import hdrs, web
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from gemd.errors import InputError
from gemd.files.settings import validate_settings
from gemd.stream.messages import Message
from gemd.viewer import archive
from gemd.viewer.catalogue import Catalogue
from gemd.viewer.downloads import send_file
from gemd.viewer.shelf import Shelf
from gemd.viewer.standing import StandingJob

_Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2000)]
_Text = Annotated[str, Field(max_length=200)]


class _Form(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)


class _Place(_Form):
    """``table`` is a rover's file, in base64."""

    name: _Text = ""
    cube_a: _Text = ""
    cube_b: _Text = ""
    table: str = ""
    table_name: _Text = ""


class _Test(_Form):
    survey: str
    store: bool = False


class _Override(_Form):
    target: _Words
    decision: Literal["dig", "cannot-analyse", "leave", "withdrawn"]
    who: _Words
    why: _Words


_F = TypeVar("_F", bound=_Form)


class Day:
    def __init__(self, shelf: Shelf, catalogue: Catalogue) -> None:
        self._shelf, self._catalogue = shelf, catalogue
        self._dig_list: Message = {}
        self.job = StandingJob(self._dig_list.update)
        self._one_writer, self._one_place = asyncio.Lock(), asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/diglist", self._report_dig_list),
            web.get("/diglist/download", self._download_dig_list, allow_head=False),
            web.post("/diglist/download", self._download_dig_list),
            web.post("/decision", self._decide),
            web.post("/test", self._test),
            web.post("/place", self._place),
        ]

    async def _report_dig_list(self, request: web.Request) -> web.Response:
        """The rows are those of the folder as it stands, unless the answer says ``busy``."""
        project = self._shelf.project
        files = await asyncio.to_thread(archive.scan, self._shelf.folder)
        named = (project.library, project.classifier, project.anomalies, project.profile)
        stamps = {name: file.stamp for name, file in files.items()}
        inputs = project, stamps, [archive.stamp_of(path) for path in named]
        self.job.refresh(inputs, lambda: self._shelf.lines("dig_list"))
        found = {} if self.job.problem else self._dig_list
        return web.json_response({**found, "busy": self.job.busy, "problem": self.job.problem})

    async def _download_dig_list(self, request: web.Request) -> web.StreamResponse:
        """A POST also keeps the list in the data folder, and with it the targets' IDs."""
        suffix, keep = request.query.get("as", "csv"), request.method == hdrs.METH_POST
        with TemporaryDirectory(prefix="gemd-view-") as scratch:
            async with self._one_writer:
                made = await self._shelf.answer(
                    "write_dig_list", suffix=suffix, scratch=scratch, keep=keep
                )
                return await send_file(request, Path(made["file"]), f"digs.{suffix}", made["notes"])

    async def _decide(self, request: web.Request) -> web.Response:
        override = await _read(request, _Override)
        async with self._one_writer:
            return web.json_response(await self._shelf.answer("decide", **dict(override)))

    async def _test(self, request: web.Request) -> web.Response:
        test = await _read(request, _Test)
        path, *_ = await self._catalogue.find(test.survey)
        async with self._one_writer:
            result = await self._shelf.answer("function_test", path=path, store=test.store)
        return web.json_response(result)

    async def _place(self, request: web.Request) -> web.Response:
        place = await _read(request, _Place)
        async with self._one_place:
            return web.json_response(await self._shelf.answer("place", **dict(place)))


async def _read(request: web.Request, form: type[_F]) -> _F:
    try:
        fields = await request.json()
    except (ValueError, LookupError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise InputError("The request must be a JSON object.")
    return validate_settings(fields, form, "The form")
