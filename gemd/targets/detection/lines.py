"""A walk as lines of readings, each reading at the place where its coil was."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gemd.errors import AnalysisError
from gemd.physics.response import receiver_positions
from gemd.physics.rotations import to_matrix
from gemd.records import Bools, Complexes, Flag, Floats, Ints, Survey

LONGEST_PAUSE_S = 2.5

# Readings closer than this tell nothing apart, and a rest must not outweigh the walk.
_LEAST_STRIDE_M = 0.06
# A GPS gives a fix at least this often. A position that is held for longer is a rest.
_LONGEST_HOLD_S = 1.2
_FEWEST_ROWS = 5


@dataclass(frozen=True, eq=False)
class Line:
    """An unbroken stretch of one coil's track. ``place_m`` is x + iy.

    ``readings`` is [row][channel]: every tone's I and then every tone's Q, or the gates.
    """

    time_s: Floats
    place_m: Complexes
    readings: Floats

    @property
    def stride_m(self) -> float:
        return float(np.abs(np.diff(self.place_m)).mean())

    @property
    def velocity(self) -> Complexes:
        """In m/s, over a few rows, so that a GPS's jitter does not turn it."""
        rows = np.arange(len(self.time_s))
        before, after = np.maximum(rows - 4, 0), np.minimum(rows + 4, rows[-1])
        elapsed_s = np.maximum(self.time_s[after] - self.time_s[before], 1e-6)
        velocity: Complexes = (self.place_m[after] - self.place_m[before]) / elapsed_s
        return velocity

    def without_lag(self, lag_s: float) -> "Line":
        """Each reading at the place where the coil was ``lag_s`` before it was logged."""
        at_s = self.time_s - lag_s
        beyond_s = at_s - at_s.clip(self.time_s[0], self.time_s[-1])
        place_m = np.interp(at_s, self.time_s, self.place_m) + beyond_s * self.velocity
        return replace(self, place_m=place_m)


def line_rows(survey: Survey) -> list[tuple[str, Ints]]:
    """Each run of rows with one value in the Line column, and that value."""
    column = named_column(survey, "line")
    if column is None:
        return [("", np.arange(len(survey)))]
    names = np.array([f"{n:.15g}" if isinstance(n, float) else n for n in column.tolist()])
    edges = [0, *(np.flatnonzero(names[1:] != names[:-1]) + 1), len(survey)]
    return [(str(names[start]), np.arange(start, end)) for start, end in pairwise(edges)]


def named_column(survey: Survey, name: str) -> Floats | None:
    return next((v for title, v in survey.columns.items() if title.casefold() == name), None)


def lines_of(survey: Survey) -> tuple[list[Line], Bools]:
    """The survey's lines, and which of its tones or gates they hold. x and y are in metres."""
    coils = list(_coils(survey))
    is_known = np.mean([np.isfinite(readings).mean(axis=0) for _, readings in coils], axis=0) > 0.5
    if not is_known.any():
        raise AnalysisError("it has too few readings from a level coil to map")
    is_sound = (survey.flags & Flag.BAD_READING) == 0
    lines: list[Line] = []
    for place_m, readings in coils:
        known = readings[:, is_known]
        channels = np.hstack([known.real, known.imag]) if survey.gates_mv is None else known.real
        is_good = is_sound & np.isfinite(channels).all(axis=1)
        for _, rows in line_rows(survey):
            rows = rows[np.argsort(survey.time_s[rows], kind="stable")]
            whole = Line(survey.time_s[rows], place_m[rows], channels[rows])
            lines += _stretches(_between_fixes(whole), is_good[rows])
    if not lines:
        raise AnalysisError(
            f"it has no line to map, which takes {_FEWEST_ROWS} good readings at different places."
        )
    return lines, is_known


def _coils(survey: Survey) -> Iterator[tuple[Complexes, Complexes | Floats]]:
    """The places and readings of each level receiver."""
    place_m = survey.position_m[:, 0] + 1j * survey.position_m[:, 1]
    profile, gates_mv = survey.profile, survey.gates_mv
    if gates_mv is None:
        yield place_m, survey.raw_ppm[:, 2]
    elif profile is None:
        yield place_m, gates_mv.mean(axis=1)
    else:
        level_m = np.column_stack([survey.position_m[:, :2], np.zeros(len(survey))])
        centres_m = receiver_positions(
            profile, level_m, to_matrix(np.nan_to_num(survey.angles_deg))
        )
        for index, receiver in enumerate(profile.receivers):
            if receiver.axis == "z":
                own_mv = gates_mv[:, index :: len(profile.receivers)].sum(axis=1)
                yield centres_m[:, index, 0] + 1j * centres_m[:, index, 1], own_mv


def _between_fixes(line: Line) -> Line:
    """Place the rows that repeat a slow GPS's last fix, or that have none, by their times.

    A line that has positions only here and there, as at its ends and marks, is taken as straight
    between them. In any other, a long loss of the fix is left as a gap.
    """
    rows = np.flatnonzero(np.isfinite(line.place_m))
    if len(rows) < 2:
        return line
    time_s, place_m = line.time_s[rows], line.place_m[rows]
    is_new = np.r_[True, place_m[1:] != place_m[:-1]]
    held_s = time_s - np.maximum.accumulate(np.where(is_new, time_s, -np.inf))
    is_fix = is_new | (held_s > _LONGEST_HOLD_S)
    filled = np.interp(line.time_s, time_s[is_fix], place_m[is_fix])
    after = np.searchsorted(time_s, line.time_s).clip(1, len(rows) - 1)
    is_paced = len(rows) < len(line.time_s) / 5 and np.median(np.diff(time_s)) > LONGEST_PAUSE_S
    is_bridged = is_paced | (time_s[after] - time_s[after - 1] <= LONGEST_PAUSE_S)
    is_inside = (time_s[0] <= line.time_s) & (line.time_s <= time_s[-1])
    is_placed = (is_bridged & is_inside) | np.isfinite(line.place_m)
    return replace(line, place_m=np.where(is_placed, filled, np.nan))


def _stretches(line: Line, is_good: Bools) -> Iterator[Line]:
    """Split at pauses, and average the rows of each stride."""
    rows = np.flatnonzero(is_good & np.isfinite(line.place_m))
    for run in np.split(rows, np.flatnonzero(np.diff(line.time_s[rows]) > LONGEST_PAUSE_S) + 1):
        if len(run) < _FEWEST_ROWS:
            continue
        starts = _stride_starts(line.place_m[run])
        counts = np.diff(starts, append=len(run))
        if len(starts) >= _FEWEST_ROWS:
            yield Line(
                np.add.reduceat(line.time_s[run], starts) / counts,
                np.asarray(np.add.reduceat(line.place_m[run], starts) / counts, complex),
                np.add.reduceat(line.readings[run], starts) / counts[:, None],
            )


def _stride_starts(place_m: Complexes) -> Ints:
    starts, last_m = [], complex(np.inf)
    for row, here_m in enumerate(place_m.tolist()):
        if abs(here_m - last_m) >= _LEAST_STRIDE_M:
            starts.append(row)
            last_m = here_m
    return np.array(starts)
