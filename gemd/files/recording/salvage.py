"""Getting every intact entry out of a file and its journal, whatever has befallen them."""

import mmap
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from gemd.errors import InputError
from gemd.files.recording import log
from gemd.files.recording.log import Entry

_SNIFF_BYTES = 1 << 20
_OPENING_BYTES = 1 << 16
_DAMAGE = (sqlite3.Error, UnicodeDecodeError, MemoryError)  # All seen from damaged pages.


@dataclass(frozen=True)
class Log:
    """Every intact entry, in order. ``lost`` counts those missing before the last intact one."""

    numbered: list[Entry]
    damaged: bool
    lost: int

    @property
    def payloads(self) -> list[bytes]:
        return [payload for _, payload in self.numbered]


def read_log(path: Path) -> Log:
    if not is_recording(path):
        cause = "is not a gemd recording" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Give the path of a .gemd file.")
    log.require_known_version(path, log.stated_version(_start_of(path, 100)))
    found: dict[int, bytes] = {}
    journalled = 0 if log.is_being_written(path) else _journal_count(path)
    sound = _read_in_place(path, found) or _read_a_copy(path, found)
    # SQLite passes over the rest of a journal in silence, from its first bad byte on.
    if damaged := not (sound and found and journalled <= max(found) == len(found)):
        found.update(carve_file(path))
        found.update(carve_file(log.journal_of(path)))
    return Log(sorted(found.items()), damaged, lost=max(found, default=0) - len(found))


def read_all(connection: sqlite3.Connection, found: dict[int, bytes]) -> bool:
    """Add every intact entry to ``found``, and say whether there was no other."""
    sound = True
    try:
        for (entry,) in connection.execute("SELECT entry FROM log ORDER BY number"):
            if intact := log.unseal(entry):
                found[intact[0]] = intact[1]
            else:
                sound = False
    except _DAMAGE:
        return False
    return sound


def _read_in_place(path: Path, found: dict[int, bytes]) -> bool:
    with suppress(sqlite3.Error), closing(log.connect_to_read(path)) as connection:
        return read_all(connection, found)
    return False


def _read_a_copy(path: Path, found: dict[int, bytes]) -> bool:
    """SQLite reads a journal only where it can write an index, so not on read-only media."""
    if found or not log.journal_of(path).exists():
        return False
    with suppress(OSError), TemporaryDirectory() as folder:
        copy = Path(folder) / "copy.gemd"
        shutil.copyfile(path, copy)
        shutil.copyfile(log.journal_of(path), log.journal_of(copy))
        return _read_in_place(copy, found)
    return False


def journal_is_sound(path: Path) -> bool:
    """Whether SQLite sees all that the journal holds, and so would lose none by folding it in."""
    with suppress(*_DAMAGE), closing(log.connect_to_read(path)) as connection:
        return _journal_count(path) <= log.last_number(connection)
    return False


def _journal_count(path: Path) -> int:
    try:
        data = log.journal_of(path).read_bytes()
    except FileNotFoundError:
        return 0
    return log.highest_number_in(data)


def is_recording(path: Path) -> bool:
    """True for a recording, even one whose first pages are destroyed, or all but its journal."""
    if not path.is_file():
        return False
    start = _start_of(path, _SNIFF_BYTES)
    return (
        log.stated_version(start) is not None
        or any(log.entries_in(start))
        or _journal_count(path) > 0
    )


def opening_entries(path: Path) -> list[Entry]:
    """Those that lie in the first pages, in order: a quick way to learn what a file is."""
    return sorted(log.entries_in(_start_of(path, _OPENING_BYTES)))


def _start_of(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def carve_file(path: Path) -> Iterator[Entry]:
    if path.exists():
        with path.open("rb") as file:
            yield from carve(file.fileno())


def carve(descriptor: int) -> Iterator[Entry]:
    """Every intact entry in a file's bare bytes."""
    if os.fstat(descriptor).st_size:
        with mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ) as data:
            yield from log.entries_in(data)
