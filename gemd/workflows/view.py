"""Serving the viewer, for a daemon or a survey, until a signal ends it."""

import asyncio
import json
import os
import subprocess
import sys
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from gemd import systemd
from gemd.errors import GemdError, InputError
from gemd.files.classifier import read_classifier, read_trained_library
from gemd.files.profile import read_profile
from gemd.files.wingem import Layout
from gemd.host.process import give_way
from gemd.stream.address import Address
from gemd.stream.messages import Message
from gemd.viewer.access import Access, Right, WebSettings
from gemd.viewer.feed import Feed
from gemd.viewer.server import serving
from gemd.viewer.shelf import Project, Shelf
from gemd.workflows.children import child, stop_on_signals

_CHUNK_BYTES = 1 << 20
_WATCHDOG_INTERVAL_S = 1.0
# The operator waits for these short jobs, and nothing is being measured meanwhile.
_BETWEEN_SURVEYS = ("place", "function_test")


@dataclass(frozen=True)
class Viewing:
    """``project`` is for surveys on disk. The daemon, or else ``configured``, completes it."""

    daemon: Address | None
    survey: Path | None = None
    folder: Path | None = None
    project: Project = field(default_factory=Project)
    configured: Message = field(default_factory=dict)


def configured_project(config: Path) -> Message:
    """So that the surveys on disk are there even while the daemon is not."""
    from gemd.daemon.config import load_config

    loaded = load_config(config)
    return {**loaded.project(), "folder": str(loaded.recording.folder)}


def check_inputs(project: Project, survey: Path | None, folder: Path | None) -> list[str]:
    """Fail here and now, not later on a page. Returns notes."""
    notes: list[str] = []
    Layout(project.receivers.lower(), project.yaw_deg)
    if folder and not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the one that holds the recordings.")
    if project.library and (library := read_trained_library(project.library, project.classifier)):
        notes += library.notes
    elif project.classifier:  # The daemon, or the recording, may yet name the library.
        read_classifier(project.classifier)
    if project.profile:
        read_profile(project.profile)
    if project.anomalies:
        from gemd.workflows.day import listed_anomalies

        notes += listed_anomalies(project).notes
    if survey:
        from gemd.workflows.replay import read_script

        profile = Path(project.profile) if project.profile else None
        notes += read_script(survey, profile, project.receivers, project.yaw_deg).survey.notes
    return notes


async def view(
    viewing: Viewing, settings: WebSettings, on_ready: Callable[[dict[Right, str]], None]
) -> None:
    stopping, access = stop_on_signals(), Access(settings)
    feed = Feed(viewing.daemon) if viewing.daemon else None
    project = viewing.project
    if viewing.folder:
        project = replace(project, folder=str(viewing.folder))
    shelf = Shelf(
        project, viewing.configured, viewing.survey, feed, viewing.folder is not None, _run_job
    )
    async with serving(access, shelf) as port:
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


async def _run_job(job: str, arguments: Message) -> AsyncGenerator[str, None]:
    with TemporaryDirectory(prefix="gemd-view-") as scratch:
        file = Path(scratch, "arguments.json")  # They can be too long for a command line.
        await asyncio.to_thread(file.write_bytes, json.dumps(arguments, default=os.fspath).encode())
        async with aclosing(_output_of(job, file)) as lines:
            async for line in lines:
                yield line


async def _output_of(job: str, arguments: Path) -> AsyncGenerator[str, None]:
    """The lines of a child that gives way to acquisition. Its last words become the error."""
    command = "gemd.workflows.page_jobs", job, arguments
    async with child(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout
        assert process.stderr
        if job not in _BETWEEN_SURVEYS:
            give_way(process.pid)
        remarks = asyncio.create_task(process.stderr.read())
        try:
            unfinished = b""
            while chunk := await process.stdout.read(_CHUNK_BYTES):
                *lines, unfinished = (unfinished + chunk).split(b"\n")
                for line in lines:
                    yield line.decode(errors="replace").rstrip()
            if await process.wait():
                last = (await remarks).decode(errors="replace").strip().rpartition("\n")[2]
                raise GemdError(last.removeprefix("gemd: ") or "The work was cut short.")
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
