"""Past surveys: the recordings in one folder, and nothing else on the disk."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from gemd.errors import InputError, StorageError
from gemd.files.recording import log
from gemd.stream.messages import Message


def list_surveys(folder: Path) -> list[Message]:
    """Newest first."""
    found = []
    for path in _recordings(folder):
        with suppress(OSError):
            facts = path.stat()
            found.append(
                {
                    "name": _name(path),
                    "bytes": facts.st_size,
                    "unix_time_s": facts.st_mtime,
                    "recording": log.is_being_written(path),
                }
            )
    return sorted(found, key=lambda survey: survey["unix_time_s"], reverse=True)


def find_survey(folder: Path, name: str) -> Path:
    """The name is only ever compared, never made into a path."""
    for path in _recordings(folder):
        if _name(path) == name:
            return path
    raise InputError(f"There is no survey {name[:200]!r} in the data folder. Choose from the list.")


def _recordings(folder: Path) -> Iterator[Path]:
    try:
        entries = list(os.scandir(folder))
    except FileNotFoundError:  # The daemon makes it with the first survey.
        return
    except OSError as error:
        raise InputError(
            f"Cannot read the folder {folder}: {error.strerror}. Run the viewer as a user who may."
        ) from None
    for entry in entries:
        if entry.name.lower().endswith(".gemd") and entry.is_file(follow_symlinks=False):
            yield Path(entry.path)


def _name(path: Path) -> str:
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
            f"Cannot copy {_name(path)}: {error}. Copy it by hand, together with its -wal file."
        ) from None
    return copy
