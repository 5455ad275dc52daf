"""Score a dig list against ground truth."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gemd.records import Ints
from gemd.records.truth import TrueObject
from gemd.records.wording import counted
from gemd.targets.diglist.entries import Entry
from gemd.targets.diglist.pairing import Pair, pair_with_rows
from gemd.targets.identify.decision import Decision


@dataclass(frozen=True, eq=False)
class Score:
    """``curve`` is the ROC: needless digs and hazards found, from before the first row to the last.

    A needless dig is a harmless object, or a mark with nothing under it. ``stop`` is the point of
    the curve where the ``leave`` rows begin. ``unscored`` objects lie under no survey.
    """

    pairs: tuple[Pair, ...]
    curve: Ints
    stop: int
    unscored: tuple[TrueObject, ...] = ()

    @property
    def rows(self) -> list[tuple[TrueObject, Entry | None]]:
        """Each object's row, if it has one."""
        return [(pair.true, pair.entry) for pair in self.pairs]

    def left(self, *, hazard: bool) -> list[TrueObject]:
        """The objects of one kind that stay in the ground, whether marked so or never seen."""
        return [
            each
            for each, entry in self.rows
            if each.hazard == hazard and (entry is None or entry.decision is Decision.LEAVE)
        ]

    def count(self, *, hazard: bool) -> int:
        return sum(pair.true.hazard == hazard for pair in self.pairs)

    @property
    def notes(self) -> list[str]:
        if not self.unscored:
            return []
        hazards, first = sum(each.hazard for each in self.unscored), self.unscored[0]
        return [
            f"Not scored, for want of a survey: {counted(len(self.unscored), 'object')}, "
            f"such as {first.name or first.item or 'one'!r}, with {counted(hazards, 'hazard')}."
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "hazards": self.count(hazard=True),
            "hazards_left": len(self.left(hazard=True)),
            "harmless": self.count(hazard=False),
            "harmless_left": len(self.left(hazard=False)),
            "unscored": len(self.unscored),
            "objects": [pair.to_dict() for pair in self.pairs],
        }


def score_dig_list(entries: Sequence[Entry], truth: Sequence[TrueObject]) -> Score:
    """Rows of surveys that the truth does not mention count neither way."""
    pairs, unscored = pair_with_rows(entries, truth)
    found = Counter((pair.entry, pair.true.hazard) for pair in pairs)
    judged = {pair.survey for pair in pairs}
    steps = [(0, 0)]
    for entry in entries:
        harmless, hazards = found[entry, False], found[entry, True]
        marked = entry.target is not None and entry.same_as_rank is None
        empty_hole = marked and entry.survey in judged and not harmless + hazards
        steps.append((harmless + empty_hole, hazards))
    stop = sum(entry.decision is not Decision.LEAVE for entry in entries)
    return Score(tuple(pairs), np.cumsum(steps, axis=0), stop, tuple(unscored))
