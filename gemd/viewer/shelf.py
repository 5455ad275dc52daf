"""What the viewer has on disk, and how it gets work done on it."""

import json
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from gemd.errors import InputError
from gemd.stream.access import is_local
from gemd.stream.messages import Message
from gemd.viewer.feed import Feed

RunJob = Callable[[str, Message], AsyncGenerator[str, None]]


@dataclass(frozen=True)
class Project:
    """All that surveys are read and judged with, as text that a child process can be given."""

    folder: str | None = None
    library: str | None = None
    classifier: str | None = None
    anomalies: str | None = None
    crs: str | None = None
    profile: str | None = None
    receivers: str = "zxy"
    yaw_deg: float | None = None

    def completed_by(self, other: Message) -> "Project":
        unset = [name for name, value in asdict(self).items() if value is None]
        return replace(self, **{name: other[name] for name in unset if other.get(name)})


@dataclass(frozen=True)
class Shelf:
    """``survey`` is the one to show at first. One who is ``browsing`` does not miss a daemon.

    ``run_job`` gives the lines of a job of `gemd.workflows.page_jobs`, which has its own process.
    """

    given: Project
    configured: Message
    survey: Path | None
    feed: Feed | None
    browsing: bool
    run_job: RunJob

    @property
    def project(self) -> Project:
        theirs = self._daemons_project() or self.configured
        project = self.given.completed_by(theirs).completed_by(self.configured)
        if "anomalies" in theirs and not project.anomalies:
            return replace(project, anomalies="")  # So that no old recording's list stands in.
        return project

    def _daemons_project(self) -> Message:
        """Its paths mean something only on its own computer."""
        if not (self.feed and (status := self.feed.status)):
            return {}
        theirs = {**(status.get("project") or {}), **(status["disk"] or {})}
        if is_local(self.feed.address.endpoint):
            return theirs
        return {
            "crs": theirs.get("crs"),
            "library": theirs.get("library") == "starter" and "starter",
        }

    @property
    def folder(self) -> Path:
        if folder := self.project.folder:
            return Path(folder)
        raise InputError(
            "No daemon on this computer has named its data folder. Start the viewer with --folder."
        )

    def lines(self, job: str, **arguments: object) -> AsyncGenerator[str, None]:
        return self.run_job(job, {"project": asdict(self.project), **arguments})

    async def answer(self, job: str, **arguments: object) -> Message:
        """The job's last line."""
        async with aclosing(self.lines(job, **arguments)) as lines:
            answer: Message = json.loads([line async for line in lines][-1])
        return answer
