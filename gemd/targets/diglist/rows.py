"""A row of a dig list, as every format gives it."""

import math
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, Literal

from gemd.geodesy import Crs
from gemd.targets.diglist.entries import Entry
from gemd.targets.diglist.placement import Basis, Place, dip_and_azimuth
from gemd.targets.identify.decision import Decision
from gemd.targets.identify.merit import Merit

Layer = Literal["holes", "leave"]

_DECIMALS = {"latitude_deg": 8, "longitude_deg": 8, "dip_deg": 1, "azimuth_deg": 1}


@dataclass(frozen=True, kw_only=True)
class Row:
    """The fields are the columns, in their order. ``easting`` and ``northing`` are in ``crs``."""

    rank: int
    survey: str
    x_m: float | None = None
    y_m: float | None = None
    z_m: float | None = None
    depth_m: float | None = None
    match: str | None = None
    score: float | None = None
    decision: str
    reason: str
    anomaly: str | None = None
    operator: str | None = None
    site: str | None = None
    fit: float | None = None
    sigma_m: float | None = None
    hazard: bool | None = None
    runner_up: str | None = None
    size_m: float | None = None
    symmetry: float | None = None
    shape: str | None = None
    ferrous: bool | None = None
    nsms_match: str | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    easting: float | None = None
    northing: float | None = None
    utm_zone: str | None = None
    placed_at: Basis | None = None
    same_as_rank: int | None = None
    target_id: str
    layer: Layer | None = None
    crs: str | None = None
    dip_deg: float | None = None
    azimuth_deg: float | None = None
    azimuth_from: str | None = None
    azimuth_of: str | None = None
    flag_east_m: float | None = None
    flag_north_m: float | None = None
    gemd_decision: str
    gemd_reason: str
    decided_by: str | None = None
    override_reason: str | None = None
    override_stale: str | None = None
    surveyed: str | None = None
    function_test: str | None = None
    warnings: str | None = None
    looks_like: str | None = None
    hazard_probability: float | None = None
    figure_of_merit: float | None = None

    @classmethod
    def of(cls, entry: Entry, crs: Crs | None = None) -> "Row":
        """A second sighting has no position, so that one hole is dug."""
        setup, time_s = entry.outcome.setup, entry.outcome.origin.unix_time_s
        identity = entry.identity.to_dict() if entry.identity else {}
        return cls(
            **{name: identity[name] for name in _IDENTITY if name in identity},
            **(_hole(entry, crs) if entry.same_as_rank is None else {}),
            **_review(entry),
            rank=entry.rank,
            survey=entry.survey,
            decision=entry.decision.value,
            reason=_reason(entry),
            anomaly=entry.anomaly,
            operator=setup.operator,
            site=setup.site,
            fit=entry.target.fit if entry.target else None,
            nsms_match=entry.nsms_match,
            hazard_probability=identity.get("hazard_probability"),
            figure_of_merit=Merit.of(entry.target).figure if entry.target else None,
            same_as_rank=entry.same_as_rank,
            target_id=entry.target_id,
            gemd_decision=entry.own_decision.value,
            gemd_reason=entry.reason,
            surveyed=None if time_s is None else datetime.fromtimestamp(time_s).date().isoformat(),
            warnings=" | ".join(entry.warnings) or None,
        )

    @staticmethod
    def columns(crs: Crs | None = None) -> list[str]:
        unit = crs.unit if crs and not crs.is_geographic else "m"
        names = (field.name for field in fields(Row))
        return [f"{name}_{unit}" if name in ("easting", "northing") else name for name in names]

    def to_dict(self, crs: Crs | None = None) -> dict[str, Any]:
        """``crs`` is the list's, which names the unit of eastings and northings in every row."""
        return {
            name: _rounded(name, value)
            for name, value in zip(self.columns(crs), vars(self).values(), strict=True)
        }


_IDENTITY = ("match", "score", "hazard", "runner_up", "size_m", "symmetry", "shape", "ferrous")


def _rounded(column: str, value: object) -> object:
    """Adding zero turns -0.0 into 0.0."""
    return round(float(value), _DECIMALS.get(column, 3)) + 0 if isinstance(value, float) else value


def map_grid(place: Place, crs: Crs | None) -> Crs:
    return crs if crs and not crs.is_geographic else Crs.utm_at(*place.point)


def _hole(entry: Entry, crs: Crs | None) -> dict[str, Any]:
    cells: dict[str, Any] = {"layer": "leave" if entry.decision is Decision.LEAVE else "holes"}
    if place := entry.place:
        grid = map_grid(place, crs)
        cells["latitude_deg"], cells["longitude_deg"] = place.point
        cells["easting"], cells["northing"] = grid.from_wgs84(*place.point)
        cells |= {"utm_zone": grid.zone, "crs": grid.name, "placed_at": place.basis}
    if place and place.basis == "target" and entry.flag:
        flag = entry.flag.latitude_deg, entry.flag.longitude_deg
        cells["flag_east_m"], cells["flag_north_m"] = place.offset_from(flag)
    if target := entry.target:
        frame, at_m = entry.frame, target.position_m
        cells["x_m"], cells["y_m"], cells["z_m"] = at_m
        cells["depth_m"] = target.depth_m
        cells["sigma_m"] = math.hypot(*target.sigma_m, frame.sigma_m(at_m) if frame else 0.0)
        lower_end = [-part if target.axis[2] > 0 else part for part in target.axis]
        cells["dip_deg"], cells["azimuth_deg"] = dip_and_azimuth(
            target.nose or lower_end, frame.y_bearing_deg(at_m) if frame else 0.0
        )
        cells["azimuth_of"] = "nose" if target.nose else "lower end"
        cells["azimuth_from"] = "true north" if frame else "y axis"
    return cells


def _review(entry: Entry) -> dict[str, Any]:
    if entry.review is None:
        return {}
    override = entry.review.override
    return {
        "decided_by": override.who,
        "override_reason": override.why,
        "override_stale": entry.review.change,
    }


def _reason(entry: Entry) -> str:
    """All that a reader of this one cell must know."""
    reason = entry.reason
    if review := entry.review:
        override = review.override
        said = f"{override.who} decided {override.decision}: {override.why.rstrip('.')}"
        stale = f" (REVIEW AGAIN: since then, {review.change})" if review.change else ""
        reason = f"{said}{stale}; gemd says {entry.own_decision}: {reason}"
    if entry.frame and entry.frame.doubt:
        reason += f"; its place on the Earth is in doubt: {entry.frame.doubt}"
    return reason
