"""The container: numbered entries in one SQLite table, each able to vouch for itself.

SQLite has no checksums, and one bad page can hide a whole table. So every entry carries a marker,
its number and a CRC: damage is always noticed, and what survives can be found in the bare bytes.
"""

import mmap
import os
import re
import shutil
import sqlite3
import struct
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import msgpack

from gemd.errors import InputError
from gemd.host.files import lock, sqlite_uri

FORMAT_VERSION = 1

Body = dict[str, Any]
Entry = tuple[int, bytes]  # number, payload

_SQLITE_MAGIC = b"SQLite format 3\0"
_APPLICATION_ID = b"GEMD"
_MARKER = b"\xc1GMD"
_SEAL = struct.Struct("<4sI")  # marker, CRC-32 of all that follows
_LABEL = struct.Struct("<QI")  # number, payload length
_PAYLOAD_START = _SEAL.size + _LABEL.size
_SNIFF_BYTES = 1 << 20
_OPENING_BYTES = 1 << 16
_INSERT = "INSERT OR REPLACE INTO log VALUES"
_ROWS_IN_ONE_STATEMENT = 400
_DAMAGE = (sqlite3.Error, UnicodeDecodeError, MemoryError)  # All seen from damaged pages.


def pack(kind: str, body: Body) -> bytes:
    payload: bytes = msgpack.packb((kind, body))
    return payload


def unpack(payload: bytes) -> tuple[str, Body]:
    kind, body = msgpack.unpackb(payload, use_list=False, strict_map_key=False)
    return kind, body


def kind_of(payload: bytes) -> str:
    """Quicker than `unpack`: a payload starts with an array of two, then a short string."""
    return payload[2 : 2 + (payload[1] & 0x1F)].decode()


def _seal(number: int, payload: bytes) -> bytes:
    content = _LABEL.pack(number, len(payload)) + payload
    return _SEAL.pack(_MARKER, zlib.crc32(content)) + content


def _unseal(data: bytes | mmap.mmap, start: int = 0) -> Entry | None:
    """The number and payload of the entry at ``start``, if it is intact."""
    try:
        marker, crc = _SEAL.unpack_from(data, start)
        number, length = _LABEL.unpack_from(data, start + _SEAL.size)
    except (struct.error, TypeError):
        return None
    end = start + _PAYLOAD_START + length
    if marker != _MARKER or end > len(data) or zlib.crc32(data[start + _SEAL.size : end]) != crc:
        return None
    return number, data[start + _PAYLOAD_START : end]


def initialise(connection: sqlite3.Connection) -> None:
    connection.execute(f"PRAGMA application_id = {int.from_bytes(_APPLICATION_ID)}")
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    connection.execute("CREATE TABLE log (number INTEGER PRIMARY KEY, entry BLOB NOT NULL)")


def insert(connection: sqlite3.Connection, entries: Iterable[Entry]) -> None:
    """Commit all of the entries or none. A commit that seemed to fail may be tried again."""
    rows = ((number, _seal(number, payload)) for number, payload in entries)
    first = list(islice(rows, _ROWS_IN_ONE_STATEMENT))
    if len(first) == _ROWS_IN_ONE_STATEMENT:
        with connection:
            connection.execute("BEGIN")
            connection.executemany(f"{_INSERT} (?, ?)", chain(first, rows))
    elif first:  # Each call into SQLite gives up the interpreter, and must wait to get it back.
        places = ", ".join(["(?, ?)"] * len(first))
        connection.execute(f"{_INSERT} {places}", list(chain.from_iterable(first)))


def last_number(connection: sqlite3.Connection) -> int:
    return int(connection.execute("SELECT coalesce(max(number), 0) FROM log").fetchone()[0])


def select(
    connection: sqlite3.Connection,
    kinds: Sequence[str],
    after: int = 0,
    count: int = -1,
    newest_first: bool = False,
) -> list[Entry]:
    """Up to ``count`` entries of these kinds. SQLite passes over the rest, and Python is free."""
    starts = [pack(kind, {})[:-1] for kind in kinds]
    tests = " OR ".join(f"substr(entry, {_PAYLOAD_START + 1}, {len(each)}) = ?" for each in starts)
    order = "DESC" if newest_first else "ASC"
    query = f"SELECT entry FROM log WHERE number > ? AND ({tests}) ORDER BY number {order} LIMIT ?"
    # As one text, since Python would give up the interpreter, and wait for it, at every row.
    joined = f"SELECT coalesce(group_concat(hex(entry), ''), '') FROM ({query})"
    (text,) = connection.execute(joined, (after, *starts, count)).fetchone()
    return sorted(_carve_bytes(bytes.fromhex(text)))


def connect(path: Path, query: str, any_thread: bool = False) -> sqlite3.Connection:
    uri = sqlite_uri(path.resolve())
    return sqlite3.connect(
        f"{uri}?{query}",
        uri=True,
        timeout=2,
        isolation_level=None,
        check_same_thread=not any_thread,
    )


def journal_of(path: Path) -> Path:
    path = path.resolve()
    return path.with_name(path.name + "-wal")


def connect_to_read(path: Path) -> sqlite3.Connection:
    # With no journal nobody is writing, and "immutable" spares the folder any side files.
    # Beside an empty file, SQLite would delete the journal, which is then all that there is.
    with_journal = journal_of(path).exists() and path.stat().st_size
    return connect(path, "mode=ro" if with_journal else "mode=ro&immutable=1")


def is_recording(path: Path) -> bool:
    """True for a recording, even one whose first pages are destroyed, or all but its journal."""
    if not path.is_file():
        return False
    start = _start_of(path, _SNIFF_BYTES)
    return (
        _stated_version(start) is not None or any(_carve_bytes(start)) or _journal_count(path) > 0
    )


def opening_entries(path: Path) -> list[Entry]:
    """Those that lie in the first pages, in order: a quick way to learn what a file is."""
    return sorted(_carve_bytes(_start_of(path, _OPENING_BYTES)))


def _start_of(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def _stated_version(start: bytes) -> int | None:
    ours = start.startswith(_SQLITE_MAGIC) and start[68:72] == _APPLICATION_ID
    return int.from_bytes(start[60:64]) if ours else None


def require_known_version(path: Path, version: int | None) -> None:
    if version is not None and version > FORMAT_VERSION:
        raise InputError(
            f"{path} is a recording in format version {version}, and this gemd reads up to "
            f"version {FORMAT_VERSION}. Upgrade gemd to open it."
        )


def is_being_written(path: Path) -> bool:
    with path.open("rb", buffering=0) as file, suppress(OSError):
        return not lock(file.fileno(), exclusive=False, wait=False)
    return False


def mark_as_being_written(descriptor: int) -> None:
    """The mark lasts until the descriptor is closed, or the process dies."""
    with suppress(OSError):  # Some file systems have no locks, and can still record.
        lock(descriptor, exclusive=True, wait=True)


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
    require_known_version(path, _stated_version(_start_of(path, 100)))
    found: dict[int, bytes] = {}
    journalled = 0 if is_being_written(path) else _journal_count(path)
    sound = _read_in_place(path, found) or _read_a_copy(path, found)
    # SQLite passes over the rest of a journal in silence, from its first bad byte on.
    if damaged := not (sound and found and journalled <= max(found) == len(found)):
        found.update(carve_file(path))
        found.update(carve_file(journal_of(path)))
    return Log(sorted(found.items()), damaged, lost=max(found, default=0) - len(found))


def read_all(connection: sqlite3.Connection, found: dict[int, bytes]) -> bool:
    """Add every intact entry to ``found``, and say whether there was no other."""
    sound = True
    try:
        for (entry,) in connection.execute("SELECT entry FROM log ORDER BY number"):
            if intact := _unseal(entry):
                found[intact[0]] = intact[1]
            else:
                sound = False
    except _DAMAGE:
        return False
    return sound


def _read_in_place(path: Path, found: dict[int, bytes]) -> bool:
    with suppress(sqlite3.Error), closing(connect_to_read(path)) as connection:
        return read_all(connection, found)
    return False


def _read_a_copy(path: Path, found: dict[int, bytes]) -> bool:
    """SQLite reads a journal only where it can write an index, so not on read-only media."""
    if found or not journal_of(path).exists():
        return False
    with suppress(OSError), TemporaryDirectory() as folder:
        copy = Path(folder) / "copy.gemd"
        shutil.copyfile(path, copy)
        shutil.copyfile(journal_of(path), journal_of(copy))
        return _read_in_place(copy, found)
    return False


def journal_is_sound(path: Path) -> bool:
    """Whether SQLite sees all that the journal holds, and so would lose none by folding it in."""
    with suppress(*_DAMAGE), closing(connect_to_read(path)) as connection:
        return _journal_count(path) <= last_number(connection)
    return False


def _journal_count(path: Path) -> int:
    """The highest number in the journal's bare bytes, even if that last entry is not intact."""
    try:
        data = journal_of(path).read_bytes()
    except FileNotFoundError:
        return 0
    count = max((number for number, _ in _carve_bytes(data)), default=0)
    following = re.escape(_MARKER) + b"...." + re.escape((count + 1).to_bytes(8, "little"))
    return count + bool(re.search(following, data, re.DOTALL))


def read_page(
    path: Path, after: int, count: int, kinds: Sequence[str] = ("frame", "event")
) -> list[Entry]:
    with closing(connect_to_read(path)) as connection:
        return select(connection, kinds, after, count)


def carve_file(path: Path) -> Iterator[Entry]:
    if path.exists():
        with path.open("rb") as file:
            yield from carve(file.fileno())


def carve(descriptor: int) -> Iterator[Entry]:
    """Every intact entry in a file's bare bytes."""
    if os.fstat(descriptor).st_size:
        with mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ) as data:
            yield from _carve_bytes(data)


def _carve_bytes(data: bytes | mmap.mmap) -> Iterator[Entry]:
    start = data.find(_MARKER, 0)
    while start >= 0:
        if intact := _unseal(data, start):
            yield intact
        start = data.find(_MARKER, start + 1)
