"""Rank the targets of many surveys, with one hole for an object that was seen twice."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from gemd import geodesy
from gemd.geodesy import Crs
from gemd.records.anomalies import Anomalies
from gemd.records.decisions import Override
from gemd.records.library import Library
from gemd.targets.diglist.accounting import account_for, name_anomaly
from gemd.targets.diglist.entries import Entry, survey_entries
from gemd.targets.diglist.ids import TargetIds
from gemd.targets.diglist.outcome import Outcome
from gemd.targets.diglist.review import apply_overrides
from gemd.targets.identify.decision import Decision, Thresholds

# Places further apart than this in latitude, about 2 m, need no exact distance.
_NEARBY_DEG = 2e-5


def make_dig_list(
    outcomes: Mapping[str, Outcome],
    library: Library,
    thresholds: Thresholds,
    anomalies: Anomalies | None = None,
    *,
    crs: Crs | None = None,
    ids: TargetIds | None = None,
    overrides: Sequence[Override] = (),
) -> list[Entry]:
    """The rows in order of rank. Every survey, and every listed anomaly, has at least one.

    ``crs`` places the surveys whose x and y are a map's. ``ids`` remembers these rows.
    """
    ids = ids or TargetIds.afresh(outcomes)
    if anomalies is not None:
        outcomes = {n: name_anomaly(n, each, anomalies, crs) for n, each in outcomes.items()}
    entries = [
        entry
        for survey, outcome in outcomes.items()
        for entry in survey_entries(survey, outcome, library, thresholds, crs)
    ]
    if anomalies is not None:
        entries = account_for(anomalies, entries)
    groups = _group_sightings(ids.assign(entries), thresholds.merge_distance_m)
    holes = [_one_hole(*group) for group in groups]
    reviewed = apply_overrides(holes, overrides, ids)
    ids.remember(seen for hole in holes for seen in (hole, *hole.also_seen))
    ranked: list[Entry] = []
    for hole in sorted(reviewed, key=lambda hole: hole.urgency):
        first = len(ranked) + 1
        ranked.append(replace(hole, rank=first))
        same = f"the same object as rank {first}"
        ranked += [
            replace(other, reason=same, review=hole.review, rank=rank, same_as_rank=first)
            for rank, other in enumerate(hole.also_seen, first + 1)
        ]
    return ranked


def _one_hole(first: Entry, *others: Entry) -> Entry:
    if not others:
        return first
    return replace(
        first,
        reason=f"{first.reason}; also seen in {', '.join(other.survey for other in others)}",
        also_seen=tuple(replace(other, own_decision=first.own_decision) for other in others),
    )


def _group_sightings(entries: Sequence[Entry], within_m: float) -> list[list[Entry]]:
    """Each group is led by its most dangerous sighting, so a merge never turns a dig to a leave."""
    groups: list[list[Entry]] = []
    by_latitude: dict[int, list[list[Entry]]] = {}
    for entry in sorted(entries, key=lambda entry: entry.urgency):
        if entry.place is None or not _is_well_placed(entry, within_m):
            groups.append([entry])
            continue
        band = math.floor(entry.place.latitude_deg / _NEARBY_DEG)
        nearby = [group for step in (-1, 0, 1) for group in by_latitude.get(band + step, [])]
        possible = [group for group in nearby if all(_may_be_one(entry, each) for each in group)]
        nearest = min(possible, key=lambda group: _distance_m(entry, group[0]), default=None)
        if nearest and _distance_m(entry, nearest[0]) < within_m:
            nearest.append(entry)
        else:
            groups.append([entry])
            by_latitude.setdefault(band, []).append(groups[-1])
    return groups


def _is_well_placed(entry: Entry, within_m: float) -> bool:
    """Two rough places can agree by chance, and a merge would then cost one object its hole."""
    if entry.target is None or entry.frame is None:
        return False
    return not entry.frame.doubt and entry.frame.sigma_m(entry.target.position_m) < within_m


def _may_be_one(first: Entry, second: Entry) -> bool:
    one, other = first.outcome.setup, second.outcome.setup
    # One georeference for two anomalies may mean that it was not renewed when the beam moved.
    stale = one.georeference and one.georeference == other.georeference
    stale = stale and one.anomaly != other.anomaly
    named = {each.match for each in (first, second) if each.decision is Decision.DIG} - {None}
    return first.survey != second.survey and not stale and len(named) < 2


def _distance_m(first: Entry, second: Entry) -> float:
    assert first.place
    assert second.place
    assert first.target
    assert second.target
    across_m = geodesy.distance_m(first.place.point, second.place.point)
    return math.hypot(across_m, first.target.depth_m - second.target.depth_m)
