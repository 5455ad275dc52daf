"""Target IDs that stay the same from run to run.

A new library or version can move a target a little, or find one more. So an ID is not computed
from the target: it is registered with its position, and goes to the nearest target next time.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, count, groupby
from pathlib import PurePath

import numpy as np
from scipy.spatial import KDTree

from gemd.records.decisions import KnownSurvey, Listing, Register
from gemd.targets.diglist.entries import Entry

# Within this, it would have been the same hole.
_SAME_TARGET_M = 0.25


def label_in(target_id: str) -> str:
    """The survey's label that begins an ID. Any other name is returned as it is."""
    return re.sub(r"(?i)-(T[0-9]+|G)$", "", target_id)


class TargetIds:
    """``files`` gives the full path and the hash of each survey of this run."""

    def __init__(self, register: Register, files: Mapping[str, tuple[str, str | None]]) -> None:
        self.register = register
        self._labels: dict[str, str] = {}
        by_path = {known.path: label for label, known in register.surveys.items()}
        by_hash = {known.sha256: label for label, known in register.surveys.items() if known.sha256}
        taken = {by_path[path] for path, _ in files.values() if path in by_path}
        for survey, (path, sha256) in sorted(files.items(), key=lambda each: each[1][0]):
            moved = by_hash.get(sha256 or "")
            label = by_path.pop(path, None) or (None if moved in taken else moved)
            label = self._labels[survey] = label or self._new_label(PurePath(path))
            taken.add(label)
            known = register.surveys.setdefault(label, KnownSurvey(path))
            known.path, known.sha256 = path, sha256

    @classmethod
    def afresh(cls, surveys: Iterable[str]) -> "TargetIds":
        return cls(Register(), {survey: (survey, None) for survey in surveys})

    def assign(self, entries: Sequence[Entry]) -> list[Entry]:
        """A target is ``LABEL-T1`` and so on, and a survey's whole ground is ``LABEL-G``."""
        named = []
        for survey, own in groupby(entries, lambda entry: entry.survey):
            rows = list(own)
            ids = self._ids(survey, rows) if survey else [row.anomaly or "" for row in rows]
            named += [replace(row, target_id=id_) for row, id_ in zip(rows, ids, strict=True)]
        return named

    def earlier(self, survey: str) -> dict[str, Listing]:
        """Every row that this survey has had, as it was last listed."""
        return self._known(survey).listings if survey else {}

    def listing(self, entry: Entry) -> Listing:
        target = entry.target
        return Listing(
            entry.own_decision.value,
            entry.match,
            (*target.position_m[:2], target.depth_m) if target else None,
            entry.place.point if entry.place else None,
            self._known(entry.survey).sha256 if entry.survey else None,
        )

    def remember(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self.earlier(entry.survey)[entry.target_id] = self.listing(entry)

    def _known(self, survey: str) -> KnownSurvey:
        return self.register.surveys[self._labels[survey]]

    def _new_label(self, path: PurePath) -> str:
        used = {label.casefold() for label in self.register.surveys}
        numbered = (f"{path.stem}~{number}" for number in count(2))
        labels = chain([path.stem, f"{path.parent.name}-{path.stem}"], numbered)
        return next(label for label in labels if label.casefold() not in used)

    def _ids(self, survey: str, rows: Sequence[Entry]) -> list[str]:
        label, earlier = self._labels[survey], self.earlier(survey)
        kept = _nearest_first(
            {row: now for row in rows if (now := self.listing(row).position_m)},
            {id_: then.position_m for id_, then in earlier.items() if then.position_m},
        )
        unused = (id_ for number in count(1) if (id_ := f"{label}-T{number}") not in earlier)
        return [kept.get(row) or (next(unused) if row.target else f"{label}-G") for row in rows]


def _nearest_first(
    now: Mapping[Entry, Sequence[float]], then: Mapping[str, Sequence[float]]
) -> dict[Entry, str]:
    """Depth is the less certain, so it only chooses among targets that share a hole."""
    if not (now and then):
        return {}
    ids, tree = list(then), KDTree(np.array(list(then.values()))[:, :2])
    pairs = [
        (math.dist(at_m, then[ids[near]]), row, ids[near])
        for row, at_m in now.items()
        for near in tree.query_ball_point(at_m[:2], _SAME_TARGET_M)
    ]
    kept: dict[Entry, str] = {}
    given = set()
    for _, row, id_ in sorted(pairs, key=lambda pair: pair[0]):
        if row not in kept and id_ not in given:
            kept[row] = id_
            given.add(id_)
    return kept
