"""The rows of a dig list, before they are merged and ranked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, Literal

import numpy as np

from gemd import geodesy
from gemd.records import Georeference
from gemd.records.library import Library
from gemd.targets.diglist.outcome import YARDSTICK, Outcome
from gemd.targets.identify.decision import Decision, Thresholds
from gemd.targets.identify.matching import Identity, identify
from gemd.targets.identify.second_opinion import TotalNsms
from gemd.targets.results import Target


@dataclass(frozen=True)
class Place:
    """``basis`` says whose position this is: a row with no target still has somewhere to go."""

    latitude_deg: float
    longitude_deg: float
    basis: Literal["target", "sweep", "anomaly"]


@dataclass(frozen=True, eq=False)
class Entry:
    """One row. ``same_as_rank`` marks a second sighting of the object in that row."""

    survey: str
    outcome: Outcome
    decision: Decision
    reason: str
    target: Target | None = None
    identity: Identity | None = None
    place: Place | None = None
    nsms: TotalNsms | None = None
    nsms_match: str | None = None
    same_as_rank: int | None = None

    @property
    def urgency(self) -> tuple[int, float]:
        """Sorts the most dangerous first."""
        hazard_score = self.identity.hazard_score if self.identity else 0.0
        return list(Decision).index(self.decision), -hazard_score

    def to_dict(self, rank: int) -> dict[str, Any]:
        """The cells of a dig list. A second sighting has no position, so that one hole is dug."""
        first = self.same_as_rank is None
        target, place = (self.target, self.place) if first else (None, None)
        x_m, y_m, z_m = target.position_m if target else (None, None, None)
        identity = self.identity.to_dict() if self.identity else {}
        setup = self.outcome.setup
        return {
            "rank": rank,
            "survey": self.survey,
            "x_m": _rounded(x_m),
            "y_m": _rounded(y_m),
            "z_m": _rounded(z_m),
            "depth_m": _rounded(target and target.depth_m),
            "match": identity.get("match"),
            "score": _rounded(identity.get("score")),
            "decision": self.decision.value,
            "reason": self.reason,
            "anomaly": setup.anomaly,
            "operator": setup.operator,
            "site": setup.site,
            "fit": _rounded(self.target and self.target.fit),
            "sigma_m": _rounded(target and float(np.linalg.norm(target.sigma_m))),
            **{
                key: _rounded(identity.get(key))
                for key in ("hazard", "runner_up", "size_m", "symmetry", "shape", "ferrous")
            },
            "nsms_match": self.nsms_match,
            **_coordinates(place),
            "same_as_rank": self.same_as_rank,
        }


def survey_entries(
    survey: str, outcome: Outcome, library: Library, thresholds: Thresholds
) -> list[Entry]:
    """A row for each target, and one for the ground itself if it is bare or in doubt."""
    georeference = outcome.setup.georeference
    entries = []
    for target, nsms in zip_longest(outcome.targets, outcome.nsms):
        identity = identify(target, library, doubt=outcome.doubt, thresholds=thresholds)
        place = _place(georeference, target.position_m, "target")
        entry = Entry(survey, outcome, identity.decision, identity.reason, target, identity, place)
        entries.append(replace(entry, nsms=nsms, nsms_match=nsms.match(library) if nsms else None))
    if entries and not outcome.doubt:
        return entries
    place = None
    if len(outcome.sweep):
        place = _place(georeference, np.median(outcome.sweep, axis=0).tolist(), "sweep")
    return [*entries, Entry(survey, outcome, *_judge_ground(outcome, thresholds), place=place)]


def _judge_ground(outcome: Outcome, thresholds: Thresholds) -> tuple[Decision, str]:
    if outcome.doubt:
        return Decision.CANNOT_ANALYSE, outcome.doubt
    reach = f"a {YARDSTICK} would have shown to {outcome.seen_to_m:.2f} m deep"
    if outcome.seen_to_m < thresholds.min_seen_depth_m:
        return Decision.CANNOT_ANALYSE, f"nothing was found, but the survey saw little: {reach}"
    # Whatever an earlier search sensed here may lie deeper than this instrument sees.
    if outcome.setup.anomaly:
        return Decision.CANNOT_ANALYSE, f"nothing was found to explain the anomaly; {reach}"
    return Decision.LEAVE, f"the ground was well covered, and nothing was found; {reach}"


def _place(
    georeference: Georeference | None, at_m: Sequence[float], basis: Literal["target", "sweep"]
) -> Place | None:
    if georeference is None:
        return None
    placed = geodesy.place(georeference, at_m[0], at_m[1])
    return Place(placed["latitude_deg"], placed["longitude_deg"], basis)


def _coordinates(place: Place | None) -> dict[str, Any]:
    keys = ("latitude_deg", "longitude_deg", "easting_m", "northing_m", "utm_zone", "placed_at")
    if place is None:
        return dict.fromkeys(keys)
    easting_m, northing_m, zone = geodesy.to_utm(place.latitude_deg, place.longitude_deg)
    degrees = round(place.latitude_deg, 8), round(place.longitude_deg, 8)
    values = (*degrees, _rounded(easting_m), _rounded(northing_m), zone, place.basis)
    return dict(zip(keys, values, strict=True))


def _rounded(value: object) -> object:
    return round(float(value), 3) if isinstance(value, float) else value
