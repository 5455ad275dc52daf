"""Sending a file to the browser, with whatever should be said of it."""

import asyncio
import json
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from aiohttp import web

from gemd.errors import InputError

_CHUNK_BYTES = 1 << 20
_MAX_NOTES, _MAX_NOTE_LENGTH = 4, 300


async def send_file(
    request: web.Request, path: Path, name: str, warnings: Sequence[str] = ()
) -> web.StreamResponse:
    """Sent from here, and not by a FileResponse, which would outlive a scratch folder."""
    response = web.StreamResponse(
        headers={
            "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}",
            "Gemd-Warnings": json.dumps([w[:_MAX_NOTE_LENGTH] for w in warnings[:_MAX_NOTES]]),
        }
    )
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


def zipped(paths: Sequence[Path], scratch: Path) -> Path:
    bundle = scratch / "bundle.zip"
    try:
        with zipfile.ZipFile(bundle, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            for path in paths:
                archive.write(path, path.name)
    except OSError as error:
        raise InputError(f"Cannot pack {error.filename}: {error.strerror}.") from None
    return bundle
