"""Child processes that stay in our process group and end when we do, however we do."""

import asyncio
import logging
import sys
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from gemd.files.classifier import read_trained_library
from gemd.host.process import ask_to_stop, on_stop, tethered_environment
from gemd.stream.address import Address
from gemd.viewer.access import Access, WebSettings

_PATIENCE_S = 10.0
_RESTART_AFTER_S = 0.5
_SLOWEST_RESTART_S = 15.0

logger = logging.getLogger(__name__)


def stop_on_signals() -> asyncio.Event:
    """An event that Ctrl-C, SIGTERM or a closed terminal sets."""
    stopping, loop = asyncio.Event(), asyncio.get_running_loop()
    on_stop(lambda: loop.is_closed() or loop.call_soon_threadsafe(stopping.set))
    return stopping


@asynccontextmanager
async def child(
    module: str, *arguments: object, stdout: int | None = None, stderr: int | None = None
) -> AsyncIterator[asyncio.subprocess.Process]:
    process = await asyncio.create_subprocess_exec(
        # -P: a folder called gemd in the working directory must not stand in for the package.
        *(sys.executable, "-P", "-m", module, *map(str, arguments)),
        stdin=asyncio.subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        env=tethered_environment(),
    )
    try:
        yield process
    finally:
        ask_to_stop(process)
        try:
            await asyncio.wait_for(process.wait(), _PATIENCE_S)
        except TimeoutError:
            process.kill()
            await process.wait()


@dataclass(frozen=True)
class Companions:
    """The processes that may run beside a daemon or a replay."""

    consumers: bool = False
    library: str | None = None
    web: str | None = None
    open_browser: bool = False
    classifier: Path | None = None

    def __post_init__(self) -> None:
        # Fail here and now, not over and over in a child.
        if self.consumers or self.web:
            read_trained_library(self.library or None, self.classifier)
        if self.web:
            Access(WebSettings(self.web))

    def commands(self, address: Address) -> list[list[str]]:
        connection = ["--connect", address.endpoint]
        if address.key:
            connection += ["--key", str(address.key), "--server-key", str(address.server_key)]
        commands = []
        library = ["--library", self.library] if self.library else []
        library += ["--classifier", str(self.classifier)] if self.classifier else []
        if self.consumers:
            commands += [["consume", "targets", *library], ["consume", "image"]]
        if self.web:
            browser = "--open" if self.open_browser else "--no-open"
            commands += [["view", "--web", self.web, browser, *library]]
        return [command + connection for command in commands]

    @asynccontextmanager
    async def running(self, address: Address, stopping: asyncio.Event) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(_keep_running(c, stopping)) for c in self.commands(address)]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)


async def _keep_running(command: Sequence[str], stopping: asyncio.Event) -> None:
    loop, delay_s = asyncio.get_running_loop(), _RESTART_AFTER_S
    while True:
        started_s = loop.time()
        async with child("gemd", *command) as process:
            status = await process.wait()
        ran_a_while = loop.time() - started_s > _SLOWEST_RESTART_S
        delay_s = _RESTART_AFTER_S if ran_a_while else delay_s
        await asyncio.sleep(delay_s)
        if stopping.is_set():
            return
        logger.warning("`gemd %s` ended with status %s; starting it again.", command[0], status)
        delay_s = min(2 * delay_s, _SLOWEST_RESTART_S)
        command = ["--no-open" if word == "--open" else word for word in command]
