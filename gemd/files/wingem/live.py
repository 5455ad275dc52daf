"""The files of one survey as they grow, joined on time into readings."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from gemd.errors import InputError
from gemd.files.series import days_between
from gemd.files.tables.table import Table
from gemd.files.tables.tail import Tail
from gemd.files.wingem.names import BOARDS, GPS
from gemd.files.wingem.reader import is_wingem_column
from gemd.files.wingem.rogue import ROGUE_COLUMNS
from gemd.files.wingem.rows import Layout, read_export
from gemd.files.wingem.track import (
    POSITION,
    TRACK_WIDTH,
    Track,
    is_placed,
    median_track,
    read_track,
    reports_a_fix,
)
from gemd.records import Complexes, Flag, Floats
from gemd.records.leaps import LEAST_LEAP_M

_MAX_SPEED_M_PER_S = 2.0
_MAX_HALF_STEP_S = 0.05
_MAX_POSITIONS = 100_000


@dataclass
class Row:
    """One board's row, or several joined. ``track`` is a row of `Track.values`."""

    time_s: float
    seen_s: float
    frequencies_hz: tuple[float, ...]
    response_ppm: Complexes
    track: Floats
    flags: Flag
    extras: dict[str, float | str]


class LiveSurvey:
    """A row waits up to ``wait_s`` for the other boards and for a position, then goes without.

    Lines that cannot be read cost only themselves. ``problems`` collects why, for the caller.
    """

    def __init__(self, layout: Layout, wait_s: float) -> None:
        self.problems: list[str] = []
        self.is_gem3d = False
        self._layout = layout
        self._wait_s = wait_s
        self._tails: dict[int | None, Tail] = {}
        self._waiting: dict[int | None, deque[Row]] = {}
        self._positions: deque[tuple[float, Floats]] = deque()
        self._with_fixes: set[int | None] = set()
        self._locked_since_s: dict[int | None, float] = {}
        self._taken: set[int] = set()
        self._latest_s: float | None = None
        self._half_step_s = _MAX_HALF_STEP_S
        self._last_good: Row | None = None

    @property
    def busy(self) -> bool:
        return any(self._waiting.values()) or any(tail.behind for tail in self._tails.values())

    def poll(self, files: dict[int | None, Path], now_s: float) -> list[Row]:
        """The rows that are ready, oldest first."""
        for part, path in files.items():
            if part not in self._tails or self._tails[part].path != path:
                self._tails[part] = Tail(path, is_wingem_column)
            self._read(part, now_s)
        rows = []
        while parts := self._next_tick(now_s):
            rows.append(self._join([self._waiting[part].popleft() for part in parts]))
        return rows

    def _read(self, part: int | None, now_s: float) -> None:
        tail = self._tails[part]
        try:
            if part != GPS:
                self._parse(tail, lambda table: self._take_rows(part, table, now_s))
            elif len(self._positions) < _MAX_POSITIONS:
                self._parse(tail, self._take_positions)
        except InputError as error:
            tail.behind = False
            self.problems.append(str(error))
        except PermissionError:
            # On Windows, a writer may lock its file. Its rows wait there, and are read afterwards.
            tail.behind = True
            if now_s - self._locked_since_s.setdefault(part, now_s) > self._wait_s:
                self._locked_since_s[part] = math.inf  # So that it is told once.
                self.problems.append(
                    f"{tail.path}: is locked by another program, or not ours to read. "
                    "Its rows are read as soon as it is free."
                )
        except OSError as error:
            tail.behind = False
            self.problems.append(f"{tail.path}: cannot be read: {error.strerror}. Check the file.")
        else:
            self._locked_since_s.pop(part, None)

    def _parse(self, tail: Tail, take: Callable[[Table], None]) -> None:
        lines, first = tail.read()
        if not lines or tail.header is None:
            return
        try:
            table = Table(tail.path, tail.header, lines, first)
            if not table.notes:
                take(table)
                return
        except InputError:
            pass
        for number, line in enumerate(lines, first):
            try:
                table = Table(tail.path, tail.header, [line], number)
                self.problems += table.notes
                take(table)
            except InputError as error:
                self.problems.append(str(error))

    def _continued(self, time_s: Floats) -> list[float]:
        """Times of day, counted on across midnight from the survey's earlier rows."""
        if self._latest_s is not None:
            time_s = time_s + days_between(time_s[0], self._latest_s)
        self._latest_s = float(time_s[-1])
        return list(time_s.round(6).tolist())

    def _had_fix(self, part: int | None, table: Table) -> bool:
        if reports_a_fix(table):
            self._with_fixes.add(part)
        return part in self._with_fixes

    def _take_positions(self, table: Table) -> None:
        if len(table):
            track = read_track(table, [], self._had_fix(GPS, table))
            self._positions += zip(self._continued(track.time_s), track.values, strict=True)

    def _take_rows(self, part: int | None, table: Table, now_s: float) -> None:
        if not len(table):
            return
        export = read_export(table, self._layout, [], self._had_fix(part, table))
        self.is_gem3d |= export.is_gem3d
        tones = tuple(export.frequencies_hz.tolist())
        columns = {name: column.tolist() for name, column in export.columns.items()}
        waiting = self._waiting.setdefault(part, deque())
        for index, time_s in enumerate(self._continued(export.track.time_s)):
            response = export.response_ppm[index]
            # The Merger writes rows that were already published once more, with positions.
            identity = hash((time_s, response.tobytes()))
            if identity in self._taken:
                continue
            self._taken.add(identity)
            if waiting and time_s > waiting[-1].time_s:
                self._half_step_s = min(_MAX_HALF_STEP_S, (time_s - waiting[-1].time_s) / 2)
            extras = {n: c[index] for n, c in columns.items() if c[index] == c[index] != ""}
            track, flags = export.track.values[index], Flag(int(export.flags[index]))
            waiting.append(Row(time_s, now_s, tones, response, track, flags, extras))

    def _next_tick(self, now_s: float) -> list[int | None]:
        """The files whose oldest waiting rows belong together, once nothing more is expected."""
        heads = {part: rows[0] for part, rows in self._waiting.items() if rows}
        if not heads:
            return []
        first = min(heads.values(), key=lambda row: row.time_s)
        while len(self._positions) > 1 and self._positions[1][0] <= first.time_s:
            self._positions.popleft()
        is_board = self.is_gem3d and None not in heads
        awaited = [board for board in BOARDS if is_board and board not in heads]
        has_later_position = self._positions and self._positions[-1][0] >= first.time_s
        if not is_placed(first.track) and not has_later_position:
            awaited.append(GPS)
        is_coming = any(self._tails[part].behind for part in awaited if part in self._tails)
        if awaited and (is_coming or now_s - first.seen_s < self._wait_s):
            return []
        return [
            part
            for part in sorted(heads, key=str)
            if heads[part].time_s - first.time_s <= self._half_step_s
            and heads[part].frequencies_hz == first.frequencies_hz
        ]

    def _join(self, parts: list[Row]) -> Row:
        row = min(parts, key=lambda part: part.time_s)
        row.extras = parts[0].extras
        row.track = median_track(np.array([part.track for part in parts]))
        for other in parts:
            known = ~np.isnan(other.response_ppm)
            row.response_ppm = np.where(known, other.response_ppm, row.response_ppm)
            row.flags |= other.flags
        if not is_placed(row.track):
            row.track = self._position_at(row.time_s)
        if self.is_gem3d and np.isnan(row.response_ppm).all(axis=1).any():
            row.flags |= Flag.MISSING_RECEIVER
        self._screen(row)
        return row

    def _position_at(self, time_s: float) -> Floats:
        if not self._positions:
            return np.full(TRACK_WIDTH, np.nan)
        times, values = zip(*islice(self._positions, 2), strict=True)
        track: Floats = Track(np.array(times), np.array(values)).at(np.array([time_s]))[0]
        return track

    def _screen(self, row: Row) -> None:
        """Refuse a beacon position that the head could not have reached since the last good one."""
        if np.isnan(row.track[POSITION]).any():
            return
        if last := self._last_good:
            reach_m = LEAST_LEAP_M + _MAX_SPEED_M_PER_S * abs(row.time_s - last.time_s)
            if math.dist(row.track[POSITION], last.track[POSITION]) > reach_m:
                row.extras |= zip(ROGUE_COLUMNS, row.track[POSITION].tolist(), strict=True)
                row.track = np.full(TRACK_WIDTH, np.nan)
                row.flags |= Flag.ROGUE_POSITION
                return
        self._last_good = row
