"""Check a dig list against the anomalies that were to be surveyed."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from gemd import geodesy
from gemd.records import Setup
from gemd.records.anomalies import Anomalies, Anomaly
from gemd.targets.diglist.entries import Entry, Place
from gemd.targets.diglist.outcome import Outcome
from gemd.targets.identify.decision import Decision

# An anomaly is picked from a map, so it may lie this far outside the sweep that was meant for it.
_PICKING_ERROR_M = 0.5
# A sweep that was not meant for an anomaly must pass this close to it.
_OVERHEAD_M = 0.2


def name_anomaly(survey: str, outcome: Outcome, anomalies: Anomalies) -> Outcome:
    """A survey that names no anomaly is of the one that its file is named for, or that it swept."""
    if outcome.setup.anomaly:
        return outcome
    anomaly = anomalies.get(PurePath(survey).stem)
    if anomaly is None and len(anomalies):
        gaps_m = _gaps_m(outcome, anomalies.entries)
        anomaly = anomalies.entries[int(np.argmin(gaps_m))] if min(gaps_m) < _OVERHEAD_M else None
    if anomaly is None:
        return outcome
    return replace(outcome, setup=replace(outcome.setup, anomaly=anomaly.name))


def account_for(anomalies: Anomalies, entries: Sequence[Entry]) -> list[Entry]:
    """Add a row for each anomaly that no survey reached, and place the rows that had no place."""
    reached: set[Anomaly] = set()
    missed: dict[Anomaly, str] = {}
    placed = []
    for entry in entries:
        anomaly = anomalies.get(entry.outcome.setup.anomaly or "")
        placed.append(replace(entry, place=entry.place or _place(anomaly)) if anomaly else entry)
        if anomaly is None:
            continue
        if _PICKING_ERROR_M < (gap_m := _gaps_m(entry.outcome, [anomaly])[0]) < np.inf:
            missed[anomaly] = f"its survey, {entry.survey}, came no nearer than {gap_m:.1f} m"
        else:
            reached.add(anomaly)
    return placed + [
        Entry(
            "",
            Outcome(Setup(anomaly=anomaly.name)),
            Decision.CANNOT_ANALYSE,
            missed.get(anomaly, "never surveyed"),
            place=_place(anomaly),
        )
        for anomaly in anomalies
        if anomaly not in reached
    ]


def _place(anomaly: Anomaly) -> Place:
    return Place(anomaly.latitude_deg, anomaly.longitude_deg, "anomaly")


def _gaps_m(outcome: Outcome, anomalies: Sequence[Anomaly]) -> list[float]:
    """How near the sweep came to each anomaly. Infinite if its place on the Earth is unknown."""
    georeference = outcome.setup.georeference
    if georeference is None or not len(outcome.sweep):
        return [np.inf] * len(anomalies)
    degrees = np.array([(each.latitude_deg, each.longitude_deg) for each in anomalies])
    x_m, y_m = geodesy.to_site(georeference, degrees[:, 0], degrees[:, 1])
    gaps_m = np.hypot(x_m[:, None] - outcome.sweep[:, 0], y_m[:, None] - outcome.sweep[:, 1])
    return list(gaps_m.min(axis=1))
