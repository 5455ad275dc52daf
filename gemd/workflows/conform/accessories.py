"""Checks of instruments that speak their makers' protocols, made through their drivers."""

import asyncio
from collections.abc import Callable

from gemd.daemon.config import Instrument
from gemd.drivers.base import Outlet
from gemd.records import Attitude, Event, Reading
from gemd.workflows.conform.tester import require

# Long enough to search the usual baud rates.
_ANSWER_S = 15.0
_HEADING_S = 3.0
_LOOK_EVERY_S = 0.05


class Listener:
    """Runs a driver from `open` to `close`, so that its search goes on during other checks."""

    def __init__(self, instrument: Instrument) -> None:
        self.driver = instrument.build(Outlet(self._note))
        self.trouble = "It sends nothing."
        self.heading_deg: float | None = None
        self._task: asyncio.Task[None] | None = None

    async def open(self) -> None:
        self._task = asyncio.create_task(self.driver.run())
        self.opened_s = asyncio.get_running_loop().time()

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    def _note(self, item: Reading | Event) -> None:
        if isinstance(item, Event) and item.severity != "info":
            self.trouble = item.message
        elif isinstance(item, Attitude) and item.heading_deg is not None:
            self.heading_deg = item.heading_deg


async def answers(listener: Listener) -> str:
    await _until(lambda: listener.driver.up, listener.opened_s + _ANSWER_S)
    require(listener.driver.up, listener.trouble)
    details = listener.driver.details()
    return ", ".join(f"{key} {details[key]}" for key in ("protocol", "baud") if key in details)


async def heading(listener: Listener) -> str:
    await answers(listener)
    deadline_s = asyncio.get_running_loop().time() + _HEADING_S
    await _until(lambda: listener.heading_deg is not None, deadline_s)
    require(listener.heading_deg is not None, "it answers, but gives no heading")
    return f"{listener.heading_deg:.1f}°"


async def _until(done: Callable[[], bool], deadline_s: float) -> None:
    while not done() and asyncio.get_running_loop().time() < deadline_s:  # noqa: ASYNC110
        await asyncio.sleep(_LOOK_EVERY_S)
