"""Carrying on with the survey that was running when the daemon last ended."""

import sqlite3
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from gemd.daemon.folder import DataFolder
from gemd.errors import GemdError
from gemd.files.profile import setup_from_dict
from gemd.files.recording import log
from gemd.files.recording.parts import Part, continued_entry, find_parts
from gemd.files.recording.salvage import journal_is_sound
from gemd.files.recording.writer import Writer
from gemd.records import Null, Setup


@dataclass(frozen=True)
class Unfinished:
    """A survey's ``parts`` so far, and what the next, at ``next_path``, takes over from them.

    A survey ``followed`` in another program's files is read again from its first row. Its next
    file then has no ``next_part`` label and no ``parts`` before it, or rows would count twice.
    """

    name: str
    setup: Setup
    guided_null: bool
    last_path: Path
    next_path: Path
    followed: str | None = None
    parts: Sequence[Path] = ()
    next_part: Part | None = None
    next_seq: int = 0
    nulls: Sequence[Null] = ()


def take_unfinished(folder: DataFolder, within_s: float) -> Unfinished | None:
    """None if it ended long ago: yesterday's set-up must not pass for today's.

    A journal left by a crash is folded in, and the last part is told of the next.
    """
    note = folder.running_note()
    parts = find_parts(note.path) if note else []
    if not (note and parts) or log.is_being_written(note.path):
        return None
    (last, last_path), paths = parts[-1], [path for _, path in parts]
    recent = time.time() - last_path.stat().st_mtime < within_s
    next_path = folder.path_for(note.name)
    begun = [body for body in _bodies([last_path], "event") if body["kind"] == "new-survey"]
    _seal(last_path, [continued_entry(next_path)] if recent and not begun else [])
    for path in paths[:-1]:
        _seal(path, [])
    folder.forget_running()
    if not recent:
        return None
    headers, frames = (_bodies(paths, kind, newest_only=True) for kind in ("header", "frame"))
    # By GPS, the navigator may have chosen the site's origin, and that must not move.
    setup = setup_from_dict(headers[-1]["setup"]) if headers else note.setup
    unfinished = Unfinished(note.name, setup, note.guided_null, last_path, next_path)
    if begun:
        return replace(unfinished, followed=begun[-1]["data"].get("name"))
    nulls = {repr(body): Null.from_dict(body) for body in _bodies(paths, "null")}
    return replace(
        unfinished,
        parts=paths,
        next_part=replace(last, number=last.number + 1, previous=str(last_path), restarted=True),
        next_seq=frames[-1]["seq"] + 1 if frames else 0,
        nulls=list(nulls.values()),
    )


def _seal(path: Path, last_entries: list[bytes]) -> None:
    """A damaged journal is left as it is, since SQLite would drop what can still be read in it."""
    if (last_entries or log.journal_of(path).exists()) and journal_is_sound(path):
        with suppress(GemdError), closing(Writer(path)) as writer:
            writer.append(last_entries)


def _bodies(paths: list[Path], kind: str, newest_only: bool = False) -> list[log.Body]:
    found = []
    for path in paths:
        with suppress(sqlite3.Error), closing(log.connect_to_read(path)) as connection:
            found += log.select(connection, [kind], 0, 1 if newest_only else -1, newest_only)
    return [log.unpack(payload)[1] for _, payload in found]
