"""Commits a survey's entries off the event loop, and holds on to them while the disk fails."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from gemd.daemon.rescue import rescue_folders
from gemd.daemon.store import Receipt, Store
from gemd.errors import StorageError
from gemd.files.recording import log
from gemd.records import Event
from gemd.stream.worker import Worker

# Waits are counted in the daemon's ticks, four a second, so that its own stall is not the disk's.
_IDLE_COMMIT_TICKS = 2
_SLOW_TICKS = 3
_STALLED_TICKS = 16
_CALM_TICKS = 120
_MAX_BACKLOG_BYTES = 48 * 2**20

logger = logging.getLogger(__name__)


class Recorder:
    """``fault`` says why the disk is not taking entries. ``dropped`` counts those lost to it.

    Entries are numbered as they are added, and those up to ``written`` are on the disk.
    ``on_progress`` is called when that or the fault has changed.
    """

    def __init__(self, store: Store, on_event: Callable[[Event], None]) -> None:
        self.store = store
        self.fault: str | None = None
        self.written = 0
        self.on_progress: list[Callable[[], None]] = []
        self.closed = asyncio.Event()
        self._on_event, self._loop = on_event, asyncio.get_running_loop()
        self._worker = Worker("recorder")
        self._backlog: list[bytes] = []
        self._backlog_bytes = self._overflowed = 0
        self._files_seen = 1
        self._busy = self._wanted = self._finishing = False
        self._ticks = 0  # Since a commit last began or ended.
        self._slow_for_ticks = self._stuck_ticks = self._steps_seen = 0

    @property
    def path(self) -> Path:
        return self.store.path

    @property
    def dropped(self) -> int:
        return self._overflowed + self.store.lost

    def add(self, payload: bytes) -> None:
        if self._backlog_bytes > _MAX_BACKLOG_BYTES:
            self._overflowed += 1
        else:
            self._backlog.append(payload)
            self._backlog_bytes += len(payload)

    async def open(self) -> None:
        """Create the file now, to learn at once whether that is possible."""
        receipt = await self._worker.submit(partial(self.store.write, []))
        if receipt.fault:
            self._worker.close()
            raise StorageError(receipt.fault)

    def commit(self) -> int:
        """Have all that was added written soon, and return the number of the last."""
        self._wanted = True
        if not (self._busy or self.fault):
            self._flush()
        return self.written + len(self._backlog)

    def tick(self) -> None:
        if self._finishing and not self._backlog:
            return
        stuck = self._busy and self._steps_seen == self.store.steps_done
        self._steps_seen = self.store.steps_done
        self._stuck_ticks = self._stuck_ticks + 1 if stuck else 0
        self._ticks += 1
        if self._busy and self._ticks >= _SLOW_TICKS:
            self._note_slowness()
        elif self._slow_for_ticks:
            self._slow_for_ticks -= 1
            if not self._slow_for_ticks:
                self._on_event(Event("recorder", "disk-slow", "The disk is keeping up again."))
        if self._stuck_ticks >= _STALLED_TICKS:
            self._set_fault(f"The disk under {self.path} has stopped answering.")
            self._report_progress()
        elif not self._busy and self._ticks >= _IDLE_COMMIT_TICKS:
            self._flush()

    def finish(self, header: bytes, complete: bool) -> None:
        """Add the closing entries. ``closed`` is set once they are written."""
        # A second header lets a file whose start is damaged keep its profile and set-up.
        end = {"complete": complete and not self.dropped, "dropped_entries": self.dropped}
        self._backlog += [header, log.pack("end", end)]
        self._finishing = True
        self.commit()

    def rescue(self) -> Path | None:
        """At exit, put what the disk never took somewhere that outlasts the daemon."""
        if not self._backlog:
            return None
        for folder in rescue_folders():
            with suppress(StorageError):
                return self.store.rescue(folder, self._backlog)
        raise StorageError("No other folder can be written either.")

    def _flush(self) -> None:
        self._busy, self._wanted, self._ticks = True, False, 0
        self._worker.post(partial(self._write, self._backlog.copy()))

    def _write(self, batch: list[bytes]) -> None:
        """In the worker's thread."""
        try:
            receipt = self.store.write(batch)
        except Exception as error:  # The backlog is kept, and rescued at the end.
            logger.exception("The recorder failed")
            receipt = Receipt(False, f"gemd hit a fault: {error!r}.")
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._take_receipt, batch, receipt)
        self.store.tidy()

    def _take_receipt(self, batch: list[bytes], receipt: Receipt) -> None:
        # After a stall, one late commit proves nothing, and the alarm would come and go.
        fault = receipt.fault or (self.fault if self._ticks >= _STALLED_TICKS / 2 else None)
        self._busy, self._ticks = False, 0
        if receipt.written:
            del self._backlog[: len(batch)]
            self._backlog_bytes -= sum(map(len, batch))
            self.written += len(batch)
        self._set_fault(fault)
        self._note_new_file()
        self._report_progress()
        if self._finishing and not self._backlog:
            self._worker.submit(self.store.close).add_done_callback(lambda _: self._close())
        elif self._wanted and not (self._busy or self.fault):
            self._flush()

    def _close(self) -> None:
        self._worker.close()
        if self._slow_for_ticks:
            self._on_event(Event("recorder", "disk-slow", f"{self.path} is written and closed."))
        self._set_fault(None)
        self.closed.set()

    def _report_progress(self) -> None:
        for listener in self.on_progress:
            listener()

    def _note_slowness(self) -> None:
        was_slow, self._slow_for_ticks = self._slow_for_ticks, _CALM_TICKS
        if not was_slow:
            message = (
                f"The disk under {self.path.parent} is slow, so readings are shown late. "
                "They are still recorded. Close other programs, or use a faster disk."
            )
            self._on_event(Event("recorder", "disk-slow", message, "warning"))

    def _note_new_file(self) -> None:
        """The alarm lasts only a moment, and whatever took the file may do so again."""
        if self.store.files_made > self._files_seen and not (self.fault or self._finishing):
            self._files_seen = self.store.files_made
            message = (
                "This survey's file was moved, deleted or replaced, or its disk unplugged. Keep "
                f"sync tools out of its folder. Recording carries on in {self.path}; {self._cost()}"
            )
            self._on_event(Event("survey", "file", message, "warning"))

    def _set_fault(self, fault: str | None) -> None:
        previous, self.fault = self.fault, fault
        if fault and not previous:
            message = f"NOT RECORDING. {fault} Readings are held in memory meanwhile."
            self._on_event(Event("recorder", "disk", message, "alarm"))
        elif previous and not fault:
            self._on_event(
                Event("recorder", "disk", f"Recording to {self.path} again; {self._cost()}")
            )

    def _cost(self) -> str:
        if self.dropped:
            return f"{self.dropped} entries were lost."
        if self.store.part.number == 1:
            rewritten = self.store.files_made > 1
            return "the whole survey was written out afresh." if rewritten else "nothing was lost."
        return (
            f"this is part {self.store.part.number} of the survey. The part before was last seen "
            f"as {self.store.part.previous}; if that is kept too, nothing was lost."
        )
