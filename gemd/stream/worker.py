"""A thread for work that must not hold up the event loop."""

import asyncio
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

_T = TypeVar("_T")

_BURST_S = 3.0


class Worker:
    """Does its jobs in order. Unlike an executor, it lets the process end while one hangs.

    Python runs one thread at a time, so work for other programs is given only a ``share`` of a
    core: after a burst, it rests between jobs.
    """

    def __init__(self, name: str, share: float | None = None) -> None:
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._share = share
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)

    def post(self, job: Callable[[], None]) -> None:
        """For a job that raises nothing, and reports back by itself."""
        if self._thread.ident is None:
            self._thread.start()
        self._jobs.put(job)

    def submit(self, work: Callable[[], _T]) -> asyncio.Future[_T]:
        loop = asyncio.get_running_loop()
        future: asyncio.Future[_T] = loop.create_future()

        def settle(setter: Callable[[Any], None], outcome: object) -> None:
            if not future.cancelled():
                setter(outcome)

        def job() -> None:
            outcome: tuple[Callable[[Any], None], object]
            try:
                outcome = future.set_result, work()
            except Exception as error:
                outcome = future.set_exception, error
            with suppress(RuntimeError):  # The loop has closed.
                loop.call_soon_threadsafe(settle, *outcome)

        self.post(job)
        return future

    def close(self) -> None:
        """The thread ends after the jobs that it has."""
        self._jobs.put(None)

    def _work(self) -> None:
        paid_until_s = 0.0
        while job := self._jobs.get():
            if self._share is None:
                job()
                continue
            time.sleep(max(0.0, paid_until_s - time.monotonic() - _BURST_S))
            paid_until_s, used_s = max(paid_until_s, time.monotonic()), time.thread_time()
            job()
            paid_until_s += (time.thread_time() - used_s) / self._share
