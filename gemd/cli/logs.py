"""The log of a long-running command, on standard error."""

import atexit
import logging
import os
import queue
import threading
from contextlib import suppress

from gemd.cli.output import printable

_MAX_WAITING_LINES = 1000
_PATIENCE_AT_EXIT_S = 1.0


class _NeverBlocking(logging.Handler):
    """A paused terminal or an unread pipe costs log lines, not readings."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str | None] = queue.Queue(_MAX_WAITING_LINES)
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()
        atexit.register(self._finish)

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(self.format(record))

    def _write(self) -> None:
        while (line := self._lines.get()) is not None:
            # A raw file, unlike a bare descriptor, gives a Windows console its UTF-8 rightly.
            with suppress(OSError), open(2, "wb", 0, closefd=False) as errors:
                errors.write(f"{printable(line)}\n".encode(errors="replace"))

    def _finish(self) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(None)
        self._thread.join(_PATIENCE_AT_EXIT_S)


def start_logging() -> None:
    # The journal adds its own times.
    layout = (
        "%(levelname)s %(message)s"
        if "JOURNAL_STREAM" in os.environ
        else "%(asctime)s %(levelname)s %(message)s"
    )
    logging.basicConfig(format=layout, datefmt="%H:%M:%S", handlers=[_NeverBlocking()])
    logging.getLogger("gemd").setLevel(logging.INFO)
