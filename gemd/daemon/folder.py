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
from gemd.files.recording.log import is_being_written
from gemd.files.recording.writer import Writer
from gemd.records import Setup

_NOTE_VERSION = 1
_MAX_STEM_BYTES = 160


@dataclass(frozen=True)
class Unfinished:
    name: str
    setup: Setup
    path: Path


def unused_path(wanted: Path) -> Path:
    """``wanted`` itself if it is free, or else with a number added."""
    paths = chain([wanted], (wanted.with_stem(f"{wanted.stem}-{n}") for n in count(2)))
    # SQLite would pour a journal left by a deleted file into the new one.
    return next(p for p in paths if not (os.path.lexists(p) or os.path.lexists(f"{p}-wal")))


class DataFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._note = path / ".running.json"

    def path_for(self, name: str) -> Path:
        """A file in this folder that does not exist yet, whatever the name holds."""
        words = re.findall(r"\w+", unicodedata.normalize("NFC", name.removesuffix(".gemd")))
        stem = "-".join(words).encode()[:_MAX_STEM_BYTES].decode(errors="ignore") or "survey"
        return unused_path(self.path / f"{stem}.gemd")

    def path_for_capture(self) -> Path:
        self.path.mkdir(parents=True, exist_ok=True)
        return self.path / time.strftime(f"wire-%Y%m%d-%H%M%S-{os.getpid()}.gemdcap")

    def free_bytes(self) -> int | None:
        for folder in (self.path, *self.path.parents):
            with suppress(OSError):
                return shutil.disk_usage(folder).free
        return None

    def note_running(self, name: str, setup: Setup, path: Path) -> None:
        note = {"name": name, "setup": setup_to_dict(setup), "file": str(path.resolve())}
        with suppress(GemdError, OSError):  # The recorder reports a failing disk.
            write_text(self._note, json.dumps({"version": _NOTE_VERSION, **note}))

    def note_stopped(self) -> None:
        with suppress(OSError):
            self._note.unlink()

    def take_unfinished(self, within_s: float) -> Unfinished | None:
        """The survey that was running when the daemon last ended, unless that is long ago.

        Yesterday's set-up must not pass for today's. A journal left by a crash is folded in.
        """
        try:
            note = json.loads(self._note.read_text("utf-8"))
            survey = Unfinished(note["name"], setup_from_dict(note["setup"]), Path(note["file"]))
            age_s = time.time() - survey.path.stat().st_mtime
        except (GemdError, OSError, ValueError, KeyError, TypeError):
            return None
        if is_being_written(survey.path):
            return None
        with suppress(GemdError):
            Writer(survey.path).close()
        self.note_stopped()
        return survey if note.get("version") == _NOTE_VERSION and age_s < within_s else None
