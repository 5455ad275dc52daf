"""Score a dig list against ground truth."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gemd.records import Ints
from gemd.records.truth import TrueObject
from gemd.targets.diglist.entries import Entry
from gemd.targets.identify.decision import Decision

# A hole finds what lies this close to its mark.
_HOLE_RADIUS_M = 0.25


@dataclass(frozen=True, eq=False)
class Score:
    """``curve`` is the ROC: needless digs and hazards found, from before the first row to the last.

    A needless dig is a harmless object, or a mark with nothing under it. ``stop`` is the point of
    the curve where the ``leave`` rows begin. ``rows`` gives each object's row, if it has one.
    """

    rows: tuple[tuple[TrueObject, Entry | None], ...]
    curve: Ints
    stop: int

    def left(self, *, hazard: bool) -> list[TrueObject]:
        """The objects of one kind that stay in the ground, whether marked so or never seen."""
        return [
            each
            for each, entry in self.rows
            if each.hazard == hazard and (entry is None or entry.decision is Decision.LEAVE)
        ]

    def count(self, *, hazard: bool) -> int:
        return sum(each.hazard == hazard for each, _ in self.rows)


def score_dig_list(entries: Sequence[Entry], truth: Sequence[TrueObject]) -> Score:
    """Rows of surveys that the truth does not mention count neither way."""
    by_survey = defaultdict(list)
    for entry in entries:
        by_survey[entry.survey].append(entry)
    rows = tuple((each, _row_of(each, by_survey[each.survey])) for each in truth)
    found = Counter((entry, each.hazard) for each, entry in rows)
    judged = {each.survey for each in truth}
    steps = [(0, 0)]
    for entry in entries:
        harmless, hazards = found[entry, False], found[entry, True]
        marked = entry.target is not None and entry.same_as_rank is None
        empty_hole = marked and entry.survey in judged and not harmless + hazards
        steps.append((harmless + empty_hole, hazards))
    stop = sum(entry.decision is not Decision.LEAVE for entry in entries)
    return Score(rows, np.cumsum(steps, axis=0), stop)


def _row_of(true: TrueObject, entries: Sequence[Entry]) -> Entry | None:
    """The nearest mark, or else a row that puts the survey's whole ground in doubt."""
    if (position_m := true.position_m) is None:
        return entries[0] if entries else None
    gaps_m = {
        entry: math.dist(entry.target.position_m[:2], position_m)
        for entry in entries
        if entry.target
    }
    nearest = min(gaps_m, key=gaps_m.__getitem__, default=None)
    if nearest and gaps_m[nearest] <= _HOLE_RADIUS_M:
        return nearest
    doubted = (entry for entry in entries if entry.decision is Decision.CANNOT_ANALYSE)
    return next((entry for entry in doubted if entry.target is None), None)
