"""Positions for a walk that logged only its lines and marks, from each line's two ends."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gemd.errors import InputError
from gemd.records import Floats, Survey
from gemd.records.wording import counted
from gemd.targets.detection.lines import line_rows, named_column

LineEnds = Mapping[str, tuple[complex, complex]]
"""By a line's name, where it was begun and ended, as x + iy in metres."""


@dataclass(frozen=True)
class PacedGrid:
    """Lines along +y from y = 0, side by side toward +x, walked to and fro unless ``one_way``."""

    length_m: float
    spacing_m: float
    one_way: bool = False

    def ends(self, survey: Survey) -> LineEnds:
        names = dict.fromkeys(name for name, _ in line_rows(survey))
        ends = {}
        for index, name in enumerate(names):
            near, far = (complex(index * self.spacing_m, y_m) for y_m in (0, self.length_m))
            ends[name] = (far, near) if index % 2 and not self.one_way else (near, far)
        return ends


def pace(survey: Survey, ends: LineEnds, mark_spacing_m: float | None = None) -> Survey:
    """Spread each line's rows between its ends at a steady pace, or from mark to mark."""
    position_m = np.full((len(survey), 3), np.nan)
    marks, notes = named_column(survey, "mark"), []
    for name, rows in line_rows(survey):
        if name not in ends:
            raise InputError(f"line {name or '(unnamed)'} has no ends. Add a row for it.")
        start, end = ends[name]
        time_s, length_m = survey.time_s[rows], abs(end - start)
        at_s, along_m = time_s[[0, -1]], np.array([0, length_m])
        if mark_spacing_m and marks is not None:
            between_m = np.arange(mark_spacing_m, length_m - mark_spacing_m / 100, mark_spacing_m)
            marked_s = _mark_times(time_s, marks[rows], mark_spacing_m / length_m)
            if len(marked_s) == len(between_m):
                at_s, along_m = np.insert(at_s, 1, marked_s), np.insert(along_m, 1, between_m)
            else:
                notes.append(
                    f"Line {name} has {counted(len(marked_s), 'mark')} between its ends, not "
                    f"{len(between_m)}, so it was spread at a steady pace."
                )
        place_m = start + (end - start) * np.interp(time_s, at_s, along_m) / length_m
        position_m[rows, 0], position_m[rows, 1] = place_m.real, place_m.imag
    setup = replace(survey.setup, georeference=None)
    return replace(survey, position_m=position_m, setup=setup, notes=(*survey.notes, *notes))


def _mark_times(time_s: Floats, marks: Floats, share: float) -> Floats:
    """A mark is where the column counts up or leaves zero. One at a line's very end is that end."""
    is_mark = (marks[1:] != marks[:-1]) & ~np.isin(marks[1:].astype(str), ("0.0", "nan", "0", ""))
    marked_s = time_s[1:][is_mark]
    margin_s = (time_s[-1] - time_s[0]) * min(share / 10, 0.02)
    inside: Floats = marked_s[
        (marked_s > time_s[0] + margin_s) & (marked_s < time_s[-1] - margin_s)
    ]
    return inside
