"""The container: numbered entries in one SQLite table, each able to vouch for itself.

SQLite has no checksums, and one bad page can hide a whole table. So every entry carries a marker,
its number and a CRC: damage is always noticed, and what survives can be found in the bare bytes.
"""

import mmap
import re
import sqlite3
import struct
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from itertools import chain, islice
from pathlib import Path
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
_INSERT = "INSERT OR REPLACE INTO log VALUES"
_ROWS_IN_ONE_STATEMENT = 400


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


def unseal(data: bytes | mmap.mmap, start: int = 0) -> Entry | None:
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
    return sorted(entries_in(bytes.fromhex(text)))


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


def stated_version(start: bytes) -> int | None:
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


def read_page(
    path: Path, after: int, count: int, kinds: Sequence[str] = ("frame", "event")
) -> list[Entry]:
    with closing(connect_to_read(path)) as connection:
        return select(connection, kinds, after, count)


def entries_in(data: bytes | mmap.mmap) -> Iterator[Entry]:
    """Every intact entry in bare bytes."""
    start = data.find(_MARKER, 0)
    while start >= 0:
        if intact := unseal(data, start):
            yield intact
        start = data.find(_MARKER, start + 1)


def highest_number_in(data: bytes) -> int:
    """In bare bytes, even if that last entry is not intact."""
    count = max((number for number, _ in entries_in(data)), default=0)
    following = re.escape(_MARKER) + b"...." + re.escape((count + 1).to_bytes(8, "little"))
    return count + bool(re.search(following, data, re.DOTALL))
