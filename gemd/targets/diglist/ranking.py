"""Rank the targets of many surveys, with one hole for an object that was seen twice."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from gemd import geodesy
from gemd.records.anomalies import Anomalies
from gemd.records.library import Library
from gemd.targets.diglist.accounting import account_for, name_anomaly
from gemd.targets.diglist.entries import Entry, survey_entries
from gemd.targets.diglist.outcome import Outcome
from gemd.targets.identify.decision import Decision, Thresholds

# Places further apart than this in latitude, about 2 m, need no exact distance.
_NEARBY_DEG = 2e-5


def make_dig_list(
    outcomes: Mapping[str, Outcome],
    library: Library,
    thresholds: Thresholds,
    anomalies: Anomalies | None = None,
) -> list[Entry]:
    """The rows in order of rank. Every survey, and every listed anomaly, has at least one."""
    if anomalies is not None:
        outcomes = {name: name_anomaly(name, each, anomalies) for name, each in outcomes.items()}
    entries = [
        entry
        for survey, outcome in outcomes.items()
        for entry in survey_entries(survey, outcome, library, thresholds)
    ]
    if anomalies is not None:
        entries = account_for(anomalies, entries)
    ranked: list[Entry] = []
    for first, *others in _group_sightings(entries, thresholds.merge_distance_m):
        rank = len(ranked) + 1
        if others:
            surveys = ", ".join(other.survey for other in others)
            first = replace(first, reason=f"{first.reason}; also seen in {surveys}")
        reason = f"the same object as rank {rank}"
        ranked.append(first)
        ranked += [
            replace(other, decision=first.decision, reason=reason, same_as_rank=rank)
            for other in others
        ]
    return ranked


def _group_sightings(entries: Sequence[Entry], within_m: float) -> list[list[Entry]]:
    """Each group is led by its most dangerous sighting, so a merge never turns a dig to a leave."""
    groups: list[list[Entry]] = []
    by_latitude: dict[int, list[list[Entry]]] = {}
    for entry in sorted(entries, key=lambda entry: entry.urgency):
        if entry.target is None or entry.place is None:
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


def _may_be_one(first: Entry, second: Entry) -> bool:
    one, other = first.outcome.setup, second.outcome.setup
    # One georeference for two anomalies may mean that it was not renewed when the beam moved.
    stale = one.georeference == other.georeference and one.anomaly != other.anomaly
    named = {
        entry.identity.match.item.name
        for entry in (first, second)
        if entry.decision is Decision.DIG and entry.identity and entry.identity.match
    }
    return first.survey != second.survey and not stale and len(named) < 2


def _distance_m(first: Entry, second: Entry) -> float:
    assert first.place
    assert second.place
    assert first.target
    assert second.target
    across_m = geodesy.distance_m(
        (first.place.latitude_deg, first.place.longitude_deg),
        (second.place.latitude_deg, second.place.longitude_deg),
    )
    return math.hypot(across_m, first.target.depth_m - second.target.depth_m)
