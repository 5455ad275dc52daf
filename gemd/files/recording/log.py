"""The container: numbered entries in one SQLite table, each able to vouch for itself.

SQLite has no checksums, and one bad page can hide a whole table. So every entry carries a marker,
its number and a CRC: damage is always noticed, and what survives can be found in the bare bytes.
"""

import mmap
import sqlite3
import struct
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgpack

from gemd.errors import InputError

if sys.platform != "win32":
    import fcntl

FORMAT_VERSION = 1

Body = dict[str, Any]

_SQLITE_MAGIC = b"SQLite format 3\0"
_APPLICATION_ID = b"GEMD"
_MARKER = b"\xc1GMD"
_SEAL = struct.Struct("<4sI")  # marker, CRC-32 of all that follows
_LABEL = struct.Struct("<QI")  # number, payload length
_PAYLOAD_START = _SEAL.size + _LABEL.size
_SNIFF_BYTES = 1 << 20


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


def _unseal(data: bytes | mmap.mmap, start: int = 0) -> tuple[int, bytes] | None:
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


def append(connection: sqlite3.Connection, payloads: Iterable[bytes]) -> None:
    """Commit all of the entries or none."""
    with connection:
        (last,) = connection.execute("SELECT coalesce(max(number), 0) FROM log").fetchone()
        connection.executemany(
            "INSERT INTO log VALUES (?, ?)",
            ((number, _seal(number, payload)) for number, payload in enumerate(payloads, last + 1)),
        )


def connect(path: Path, query: str) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?{query}", uri=True, timeout=2)


def _journal(path: Path) -> Path:
    path = path.resolve()
    return path.with_name(path.name + "-wal")


def _connect_to_read(path: Path) -> sqlite3.Connection:
    # With no journal nobody is writing, and "immutable" spares the folder any side files.
    return connect(path, "mode=ro" if _journal(path).exists() else "mode=ro&immutable=1")


def is_recording(path: Path) -> bool:
    """True for a recording, even one whose first pages are destroyed."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(_SNIFF_BYTES)
    return _stated_version(start) is not None or next(_carve_bytes(start), None) is not None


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
    if sys.platform == "win32":
        return False
    with path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


def mark_as_being_written(descriptor: int) -> None:
    """The mark lasts until the descriptor is closed, or the process dies."""
    if sys.platform != "win32":
        with suppress(OSError):  # Some file systems have no locks, and can still record.
            fcntl.flock(descriptor, fcntl.LOCK_EX)


@dataclass(frozen=True)
class Log:
    """Every intact entry, in order. ``lost`` counts those missing before the last intact one."""

    payloads: list[bytes]
    damaged: bool
    lost: int


def read_log(path: Path) -> Log:
    if not is_recording(path):
        cause = "is not a gemd recording" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Give the path of a .gemd file.")
    with path.open("rb") as file:
        require_known_version(path, _stated_version(file.read(100)))
    found: dict[int, bytes] = {}
    damaged = False
    try:
        with closing(_connect_to_read(path)) as connection:
            for (entry,) in connection.execute("SELECT entry FROM log ORDER BY number"):
                if intact := _unseal(entry):
                    found[intact[0]] = intact[1]
                else:
                    damaged = True
    except (sqlite3.Error, UnicodeDecodeError, MemoryError):  # All seen from damaged pages.
        damaged = True
    if damaged := damaged or not found or len(found) != max(found):
        found.update(_carve(path))
        found.update(_carve(_journal(path)))
    payloads = [found[number] for number in sorted(found)]
    return Log(payloads, damaged, lost=max(found, default=0) - len(found))


def read_page(path: Path, after: int, count: int) -> list[tuple[int, bytes]]:
    """Up to ``count`` numbered entries of a sound file. Safe in the process that writes it."""
    with closing(_connect_to_read(path)) as connection:
        query = "SELECT entry FROM log WHERE number > ? ORDER BY number LIMIT ?"
        rows = connection.execute(query, (after, count)).fetchall()
    return [intact for (entry,) in rows if (intact := _unseal(entry))]


def _carve(path: Path) -> Iterator[tuple[int, bytes]]:
    if path.exists() and path.stat().st_size:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            yield from _carve_bytes(data)


def _carve_bytes(data: bytes | mmap.mmap) -> Iterator[tuple[int, bytes]]:
    start = data.find(_MARKER, 0)
    while start >= 0:
        if intact := _unseal(data, start):
            yield intact
        start = data.find(_MARKER, start + 1)
