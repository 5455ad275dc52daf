"""Analyses already made, so that a batch resumes where it stopped.

An entry is named by a hash of the survey's content, of the library and of gemd's own code, so
it is never stale.
"""

import hashlib
import json
import os
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import gemd
from gemd.errors import GemdError
from gemd.files.output import write_text
from gemd.records import Survey
from gemd.records.library import Library
from gemd.targets.diglist.outcome import Outcome
from gemd.workflows.plain import from_plain, to_plain

_VERSION = 1
_KEPT_FOR_S = 60 * 86400


@cache
def code_fingerprint() -> str:
    """The same on two hosts only if they run the same gemd."""
    digest = hashlib.sha256(gemd.__version__.encode())
    for source in sorted(Path(gemd.__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


def survey_key(survey: Survey, library: Library | None = None) -> str:
    described = (code_fingerprint(), survey.name, survey.profile, survey.setup, survey.events)
    digest = hashlib.sha256(repr((described, survey.doubts)).encode())
    arrays = {**vars(survey), **{f"column {name}": each for name, each in survey.columns.items()}}
    for item in library or ():
        digest.update(repr((item.name, item.hazard, item.accuracy)).encode())
        parts = {**vars(item), **{f"near {k}": v for k, v in vars(item.near_field or item).items()}}
        arrays |= {f"{item.name} {name}": each for name, each in parts.items()}
    for name, array in arrays.items():
        if isinstance(array, np.ndarray):
            digest.update(f"{name} {array.shape}".encode())
            digest.update(
                repr(array.tolist()).encode() if array.dtype.hasobject else array.tobytes()
            )
    return digest.hexdigest()


def default_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gemd"


@dataclass(frozen=True)
class OutcomeCache:
    """A damaged or missing entry only costs its analysis again."""

    folder: Path

    def load(self, key: str) -> Outcome | None:
        with suppress(OSError, ValueError, LookupError, TypeError):
            return from_plain(Outcome, json.loads(self._path(key).read_bytes()))
        return None

    def store(self, key: str, outcome: Outcome) -> bool:
        """False if the entry could not be written."""
        with suppress(OSError, GemdError):
            self.folder.mkdir(parents=True, exist_ok=True)
            write_text(self._path(key), json.dumps(to_plain(outcome)))
            return True
        return False

    def forget_old(self) -> None:
        with suppress(OSError):
            for entry in self.folder.glob(f"outcome-v*-{'?' * 64}.json"):
                if entry.stat().st_mtime < time.time() - _KEPT_FOR_S:
                    entry.unlink()

    def _path(self, key: str) -> Path:
        return self.folder / f"outcome-v{_VERSION}-{key}.json"
