"""The data folder: names for new recordings, free space, and the note of a survey under way."""

import json
import os
import re
import shutil
import time
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

from gemd.errors import GemdError
from gemd.files.output import write_text
from gemd.files.profile import setup_from_dict, setup_to_dict
from gemd.host.files import portable_stem
from gemd.records import Setup
from gemd.stream.worker import Worker

_NOTE_VERSION = 1
_MAX_STEM_BYTES = 160


@dataclass(frozen=True)
class Note:
    """Of the survey that is running, for the daemon that starts next."""

    name: str
    setup: Setup
    path: Path
    guided_null: bool


def unused_path(wanted: Path) -> Path:
    """``wanted`` itself if it is free, or else with a number added."""
    paths = chain([wanted], (wanted.with_stem(f"{wanted.stem}-{n}") for n in count(2)))
    # SQLite would pour a journal left by a deleted file into the new one.
    return next(p for p in paths if not (os.path.lexists(p) or os.path.lexists(f"{p}-wal")))


class DataFolder:
    """Once instruments are running, what waits for the disk is given to its ``worker``."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.worker = Worker("folder")
        self._note = path / ".running.json"

    def path_for(self, name: str) -> Path:
        """A file in this folder that does not exist yet, whatever the name holds."""
        words = re.findall(r"\w+", unicodedata.normalize("NFC", name.removesuffix(".gemd")))
        stem = "-".join(words).encode()[:_MAX_STEM_BYTES].decode(errors="ignore") or "survey"
        return unused_path(self.path / f"{portable_stem(stem)}.gemd")

    def path_for_capture(self) -> Path:
        self.path.mkdir(parents=True, exist_ok=True)
        return self.path / time.strftime(f"wire-%Y%m%d-%H%M%S-{os.getpid()}.gemdcap")

    def free_bytes(self) -> int | None:
        for folder in (self.path, *self.path.parents):
            with suppress(OSError):
                return shutil.disk_usage(folder).free
        return None

    def note_running(self, note: Note) -> None:
        fields = {"version": _NOTE_VERSION, "name": note.name, "setup": setup_to_dict(note.setup)}
        more = {"file": str(note.path), "guided_null": note.guided_null}
        with suppress(GemdError, OSError):  # The recorder reports a failing disk.
            write_text(self._note, json.dumps(fields | more))

    def forget_running(self) -> None:
        with suppress(OSError):
            self._note.unlink()

    def running_note(self) -> Note | None:
        with suppress(GemdError, OSError, ValueError, KeyError, TypeError):
            note = json.loads(self._note.read_text("utf-8"))
            if note["version"] == _NOTE_VERSION:
                setup, guided_null = setup_from_dict(note["setup"]), note.get("guided_null", False)
                return Note(note["name"], setup, Path(note["file"]), guided_null)
        return None
