"""Running the daemon, with its companions, until a signal ends it."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from gemd.daemon.config import Config
from gemd.daemon.daemon import run_daemon
from gemd.stream.address import Address
from gemd.stream.messages import Message
from gemd.workflows.children import Companions, stop_on_signals


async def run(
    config: Config, out: Path | None, companions: Companions, on_ready: Callable[[Message], None]
) -> None:
    stopping = stop_on_signals()
    accompanying: list[asyncio.Task[None]] = []

    async def accompany(endpoint: str) -> None:
        async with companions.running(Address.of_own(config.stream, endpoint), stopping):
            await stopping.wait()

    def ready(status: Message) -> None:
        accompanying.append(asyncio.create_task(accompany(status["endpoints"]["publish"])))
        on_ready(status)

    try:
        await run_daemon(config, stopping, ready, out)
    finally:
        stopping.set()
        await asyncio.gather(*accompanying)
