"""Wire captures: the raw bytes to and from each instrument, with their times.

A line that gives the version is followed by msgpack records. See docs/capture.md.
"""

import math
import re
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, Literal, NamedTuple

import msgpack

from gemd.errors import InputError, StorageError

_VERSION = 1
_FIRST_LINE = re.compile(rb"gemd-capture (\d{1,9})\n")
_WRITE_EVERY_S = 0.25
# Over a minute of a full bus.
_MAX_WAITING_CHUNKS = 30_000
_MAX_RECORD_BYTES = 1 << 20

_Direction = Literal["in", "out"]


class Chunk(NamedTuple):
    """Bytes as one read or write passed them, on the computer's monotonic clock."""

    time_s: float
    instrument: str
    direction: _Direction
    data: bytes


class Tapped(NamedTuple):
    """The driver that an instrument had, and its table in the configuration."""

    driver: str
    settings: dict[str, Any]


class CaptureWriter:
    """Taps never block: a thread writes, and what the disk will not take is counted as dropped."""

    def __init__(self, path: Path) -> None:
        self.dropped = 0
        self._dropped_in_file = 0
        self._count_lock = threading.Lock()
        self._waiting: deque[object] = deque()
        self._closing = threading.Event()
        try:
            self._file = path.open("xb", buffering=0)
            self._file.write(b"gemd-capture %d\n" % _VERSION)
        except OSError as error:
            raise StorageError(
                f"{path}: the wire capture cannot be started: {error.strerror}. "
                "Check the free space and your right to write there."
            ) from None
        self._thread = threading.Thread(target=self._write_until_closed, daemon=True)
        self._thread.start()

    def tap(
        self, instrument: str, driver: str | None = None, settings: Mapping[str, Any] | None = None
    ) -> Callable[[float, _Direction, bytes], None]:
        self._waiting.append(
            {"instrument": instrument, "driver": driver or instrument, "settings": settings or {}}
        )

        def record(time_s: float, direction: _Direction, data: bytes) -> None:
            if len(self._waiting) < _MAX_WAITING_CHUNKS:
                self._waiting.append((time_s, instrument, direction, data))
            else:
                self._count_dropped(1)

        return record

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _count_dropped(self, count: int) -> None:
        with self._count_lock:
            self.dropped += count

    def _write_until_closed(self) -> None:
        with self._file:
            while not self._closing.wait(_WRITE_EVERY_S):
                self._write_waiting()
            self._write_waiting()

    def _write_waiting(self) -> None:
        records = [self._waiting.popleft() for _ in range(len(self._waiting))]
        dropped = self.dropped
        gap = [{"dropped": dropped - self._dropped_in_file}] * (dropped > self._dropped_in_file)
        data = b"".join(map(msgpack.packb, gap + records))
        start = self._file.tell()
        with suppress(OSError):
            if not data or self._file.write(data) == len(data):
                self._dropped_in_file = dropped
                return
        # Half a record would spoil all that follow it once there is room again.
        with suppress(OSError):
            self._file.seek(start)
            self._file.truncate()
        self._count_dropped(sum(isinstance(record, tuple) for record in records))
        self._waiting.extendleft(record for record in records if isinstance(record, dict))


class CaptureReader:
    """Streams a capture of any length. `instruments` and `notes` fill as it is read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.instruments: dict[str, Tapped] = {}
        self.notes: list[str] = []

    def chunks(self) -> Iterator[Chunk]:
        dropped = 0
        try:
            with self.path.open("rb") as file:
                self._check_version(file.readline(32))
                for record in self._records(file):
                    if isinstance(record, Chunk):
                        yield record
                    else:
                        dropped += record
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be read: {error.strerror}. Give the name of a wire capture."
            ) from None
        if dropped:
            self.notes.append(
                f"the disk was full or slow, so reads and writes were left out: {dropped}"
            )

    def _check_version(self, line: bytes) -> None:
        if not (match := _FIRST_LINE.fullmatch(line)):
            raise InputError(
                f"{self.path}: this is not a wire capture, or was changed by being saved as text. "
                "The daemon makes one when [recording] has capture = true."
            )
        if int(match[1]) > _VERSION:
            raise InputError(
                f"{self.path}: this is a version {int(match[1])} capture, and this gemd reads "
                f"version {_VERSION}. Update gemd."
            )

    def _records(self, file: BinaryIO) -> Iterator[Chunk | int]:
        """Each chunk, and each count of dropped chunks, as far as the file is sound."""
        start = sound = file.tell()
        unpacker = msgpack.Unpacker(file, max_buffer_size=_MAX_RECORD_BYTES)
        with suppress(ValueError, TypeError, msgpack.UnpackException):
            for record in unpacker:
                match record:
                    case [float(time_s), str(name), "in" | "out" as way, bytes(data)] if (
                        name in self.instruments and math.isfinite(time_s)
                    ):
                        yield Chunk(time_s, name, way, data)
                    case {"instrument": str(name), "driver": str(driver), "settings": dict(table)}:
                        self.instruments[name] = Tapped(driver, table)
                    case {"dropped": int(count)}:
                        yield count
                    case _:
                        break
                sound = start + unpacker.tell()
        if sound < file.tell():
            self.notes.append(f"{self.path} is cut short or damaged after byte {sound:,}")
