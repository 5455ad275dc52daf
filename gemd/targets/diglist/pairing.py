"""Which row of a dig list does a seed, or an object that was dug up, belong to?"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from gemd.errors import InputError
from gemd.geodesy import Crs, Point
from gemd.records.truth import TrueObject
from gemd.targets.diglist.entries import Entry
from gemd.targets.diglist.placement import is_map_position
from gemd.targets.identify.decision import Decision

# A hole finds what lies this close to its mark.
HOLE_RADIUS_M = 0.25
# A team that names the hole may have found the object in its wall.
_NAMED_HOLE_M = 0.5
# A survey is answerable for the ground this close to its readings.
_SWEPT_M = 0.5
_WIDEST_SITE_M = 20_000.0


@dataclass(frozen=True)
class Pair:
    """``entry`` is None if the list missed the object. ``at_m`` is in that survey's x and y."""

    true: TrueObject
    survey: str
    entry: Entry | None
    at_m: tuple[float, float] | None = None

    @property
    def offset_m(self) -> float | None:
        target = self.entry.target if self.entry else None
        return math.dist(target.position_m[:2], self.at_m) if target and self.at_m else None

    @property
    def depth_error_m(self) -> float | None:
        """Positive if gemd put the object too deep."""
        target = self.entry.target if self.entry else None
        known_m = self.true.depth_m
        return target.depth_m - known_m if target and known_m is not None else None

    def to_dict(self) -> dict[str, Any]:
        entry = self.entry
        return {
            "survey": self.survey,
            "target_id": entry.target_id if entry else None,
            "decision": entry.decision.value if entry else "missed",
            "match": entry.match if entry else None,
            "item": self.true.item,
            "hazard": self.true.hazard,
            "offset_m": self.offset_m and round(self.offset_m, 3),
            "depth_error_m": self.depth_error_m and round(self.depth_error_m, 3),
        }


def pair_with_rows(
    entries: Sequence[Entry], truth: Sequence[TrueObject], within_m: float = HOLE_RADIUS_M
) -> tuple[list[Pair], list[TrueObject]]:
    """The pairs, and the objects that are in no survey of this list."""
    by_survey, by_name = defaultdict(list), defaultdict(list)
    for entry in entries:
        by_survey[entry.survey].append(entry)
        for name in {entry.target_id, entry.anomaly or PurePath(entry.survey).stem}:
            by_name[name.casefold()].append(entry)
    by_name.pop("", None)
    pairs, strangers = [], []
    for true in truth:
        named = by_name.get(true.name.casefold(), [])
        if true.survey:
            named = [entry for entry in named if entry.survey == true.survey]
        surveys = [true.survey] if true.survey else [entry.survey for entry in named]
        unplaced_hole = _names_its_hole(true, named) and not _site_m(true, named[0], True)
        if unplaced_hole or (true.position_m is None and true.place is None):
            rows = named or (by_survey[true.survey] if true.survey else [])
            pair = Pair(true, rows[0].survey, rows[0]) if rows else None
        elif surveys == [""]:  # An anomaly that no survey accounts for is dug at its flag.
            pair = Pair(true, "", named[0])
        else:
            meant = [by_survey[each] for each in dict.fromkeys(surveys or by_survey) if each]
            pair = _by_position(true, [rows for rows in meant if rows], bool(surveys), within_m)
        if pair:
            pairs.append(pair)
        else:
            strangers.append(true)
    return pairs, strangers


def _by_position(
    true: TrueObject, surveys: Sequence[Sequence[Entry]], is_named: bool, within_m: float
) -> Pair | None:
    """The nearest mark, or else a row that puts the survey's whole ground in doubt."""
    placed = [(rows, at_m) for rows in surveys if (at_m := _site_m(true, rows[0], is_named))]
    if not placed:
        return _in_an_unplaced_survey(true, surveys) if is_named and surveys else None
    marks = [Pair(true, e.survey, e, at_m) for rows, at_m in placed for e in rows if e.target]
    for pair in sorted(marks, key=lambda pair: (not _is_its_hole(pair), pair.offset_m))[:1]:
        if _is_its_hole(pair) or (pair.offset_m or 0) <= within_m:
            return pair
    over = [
        Pair(true, rows[0].survey, _doubted_ground(rows), at_m)
        for rows, at_m in placed
        if is_named or _was_swept(rows[0], at_m)
    ]
    return min(over, key=lambda pair: pair.entry is None, default=None)


def _names_its_hole(true: TrueObject, rows: Sequence[Entry]) -> bool:
    return [row.target_id.casefold() for row in rows] == [true.name.casefold()]


def _is_its_hole(pair: Pair) -> bool:
    is_named = pair.entry is not None and _names_its_hole(pair.true, [pair.entry])
    return is_named and (pair.offset_m or 0) <= _NAMED_HOLE_M


def _doubted_ground(rows: Sequence[Entry]) -> Entry | None:
    grounds = (entry for entry in rows if entry.target is None)
    return next((entry for entry in grounds if entry.decision is not Decision.LEAVE), None)


def _was_swept(entry: Entry, at_m: tuple[float, float]) -> bool:
    return bool((np.hypot(*(entry.outcome.sweep[:, :2] - at_m).T) <= _SWEPT_M).any())


def _site_m(true: TrueObject, entry: Entry, is_named: bool) -> tuple[float, float] | None:
    """Where the object lies in the x and y of this row's survey, if that can be told."""
    place, given_m = true.place, true.position_m
    if given_m and is_map_position(given_m) == is_map_position(entry.outcome.sweep[:, :2]):
        # Every beam has its own x and y, so those mean nothing without the survey's name.
        return given_m if is_named or entry.outcome.origin.beam_x_m is None else None
    if entry.frame is None:
        return None
    if place is None and given_m and is_map_position(given_m) and entry.place:
        place = _from_utm(given_m, entry.place.point)
    if place is None:
        return None
    x_m, y_m = entry.frame.to_site([place])[0].tolist()
    return x_m, y_m


def _from_utm(given_m: tuple[float, float], near: Point) -> Point:
    """With no system named, they may be in the UTM zone in which the list gives its own."""
    grid = Crs.utm_at(*near)
    if math.dist(given_m, grid.from_wgs84(*near)) > _WIDEST_SITE_M:
        raise InputError(
            f"{given_m[0]:.0f}, {given_m[1]:.0f} is far from the surveys in UTM zone {grid.zone}. "
            "Name the system of these coordinates with --crs."
        )
    return grid.to_wgs84(*given_m)


def _in_an_unplaced_survey(true: TrueObject, surveys: Sequence[Sequence[Entry]]) -> Pair:
    rows = surveys[0]
    if not len(rows[0].outcome.sweep):  # It could not be analysed, and its one row says so.
        return Pair(true, rows[0].survey, _doubted_ground(rows))
    if true.position_m and not is_map_position(true.position_m):
        cure = "its x and y are a map's. Give the object in those too"
    else:
        cure = (
            "it has no place on the Earth. Give the object's x_m and y_m in the survey's own "
            "frame, or georeference the survey with gemd import"
        )
    raise InputError(f"The position of an object cannot be compared with {rows[0].survey}: {cure}.")
