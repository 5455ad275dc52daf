"""Watching for time-domain surveys that begin or grow. Each is one file."""

from pathlib import Path

from gemd.files.gated.live import LiveGates
from gemd.files.wingem.folder import Watch
from gemd.records import Profile, Survey


class GatedFolder:
    def __init__(self, path: Path, profile: Profile, wait_s: float) -> None:
        self._watch = Watch(path, (".csv", ".xyz"))
        self._profile, self._wait_s = profile, wait_s
        self._surveys: dict[Path, LiveGates] = {}

    @property
    def rows_read(self) -> int:
        return sum(survey.rows_read for survey in self._surveys.values())

    @property
    def waiting(self) -> int:
        """The rows that have been read but not given out."""
        return sum(survey.waiting for survey in self._surveys.values())

    def poll(self, now_s: float) -> tuple[list[Survey], list[str]]:
        """Runs of new rows, and a message for each line or file that could not be read."""
        files, changed = self._watch.look()
        paths = [path for name in changed for path in files[name].values()]
        for path in paths:
            self._surveys.setdefault(path, LiveGates(path, self._profile, self._wait_s))
        runs, problems = [], []
        for path, survey in self._surveys.items():
            if path in paths or survey.busy:
                runs += survey.poll(now_s)
                problems += survey.problems
                survey.problems.clear()
        return runs, problems
