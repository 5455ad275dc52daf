"""Serving the viewer, for a daemon or a survey, until a signal ends it."""

import asyncio
import os
import subprocess
import sys
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from gemd import systemd
from gemd.errors import GemdError
from gemd.stream.address import Address
from gemd.viewer.access import Access, Right, WebSettings
from gemd.viewer.feed import Feed
from gemd.viewer.past import Shelf
from gemd.viewer.server import serving
from gemd.workflows.children import child, stop_on_signals

_NICENESS = 10
_CHUNK_BYTES = 1 << 20
_WATCHDOG_INTERVAL_S = 1.0


@dataclass(frozen=True)
class Viewing:
    """``library`` and ``profile`` are for analysing the surveys that are opened from disk."""

    daemon: Address | None
    survey: Path | None = None
    folder: Path | None = None
    library: str | None = None
    profile: Path | None = None


async def view(
    viewing: Viewing, settings: WebSettings, on_ready: Callable[[dict[Right, str]], None]
) -> None:
    stopping, access = stop_on_signals(), Access(settings)
    feed = Feed(viewing.daemon) if viewing.daemon else None
    shelf = Shelf(viewing.folder, viewing.survey, partial(_messages_of, viewing), _write_table)
    async with serving(access, feed, shelf) as port:
        on_ready(access.links(port))
        systemd.notify("READY=1")
        jobs = [stopping.wait(), _pat_watchdog(), *([feed.run()] if feed else [])]
        tasks = [asyncio.ensure_future(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
        done.pop().result()


async def _pat_watchdog() -> None:
    while True:
        systemd.notify("WATCHDOG=1")
        await asyncio.sleep(_WATCHDOG_INTERVAL_S)


def _messages_of(viewing: Viewing, path: Path) -> AsyncGenerator[str, None]:
    arguments = (path.absolute(), viewing.library or "", viewing.profile or "")
    return _output_of("gemd.workflows.playback", *arguments)


async def _write_table(path: Path, table: Path) -> None:
    async with aclosing(_output_of("gemd", "export", path.absolute(), "-o", table)) as lines:
        async for _ in lines:
            pass


async def _output_of(module: str, *arguments: object) -> AsyncGenerator[str, None]:
    """The lines of a child that gives way to acquisition. Its last words become the error."""
    async with child(module, *arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout
        assert process.stderr
        with suppress(OSError, AttributeError):
            os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
        remarks = asyncio.create_task(process.stderr.read())
        try:
            unfinished = b""
            while chunk := await process.stdout.read(_CHUNK_BYTES):
                *lines, unfinished = (unfinished + chunk).split(b"\n")
                for line in lines:
                    yield line.decode(errors="replace")
            if await process.wait():
                last = (await remarks).decode(errors="replace").strip().rpartition("\n")[2]
                raise GemdError(last.removeprefix("gemd: ") or "Reading the survey was cut short.")
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.stdout.read()  # asyncio sees no end to a child with an unread pipe.
            remarks.cancel()


def open_browser(link: str) -> None:
    """On a screen only, and detached: it can neither take the terminal nor hold up our end."""
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        return
    subprocess.Popen(
        [sys.executable, "-I", "-m", "webbrowser", "-t", link],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        # With no TERM, webbrowser leaves text browsers out.
        env={name: value for name, value in os.environ.items() if name != "TERM"},
        start_new_session=True,
    )
