"""The survey's true clock, and the instruments' own."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Iterable
from typing import TypeVar

_Value = TypeVar("_Value")
_Job = Callable[[], Coroutine[None, None, None]]


class Timeline:
    """It stands at ``start_s`` until started, then runs in real time."""

    def __init__(self, start_s: float) -> None:
        self.start_s = start_s
        self.started = asyncio.Event()
        self._zero_s = 0.0

    def start(self) -> None:
        if not self.started.is_set():
            self._zero_s = time.monotonic() - self.start_s
            self.started.set()

    @property
    def now_s(self) -> float:
        return time.monotonic() - self._zero_s if self.started.is_set() else self.start_s

    def monotonic_s(self, time_s: float) -> float:
        return self._zero_s + time_s

    async def reach(self, time_s: float) -> None:
        await self.started.wait()
        await asyncio.sleep(time_s - self.now_s)

    async def play(
        self,
        rows: Iterable[tuple[float, _Value]],
        deliver: Callable[[float, _Value], None],
        delay_s: float = 0.0,
    ) -> None:
        """Deliver each row when it is due. After a stall the late ones follow at once."""
        for time_s, value in rows:
            await self.reach(time_s + delay_s)
            deliver(time_s, value)


class Clock:
    """An instrument's crystal, which gains ``drift_ppm`` on the computer's monotonic clock."""

    def __init__(self, reading_s: float, drift_ppm: float) -> None:
        self._rate = 1 + drift_ppm * 1e-6
        self.set(reading_s, time.monotonic())

    def set(self, reading_s: float, monotonic_s: float) -> None:
        self._reading_s, self._monotonic_s = reading_s, monotonic_s

    def at(self, monotonic_s: float) -> float:
        return self._reading_s + (monotonic_s - self._monotonic_s) * self._rate

    @property
    def now_s(self) -> float:
        return self.at(time.monotonic())


class Latest:
    """Runs the job that it was last given, having cancelled the one before."""

    def __init__(self) -> None:
        self._job: _Job | None = None
        self._task: asyncio.Task[None] | None = None
        self._changed = asyncio.Event()

    def switch(self, job: _Job | None) -> None:
        if self._task:
            self._task.cancel()
        self._job = job
        self._changed.set()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            while True:
                await self._changed.wait()
                self._changed.clear()
                self._task = tasks.create_task(self._job()) if self._job else None
