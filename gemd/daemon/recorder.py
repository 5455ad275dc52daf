"""Commits a survey's entries off the event loop, and holds on to them while the disk fails."""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp

from gemd.daemon.folder import unused_path
from gemd.errors import StorageError
from gemd.files.recording import log
from gemd.files.recording.writer import Writer
from gemd.records import Event

_IDLE_COMMIT_S = 0.5
_CHECKPOINT_S = 2.0
_PATIENCE_S = 2.0
_MAX_BACKLOG_BYTES = 48 * 2**20


class Recorder:
    """``fault`` says why the disk is not taking entries. ``dropped`` counts those lost to it."""

    def __init__(
        self, path: Path, opening: Sequence[bytes], on_event: Callable[[Event], None]
    ) -> None:
        self.path = path
        self.fault: str | None = None
        self.dropped = 0
        self._opening, self._on_event = opening, on_event
        self._backlog: list[bytes] = []
        self._backlog_bytes = 0
        self._written = 0
        self._finishing = False
        self._wanted, self._progress = asyncio.Event(), asyncio.Event()
        self._thread = ThreadPoolExecutor(1, "recorder")
        self._writer: Writer | None = None
        self._created = False
        self._checkpointed_s = 0.0

    def add(self, payload: bytes) -> None:
        if self._backlog_bytes > _MAX_BACKLOG_BYTES:
            self.dropped += 1
        else:
            self._backlog.append(payload)
            self._backlog_bytes += len(payload)

    async def open(self) -> None:
        """Create the file now, to learn at once whether that is possible."""
        try:
            await self._in_thread(lambda: self._write([]))
        except StorageError:
            self._thread.shutdown(wait=False)
            raise

    async def commit(self) -> bool:
        """Whether everything added so far is on disk. While the disk fails, this does not wait."""
        goal = self._written + len(self._backlog)
        if not self.fault:
            self._wanted.set()
        try:
            async with asyncio.timeout(_PATIENCE_S):
                while self._written < goal and not self.fault:
                    self._progress.clear()
                    await self._progress.wait()
        except TimeoutError:
            self._set_fault(f"The disk under {self.path} has stopped answering.")
        return self._written >= goal

    def finish(self, header: bytes, complete: bool) -> None:
        """Add the closing entries. `run` returns once they are written."""
        # A second header lets a file whose start is damaged keep its profile and set-up.
        end = {"complete": complete and not self.dropped, "dropped_entries": self.dropped}
        self._backlog += [header, log.pack("end", end)]
        self._finishing = True
        self._wanted.set()

    async def run(self) -> None:
        while self._backlog or not self._finishing:
            with suppress(TimeoutError):
                async with asyncio.timeout(_IDLE_COMMIT_S):
                    await self._wanted.wait()
            self._wanted.clear()
            await self._flush()
        await self._in_thread(self._close)
        self._thread.shutdown(wait=False)

    async def discard(self) -> None:
        """Remove the finished file of a survey that never began."""
        with suppress(OSError):
            await asyncio.to_thread(self.path.unlink)

    def rescue(self) -> Path:
        """At exit, put what the disk never took into a recording in the temporary folder."""
        path = Path(mkdtemp(prefix="gemd-rescued-")) / self.path.name
        Writer(path, [*self._opening, *self._backlog]).close()
        return path

    async def _flush(self) -> None:
        batch = self._backlog.copy()
        if not self._created:  # The name may be taken by now, as when a disk is plugged back in.
            self.path = unused_path(self.path)
        try:
            await self._in_thread(lambda: self._write(batch))
        except StorageError as error:
            self._set_fault(str(error))
            return
        del self._backlog[: len(batch)]
        self._backlog_bytes -= sum(map(len, batch))
        self._written += len(batch)
        self._set_fault(None)
        if time.monotonic() - self._checkpointed_s > _CHECKPOINT_S:
            self._checkpointed_s = time.monotonic()
            await self._in_thread(self._checkpoint)

    def _set_fault(self, fault: str | None) -> None:
        previous, self.fault = self.fault, fault
        self._progress.set()
        if fault and not previous:
            message = f"NOT RECORDING. {fault} Readings are held in memory meanwhile."
            self._on_event(Event("recorder", "disk", message, "alarm"))
        elif previous and not fault:
            cost = f"{self.dropped} entries were lost" if self.dropped else "nothing was lost"
            self._on_event(Event("recorder", "disk", f"Recording to {self.path} again; {cost}."))

    async def _in_thread(self, work: Callable[[], None]) -> None:
        await asyncio.get_running_loop().run_in_executor(self._thread, work)

    def _write(self, batch: list[bytes]) -> None:
        if self._created and not self.path.exists():
            self._close()
            self._created = False
            raise StorageError(f"{self.path} has been moved or deleted, or its disk unplugged.")
        if self._writer is None:
            self._writer = Writer(self.path, None if self._created else self._opening)
            self._created = True
        try:
            self._writer.append(batch)
        except StorageError:
            self._close()  # After a remount, only a fresh descriptor can write.
            raise

    def _checkpoint(self) -> None:
        with suppress(StorageError):  # The entries are safe in the journal.
            if self._writer:
                self._writer.checkpoint()

    def _close(self) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None
