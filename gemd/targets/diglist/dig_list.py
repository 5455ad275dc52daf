"""A finished dig list, from which every format is written."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from gemd.geodesy import Crs
from gemd.records.standard import LoggedTest
from gemd.targets.checks.standing import standing_of
from gemd.targets.diglist.entries import Entry
from gemd.targets.diglist.lookalikes import Group, group_lookalikes, most_instructive
from gemd.targets.diglist.rows import Row, map_grid
from gemd.targets.diglist.scoring import Score
from gemd.targets.identify.decision import Decision


@dataclass(frozen=True, eq=False)
class DigList:
    """``notes`` are about the list as a whole. What is said of one survey is in its rows."""

    entries: tuple[Entry, ...]
    crs: Crs | None = None
    tests: tuple[LoggedTest, ...] = ()
    notes: tuple[str, ...] = ()
    score: Score | None = None

    @cached_property
    def rows(self) -> list[Row]:
        origins = {entry.survey: entry.outcome.origin for entry in self.entries if entry.survey}
        tested = {name: standing_of(each, self.tests).status for name, each in origins.items()}
        typical = {each: g.typical.target_id for g in self.lookalikes for each in g.members}
        return [
            replace(
                Row.of(entry, self.crs),
                function_test=tested.get(entry.survey),
                looks_like=typical.get(entry),
            )
            for entry in self.entries
        ]

    @cached_property
    def lookalikes(self) -> list[Group]:
        return group_lookalikes(self.entries)

    @property
    def dig_to_learn(self) -> list[str]:
        return [entry.target_id for entry in most_instructive(self.entries, self.lookalikes)]

    @property
    def cells(self) -> list[dict[str, Any]]:
        return [row.to_dict(self.crs) for row in self.rows]

    @property
    def counts(self) -> dict[Decision, int]:
        """An object that was seen twice counts once."""
        counted = Counter(entry.decision for entry in self.entries if entry.same_as_rank is None)
        return {decision: counted[decision] for decision in Decision}

    @cached_property
    def grid(self) -> Crs | None:
        """The one grid of the list's maps, or None if no row has a place on the Earth."""
        return next((map_grid(each.place, self.crs) for each in self.entries if each.place), None)

    def to_dict(self) -> dict[str, Any]:
        rows = [
            {**cells, "nsms": entry.nsms.to_dict() if entry.nsms else None}
            for entry, cells in zip(self.entries, self.cells, strict=True)
        ]
        return {
            "rows": rows,
            "notes": list(self.notes),
            "dig_to_learn": self.dig_to_learn,
            "score": self.score and self.score.to_dict(),
        }
