"""The record beside an output: when it was made, by which version, and from exactly what."""

import hashlib
import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from gemd.errors import InputError
from gemd.files.settings import check_version
from gemd.files.tables.text import AnyPath
from gemd.records import BUILT_IN_PROFILES
from gemd.version import __version__

SUFFIX = ".audit.json"

_VERSION = 1
_MAX_RECORD_BYTES = 50_000_000
_PACKAGE = Path(__file__).resolve().parent.parent
_IN_PACKAGE = "gemd:"

State = Literal["unchanged", "changed", "missing", "still absent"]


def file_hash(path: Path) -> str | None:
    """SHA-256, as sha256sum prints it. None if this is no file that can be read."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


@dataclass(frozen=True)
class Hashed:
    """A file as it stood. ``sha256`` is None if it could not be read."""

    role: str
    path: Path
    sha256: str | None

    def state(self) -> State:
        now = file_hash(self.path)
        if now is None:
            return "missing" if self.sha256 else "still absent"
        return "unchanged" if now == self.sha256 else "changed"


@dataclass(frozen=True)
class Provenance:
    """What an output is made of. It iterates over its paths, so it serves as any ``inputs``."""

    files: tuple[Hashed, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    made: str = field(
        default_factory=lambda: datetime.now().astimezone().isoformat(timespec="seconds")
    )
    gemd_version: str = __version__
    command: tuple[str, ...] = field(default_factory=lambda: tuple(sys.argv[1:]))

    @classmethod
    def of(
        cls,
        roles: Mapping[str, Iterable[AnyPath | None]],
        settings: Mapping[str, Any] | None = None,
    ) -> "Provenance":
        """Hash the files now. Call it before long work, in which they might change."""
        files = {
            file: Hashed(role, file, file_hash(file))
            for role, paths in roles.items()
            for path in filter(None, paths)
            for file in _files_of(Path(path))
        }
        return cls(tuple(files.values()), settings or {})

    def __iter__(self) -> Iterator[Path]:
        return (each.path for each in self.files)

    def to_dict(self, folder: Path) -> dict[str, Any]:
        """Paths are relative to ``folder``, so that a project can be moved as a whole."""
        return {
            "made": self.made,
            "gemd_version": self.gemd_version,
            "command": list(self.command),
            "inputs": [
                {**asdict(each), "path": portable_path(each.path, folder)} for each in self.files
            ],
            "settings": dict(self.settings),
        }


@dataclass(frozen=True)
class Record:
    output: Hashed
    provenance: Provenance

    def to_json(self) -> str:
        plain = {
            "version": _VERSION,
            "output": {"name": self.output.path.name, "sha256": self.output.sha256},
            **self.provenance.to_dict(self.output.path.parent),
        }
        return json.dumps(plain, indent=1) + "\n"


def record_path(output: Path) -> Path:
    return output.with_name(output.name + SUFFIX)


def read_record(output: Path) -> Record:
    path = record_path(output)
    if not path.is_file():
        raise InputError(
            f"{output} has no {path.name} beside it. gemd writes one for each file that it makes "
            "from others: copy the two together."
        )
    try:
        with path.open("rb") as file:
            plain = json.loads(file.read(_MAX_RECORD_BYTES))
        check_version(plain["version"], _VERSION, str(path))
        files = tuple(
            Hashed(str(each["role"]), local_path(each["path"], path.parent), each["sha256"])
            for each in plain["inputs"]
        )
        provenance = replace(
            Provenance(files, dict(plain["settings"]), str(plain["made"])),
            gemd_version=str(plain["gemd_version"]),
            command=tuple(plain["command"]),
        )
        return Record(Hashed("output", output, plain["output"]["sha256"]), provenance)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is damaged, or is no audit record. Use another copy.") from None


def is_shipped(path: Path) -> bool:
    """Such as the starter library, which every copy of this release has."""
    return path.resolve().is_relative_to(_PACKAGE)


def portable_path(path: Path, folder: Path) -> str:
    path = path.resolve()
    if is_shipped(path):
        return _IN_PACKAGE + path.relative_to(_PACKAGE).as_posix()
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # On another of Windows's drives.
        return path.as_posix()


def local_path(stored: str, folder: Path) -> Path:
    """The inverse of `portable_path`."""
    if stored.startswith(_IN_PACKAGE):
        return _PACKAGE / stored.removeprefix(_IN_PACKAGE)
    return (folder / stored).resolve()


def _files_of(path: Path) -> list[Path]:
    """A trace is a folder, and a recording that was not closed has frames in its journal."""
    if path.is_dir():
        return sorted(each for each in path.iterdir() if each.is_file())
    if not path.exists() and path.name.lower() in BUILT_IN_PROFILES:
        return []  # It is no file, and the version tells what it holds.
    journal = Path(f"{path}-wal")
    return [path, journal] if journal.is_file() and journal.stat().st_size else [path]
