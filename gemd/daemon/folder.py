"""The data folder: names for new recordings, free space, and the note of a survey under way."""

import json
import os
import re
import shutil
import time
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from tempfile import gettempdir

from gemd.errors import GemdError
from gemd.files.output import write_text
from gemd.files.profile import setup_from_dict, setup_to_dict
from gemd.files.recording.log import read_log
from gemd.files.recording.parts import label_of
from gemd.files.recording.writer import create, make_folder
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

    def bring_rescued_home(self) -> Iterator[str]:
        """Move in what was saved elsewhere while this folder failed, and say how that went."""
        for path in (path for folder in rescue_folders() for path in sorted(folder.glob("*.gemd"))):
            part = label_of(path)
            if part is None or part.folder != str(self.path) or not _is_ours(path):
                continue
            try:
                make_folder(self.path)
                home = unused_path(self.path / path.name)
                create(home, read_log(path).numbered)
                path.unlink()
                yield f"What the disk would not take last time is now in {home}."
            except (GemdError, OSError):
                yield f"What the disk would not take last time is still in {path}. Keep a copy."


def rescue_folders() -> list[Path]:
    """Places for what the data folder will not take, the most lasting first."""
    # A systemd service can write to these two, and its temporary folder is deleted as it stops.
    names = ("STATE_DIRECTORY", "RUNTIME_DIRECTORY")
    homes = [Path(value.split(":")[0]) for name in names if (value := os.environ.get(name))]
    own = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_STATE_HOME")
    with suppress(RuntimeError):  # There is no home.
        homes.append(Path(own or Path.home() / ".local" / "state") / "gemd")
    folders = [home / "rescued" for home in homes]
    with suppress(OSError):  # There is none that can be written.
        folders.append(Path(gettempdir()))
    return folders


def _is_ours(path: Path) -> bool:
    """Anybody can put a file in the temporary folder."""
    return not hasattr(os, "getuid") or path.stat().st_uid == os.getuid()
