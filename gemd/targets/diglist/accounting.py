"""Check a dig list against the anomalies that were to be surveyed."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import PurePath

import numpy as np
from scipy.spatial import KDTree

from gemd.geodesy import Crs
from gemd.records import Floats, Setup
from gemd.records.anomalies import Anomalies, Anomaly
from gemd.targets.diglist.entries import Entry
from gemd.targets.diglist.outcome import Outcome
from gemd.targets.diglist.placement import Place, SiteFrame
from gemd.targets.identify.decision import Decision

# An anomaly is picked from a map, so it may lie this far outside the sweep that was meant for it.
_PICKING_ERROR_M = 0.5
# A sweep that was not meant for an anomaly must pass this close to it.
_OVERHEAD_M = 0.2
# A survey wider than this is a walk over many anomalies, and not a sweep of one.
_WIDEST_SWEEP_M = 5.0


def name_anomaly(survey: str, outcome: Outcome, anomalies: Anomalies, crs: Crs | None) -> Outcome:
    """A survey that names no anomaly is of the one that it is named for, or that it swept."""
    if outcome.setup.anomaly:
        return outcome
    anomaly = anomalies.get(outcome.origin.name) or anomalies.get(PurePath(survey).stem)
    frame = SiteFrame.of(outcome, crs)
    if anomaly is None and frame and len(anomalies) and _is_sweep(outcome):
        gaps_m = _gaps_m(outcome, _site_m(frame, anomalies.entries))
        if gaps_m.min() + frame.sigma_m(outcome.sweep[0]) < _OVERHEAD_M:
            anomaly = anomalies.entries[int(gaps_m.argmin())]
    if anomaly is None:
        return outcome
    return replace(outcome, setup=replace(outcome.setup, anomaly=anomaly.name))


def account_for(anomalies: Anomalies, entries: Sequence[Entry]) -> list[Entry]:
    """Give each row its flag, and add a row for each anomaly that no survey accounts for."""
    flagged: list[Entry] = []
    reached: set[str] = set()
    excuses: dict[str, str] = {}
    for survey, own in groupby(entries, lambda entry: entry.survey):
        rows = list(own)
        outcome, frame = rows[0].outcome, rows[0].frame
        if anomaly := anomalies.get(outcome.setup.anomaly or ""):
            flagged += [replace(e, flag=anomaly, place=e.place or _place(anomaly)) for e in rows]
            if gap_m := _missed_by_m(outcome, frame, anomaly):
                excuses[anomaly.name] = f"its survey, {survey}, came no nearer than {gap_m:.1f} m"
            else:
                reached.add(anomaly.name)
        elif frame and len(outcome.sweep) and len(anomalies) and not _is_sweep(outcome):
            flags_m = _site_m(frame, anomalies.entries)
            rows = _with_nearest_flags(rows, anomalies, flags_m)
            flagged += rows
            reached |= {entry.flag.name for entry in rows if entry.flag}
            for passed in np.flatnonzero(_gaps_m(outcome, flags_m) <= _PICKING_ERROR_M):
                excuse = f"{survey} passed over it, but nothing was found to explain it"
                excuses[anomalies.entries[passed].name] = excuse
        else:
            flagged += rows
    return flagged + [
        Entry(
            "",
            Outcome(Setup(anomaly=anomaly.name)),
            Decision.CANNOT_ANALYSE,
            excuses.get(anomaly.name, "never surveyed"),
            place=_place(anomaly),
            flag=anomaly,
        )
        for anomaly in anomalies
        if anomaly.name not in reached
    ]


def _with_nearest_flags(rows: list[Entry], anomalies: Anomalies, flags_m: Floats) -> list[Entry]:
    def flagged(entry: Entry) -> Entry:
        if entry.target is None:
            return entry
        gaps_m = np.hypot(*(flags_m - entry.target.position_m[:2]).T)
        is_near = gaps_m.min() <= _PICKING_ERROR_M
        return replace(entry, flag=anomalies.entries[gaps_m.argmin()]) if is_near else entry

    return [flagged(entry) for entry in rows]


def _missed_by_m(outcome: Outcome, frame: SiteFrame | None, anomaly: Anomaly) -> float | None:
    """How far the sweep stayed from its anomaly, if that is more than errors can explain."""
    if frame is None or not len(outcome.sweep):
        return None
    gap_m = float(_gaps_m(outcome, _site_m(frame, [anomaly]))[0])
    return gap_m if gap_m > _PICKING_ERROR_M + 2 * frame.sigma_m(outcome.sweep[0]) else None


def _is_sweep(outcome: Outcome) -> bool:
    places_m = outcome.sweep[:, :2]
    return bool(len(places_m) and np.ptp(places_m, axis=0).max() <= _WIDEST_SWEEP_M)


def _place(anomaly: Anomaly) -> Place:
    return Place(anomaly.latitude_deg, anomaly.longitude_deg, "anomaly")


def _site_m(frame: SiteFrame, anomalies: Sequence[Anomaly]) -> Floats:
    return frame.to_site([_place(anomaly).point for anomaly in anomalies])


def _gaps_m(outcome: Outcome, places_m: Floats) -> Floats:
    return np.asarray(KDTree(outcome.sweep[:, :2]).query(places_m)[0], float)
