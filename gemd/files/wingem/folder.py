"""Watching the folder that WinGEM saves in, for surveys that begin or grow."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gemd.files.wingem.live import LiveSurvey, Row
from gemd.files.wingem.names import survey_and_part, survey_name
from gemd.files.wingem.rows import Layout

_Stamp = tuple[int, int]


class Batch(NamedTuple):
    survey: str
    is_gem3d: bool
    rows: list[Row]


class Folder:
    """WinGEM's surveys in a folder, or the one survey that ``path`` is a file of."""

    def __init__(self, path: Path, layout: Layout, wait_s: float) -> None:
        self._watch = Watch(path)
        self._layout = layout
        self._wait_s = wait_s
        self._surveys: dict[str, LiveSurvey] = {}

    def poll(self, now_s: float) -> tuple[list[Batch], list[str]]:
        """New rows, and a message for each line or file that could not be read."""
        files, changed = self._watch.look()
        for name in changed:
            self._surveys.setdefault(name, LiveSurvey(self._layout, self._wait_s))
        batches, problems = [], []
        for name, survey in self._surveys.items():
            if name in changed or survey.busy:
                own = files.get(name, {})
                if rows := survey.poll(own, now_s):
                    title = next(map(survey_name, own.values()), name)
                    batches.append(Batch(title, survey.is_gem3d, rows))
                problems += survey.problems
                survey.problems.clear()
        return batches, problems


class Watch:
    """Surveys that were there at the start are left alone until they grow, then read whole.

    If ``path`` is a file, only its survey is followed, and is read at once.
    """

    def __init__(self, path: Path, suffixes: tuple[str, ...] = (".csv",)) -> None:
        is_file = path.suffix.lower() in (*suffixes, ".txt") or path.is_file()
        self._folder = path.parent if is_file else path
        self._only = survey_and_part(path)[0] if is_file else None
        self._suffixes = (path.suffix.lower(),) if is_file else suffixes
        self._stamps: dict[Path, _Stamp] | None = {} if is_file else None

    def look(self) -> tuple[dict[str, dict[int | None, Path]], list[str]]:
        """Each survey's files by their part, and the surveys that changed since the last look."""
        stamps = self._scan()
        before, self._stamps = stamps if self._stamps is None else self._stamps, stamps
        files: dict[str, dict[int | None, Path]] = {}
        changed = []
        # Where two files could play one part, the newer does.
        for path in sorted(stamps, key=lambda path: stamps[path][1]):
            name, part = survey_and_part(path)
            files.setdefault(name, {})[part] = path
            if stamps[path] != before.get(path):
                changed.append(name)
        return files, changed

    def _scan(self) -> dict[Path, _Stamp]:
        stamps = {}
        with os.scandir(self._folder) as entries:
            for entry in entries:
                path = Path(entry.path)
                is_ours = self._only is None or survey_and_part(path)[0] == self._only
                if is_ours and path.suffix.lower() in self._suffixes and path.name[0] not in ".~":
                    with suppress(FileNotFoundError):
                        if entry.is_file():
                            status = path.stat()  # On Windows, the entry lags behind an open file.
                            stamps[path] = status.st_size, status.st_mtime_ns
        return stamps
