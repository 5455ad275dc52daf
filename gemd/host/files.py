"""Sharing files with other programs, and naming them, alike on every system."""

import os
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import BinaryIO

if sys.platform == "win32":
    from gemd.host import _windows
else:
    import fcntl

_DEVICE_NAMES = {"con", "prn", "aux", "nul"} | {
    f"{kind}{digit}" for kind in ("com", "lpt") for digit in "0123456789¹²³"
}


def open_shared(path: Path) -> BinaryIO:
    """Open to read, while another program may write, rename or delete the file."""
    if sys.platform == "win32":
        return open(os.fspath(path), "rb", opener=_windows.open_shared)
    return path.open("rb")


def lock(descriptor: int, *, exclusive: bool, wait: bool) -> bool:
    """Whether the lock was got. It lasts until the descriptor closes, and hinders only locking.

    A file system that has no locks raises `OSError`.
    """
    if sys.platform == "win32":
        return _windows.lock(descriptor, exclusive, wait)
    kind = fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH
    try:
        fcntl.flock(descriptor, kind if wait else kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def folder_lock(folder: Path) -> Iterator[None]:
    """Wait until no other gemd holds this folder, and hold it."""
    if sys.platform == "win32":  # It cannot lock a folder, so a file stands in.
        name = f"gemd-{zlib.crc32(os.fsencode(folder.resolve())):08x}.lock"
        descriptor = os.open(Path(tempfile.gettempdir(), name), os.O_RDONLY | os.O_CREAT)
    else:
        descriptor = os.open(folder, os.O_RDONLY)
    try:
        lock(descriptor, exclusive=True, wait=True)
        yield
    finally:
        os.close(descriptor)


def sqlite_uri(absolute: PurePath) -> str:
    """SQLite refuses a server's name as a URI's authority, but takes it in the path."""
    uri = absolute.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def portable_stem(stem: str) -> str:
    """On Windows, AUX.gemd is a device, and files travel between systems."""
    return f"{stem}_" if stem.lower() in _DEVICE_NAMES else stem
