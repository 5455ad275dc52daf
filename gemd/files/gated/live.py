"""A time-domain table as it grows, giving the rows that `gemd.open` gives for the whole of it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gemd.errors import InputError
from gemd.files.gated.array import join_rows, split_line
from gemd.files.gated.channels import has_gates, is_gate
from gemd.files.gated.heading import LiveHeading
from gemd.files.gated.instrument import logs_coils_apart, require_channels
from gemd.files.gated.reader import (
    LINE,
    LINE_SPELLINGS,
    nominal_times,
    places_of,
    read_rows,
    rows_by_line,
)
from gemd.files.geosoft import Geosoft, find_geosoft
from gemd.files.series import days_between
from gemd.files.tables.header import MAX_TITLE_LINES, Header, column_key, split_cells
from gemd.files.tables.table import Table
from gemd.files.tables.tail import Tail
from gemd.records import Flag, Georeference, Profile, Survey, join_surveys


class _Tail(Tail):
    """It follows Geosoft XYZ too, which is known by the comment that it begins with."""

    def _restart(self) -> None:
        super()._restart()
        self._geosoft: Geosoft | None = None

    def read(self) -> tuple[list[str], int]:
        lines, first = super().read()
        return list(self._geosoft.rows(lines)) if self._geosoft else lines, first

    def _under_header(self, lines: list[str]) -> list[str]:
        above = self._above + lines
        if layout := find_geosoft(above):
            self._geosoft, self.header = layout, layout.header
            return above[layout.header.line :]
        if "".join(above[:1]).startswith("/") and len(above) <= MAX_TITLE_LINES:
            self._above = above
            return []
        return super()._under_header(lines)


@dataclass
class _Line:
    """The rows of one line that are not yet given out, and when each was read."""

    rows: Survey
    seen_s: list[float]
    heading: LiveHeading

    def take(self, count: int) -> Survey:
        taken, self.rows = self.rows.select(slice(count)), self.rows.select(slice(count, None))
        angles_deg = taken.angles_deg.copy()
        track_deg = self.heading.take(places_of(taken), places_of(self.rows))
        angles_deg[:, 0] = np.where(np.isnan(angles_deg[:, 0]), track_deg, angles_deg[:, 0])
        del self.seen_s[:count]
        return replace(taken, angles_deg=angles_deg)

    def ready(self, overdue_s: float) -> int:
        """How many rows have a yaw, have the track ahead that gives one, or waited long enough."""
        has_yaw = np.logical_and.accumulate(~np.isnan(self.rows.angles_deg[:, 0]))
        overdue = int(np.searchsorted(self.seen_s, overdue_s, "right"))
        return max(int(has_yaw.sum()), self.heading.settled(places_of(self.rows)), overdue)


class LiveGates:
    """A row waits up to ``wait_s`` for the track ahead, and for as long as it takes for the other
    coils of its array, whose lines may follow its own.

    Lines that cannot be read cost only themselves. ``problems`` collects why, for the caller.
    """

    def __init__(self, path: Path, profile: Profile, wait_s: float) -> None:
        self.problems: list[str] = []
        self.rows_read = 0
        self._profile, self._wait_s = profile, wait_s
        self._tail = _Tail(path, lambda key: is_gate(key) or key in ("x", "y", "x_m"))
        self._taken: set[int] = set()
        self._lines: dict[str, _Line] = {}
        self._is_array = False
        self._origin: Georeference | None = None
        self._latest_s: float | None = None
        self._given = 0
        self._unread_since_s = np.inf

    @property
    def waiting(self) -> int:
        return sum(len(line.rows) for line in self._lines.values())

    @property
    def busy(self) -> bool:
        return self._tail.behind or (not self._is_array and self.waiting > 0)

    def poll(self, now_s: float) -> list[Survey]:
        """The rows that are ready, in runs of one line. Heights that the file lacks are unknown."""
        self._read(self._tail, now_s)
        overdue_s = -np.inf if self._tail.behind else now_s - self._wait_s
        runs = self._instants() if self._is_array else self._runs(overdue_s)
        return [self._timed(run) for run in runs if len(run)]

    def _read(self, tail: Tail, now_s: float) -> None:
        try:
            lines, first = tail.read()
        except InputError as error:
            tail.behind = False
            self.problems.append(str(error))
            return
        except OSError as error:
            # On Windows, a writer may lock its file. Its rows wait there, and are read afterwards.
            tail.behind = isinstance(error, PermissionError)
            self._unread_since_s = min(self._unread_since_s, now_s)
            if not tail.behind or now_s - self._unread_since_s > self._wait_s:
                self.problems.append(f"{tail.path}: cannot be read: {error.strerror}. Check it.")
            return
        self._unread_since_s = np.inf
        # A file that is copied afresh over itself repeats its rows.
        lines = [line if self._is_new(n, line) else "\n" for n, line in enumerate(lines, first)]
        if tail.header is None or not "".join(lines).strip():
            return
        try:
            self._add(Table(tail.path, tail.header, lines, first), now_s)
        except InputError:
            for number, line in enumerate(lines, first):
                self._add_one(tail.path, tail.header, line, number, now_s)

    def _is_new(self, number: int, line: str) -> bool:
        count = len(self._taken)
        self._taken.add(hash((number, line)))
        return len(self._taken) > count

    def _add_one(self, path: Path, header: Header, line: str, number: int, now_s: float) -> None:
        try:
            self._add(Table(path, header, [line], number), now_s)
        except InputError as error:
            self.problems.append(str(error))
            # An array's coils are matched row for row, so the row must keep its place.
            named = zip(header.names, split_cells(line, header.delimiter), strict=False)
            name = next((c.strip() for n, c in named if column_key(n) in LINE_SPELLINGS), "")
            if self._is_array and name in self._lines:
                cells = (name if column_key(n) in LINE_SPELLINGS else "*" for n in header.names)
                self._add(Table(path, header, [header.delimiter.join(cells) + "\n"], number), now_s)

    def _add(self, table: Table, now_s: float) -> None:
        if table.notes:
            raise InputError(table.notes[0])
        if not has_gates(table):
            raise table.error(
                f"no column is a time gate, like Ch1, as the profile {self._profile.name} needs. "
                "Configure the instrument's own profile."
            )
        if not len(table):
            return
        rows = read_rows(table, self._origin)
        by_line = rows_by_line(rows.columns.get(LINE), len(rows))
        try:
            require_channels(rows, self._profile)
            if is_array := logs_coils_apart(rows, self._profile):
                for name in by_line:
                    split_line(name, self._profile)
        except InputError as error:
            raise table.error(str(error), 0) from None
        self._is_array = is_array
        if (rows.flags & Flag.GPS_POSITION).any():
            self._origin = rows.setup.georeference
        self.rows_read += len(rows)
        for name, own in by_line.items():
            line = self._lines.setdefault(name, _Line(rows.select(slice(0)), [], LiveHeading()))
            line.rows = join_surveys([line.rows, rows.select(own)])
            line.seen_s += [now_s] * len(own)

    def _runs(self, overdue_s: float) -> list[Survey]:
        """A line has ended once a later one has rows."""
        lines = [line for line in self._lines.values() if len(line.rows)]
        runs = [line.take(len(line.rows)) for line in lines[:-1]]
        return runs + [line.take(line.ready(overdue_s)) for line in lines[-1:]]

    def _instants(self) -> list[Survey]:
        arrays: dict[str, dict[int, _Line]] = {}
        for name, line in self._lines.items():
            if len(line.rows):
                array, coil = split_line(name, self._profile)
                arrays.setdefault(array, {})[coil] = line
        runs = []
        for coils in (c for c in arrays.values() if len(c) == len(self._profile.receivers)):
            count = min(len(line.rows) for line in coils.values())
            rows = join_surveys([coils[coil].take(count) for coil in sorted(coils)])
            runs.append(join_rows(rows, np.arange(len(rows)).reshape(-1, count).T, self._profile))
        return runs

    def _timed(self, run: Survey) -> Survey:
        time_s = run.time_s
        if self._latest_s is not None and not np.isnan(time_s[0]):
            time_s = time_s + days_between(time_s[0], self._latest_s)
        if not np.isnan(time_s[-1]):
            self._latest_s = float(time_s[-1])
        stand_in = (
            nominal_times(len(run), self._given) if self._latest_s is None else self._latest_s
        )
        self._given += len(run)
        return replace(run, time_s=np.where(np.isnan(time_s), stand_in, time_s))
