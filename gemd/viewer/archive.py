"""The files in the data folder, and nothing else on the disk."""

import os
import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from gemd.errors import InputError, StorageError
from gemd.files.recording import log
from gemd.stream.messages import Message

Stamp = tuple[int, int]
"""A file's size and time, which change when it does."""

_GROWING: Stamp = (-1, -1)


@dataclass(frozen=True)
class File:
    path: Path
    size: int
    modified_ns: int
    being_written: bool

    @property
    def is_recording(self) -> bool:
        return self.path.suffix.lower() == ".gemd"

    @property
    def stamp(self) -> Stamp:
        return _GROWING if self.being_written else (self.size, self.modified_ns)

    def to_dict(self) -> Message:
        return {
            "name": name_of(self.path),
            "bytes": self.size,
            "unix_time_s": self.modified_ns / 1e9,
            "recording": self.being_written,
        }


def scan(folder: Path) -> dict[str, File]:
    """By name. Links, hidden files and SQLite's own are left out."""
    try:
        entries = list(os.scandir(folder))
    except FileNotFoundError:  # The daemon makes it with the first survey.
        return {}
    except OSError as error:
        raise InputError(
            f"Cannot read the folder {folder}: {error.strerror}. Run the viewer as a user who may."
        ) from None
    files = {}
    for entry in entries:
        passing = entry.name.startswith(".") or entry.name.endswith(("-wal", "-shm"))
        with suppress(OSError):
            if entry.is_file(follow_symlinks=False) and not passing:
                path, facts = Path(entry.path), entry.stat()
                written = path.suffix.lower() == ".gemd" and log.is_being_written(path)
                files[name_of(path)] = File(path, facts.st_size, facts.st_mtime_ns, written)
    return files


def stamp_of(path: str | None) -> Stamp | None:
    try:
        facts = Path(path).stat() if path else None
    except OSError:
        return None
    return facts and (facts.st_size, facts.st_mtime_ns)


def name_of(path: Path) -> str:
    return os.fsencode(path.name).decode(errors="replace")


def whole_copy(path: Path, scratch: Path) -> Path:
    """One file that holds all that was committed, even if a journal lies beside the recording."""
    if not (path.with_name(f"{path.name}-wal").exists() or log.is_being_written(path)):
        return path
    copy = scratch / "copy.gemd"
    try:
        with (
            closing(log.connect(path, "mode=ro")) as source,
            closing(log.connect(copy, "mode=rwc")) as target,
        ):
            source.backup(target)
            target.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.Error as error:
        raise StorageError(
            f"Cannot copy {name_of(path)}: {error}. Copy it by hand, together with its -wal file."
        ) from None
    return copy
