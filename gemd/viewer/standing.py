"""A job's answer, which is worked out again in the background whenever its inputs change."""

import asyncio
import json
import time
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing

from gemd.errors import GemdError
from gemd.stream.messages import Message

_RETRY_AFTER_S = 30.0


class StandingJob:
    """However many pages ask, one job runs at a time. ``take`` gets each line that it writes."""

    def __init__(self, take: Callable[[Message], None]) -> None:
        self.problem: str | None = None
        self._take = take
        self._inputs: object = None
        self._task: asyncio.Task[None] | None = None
        self._ended_s = 0.0

    @property
    def busy(self) -> bool:
        return self._task is not None and not self._task.done()

    def refresh(self, inputs: object, start: Callable[[], AsyncGenerator[str, None]]) -> None:
        """Afterwards, what was taken is out of date only while this is `busy`."""
        retry = self.problem and time.monotonic() - self._ended_s > _RETRY_AFTER_S
        if not self.busy and (inputs != self._inputs or retry):
            self._inputs, self.problem = inputs, None
            self._task = asyncio.create_task(self._run(start()))

    async def wait(self, patience_s: float) -> None:
        if self._task:
            await asyncio.wait([self._task], timeout=patience_s)

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def _run(self, lines: AsyncGenerator[str, None]) -> None:
        try:
            async with aclosing(lines):
                async for line in lines:
                    self._take(json.loads(line))
        except (GemdError, OSError) as error:
            self.problem = str(error)
        self._ended_s = time.monotonic()
