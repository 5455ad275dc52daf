"""Where a survey's x and y lie on the Earth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gemd import geodesy
from gemd.geodesy import Crs, Point
from gemd.records import Floats, Georeference
from gemd.targets.diglist.outcome import Outcome

# No site frame is this wide, so larger coordinates are a map's.
_MAP_COORDINATE_M = 10_000.0

Basis = Literal["target", "sweep", "anomaly"]


@dataclass(frozen=True)
class Place:
    """``basis`` says whose position this is: a row with no target still has somewhere to go."""

    latitude_deg: float
    longitude_deg: float
    basis: Basis

    @property
    def point(self) -> Point:
        return self.latitude_deg, self.longitude_deg

    def offset_from(self, origin: Point) -> tuple[float, float]:
        """Metres to the true east and north."""
        return geodesy.to_site(Georeference(*origin, x_bearing_deg=90.0), *self.point)


@dataclass(frozen=True)
class SiteFrame:
    """A survey's x and y are tied down by a georeference, or are a map grid's own, in metres."""

    tie: Georeference | Crs

    @classmethod
    def of(cls, outcome: Outcome, crs: Crs | None) -> "SiteFrame | None":
        if georeference := outcome.setup.georeference:
            return cls(georeference)
        on_a_grid = crs and not crs.is_geographic and is_map_position(outcome.sweep[:, :2])
        return cls(crs) if crs and on_a_grid else None

    def to_earth(self, x_m: Floats, y_m: Floats) -> tuple[Floats, Floats]:
        """Latitudes and longitudes."""
        if isinstance(self.tie, Crs):
            return self.tie.to_wgs84(x_m / self.tie.unit_m, y_m / self.tie.unit_m)
        placed = geodesy.place_many(self.tie, x_m, y_m)
        return placed["latitude_deg"], placed["longitude_deg"]

    def place(self, at_m: Sequence[float], basis: Basis) -> Place:
        latitude_deg, longitude_deg = np.ravel(self.to_earth(*np.array(at_m)[:2, None])).tolist()
        return Place(latitude_deg, longitude_deg, basis)

    def to_site(self, points: Sequence[Point]) -> Floats:
        """Their x and y, as [point][2]."""
        latitude_deg, longitude_deg = np.array(points, float).reshape(-1, 2).T
        if isinstance(self.tie, Crs):
            grid = self.tie.from_wgs84(latitude_deg, longitude_deg)
            return np.column_stack([each * self.tie.unit_m for each in grid])
        return np.column_stack(geodesy.to_site(self.tie, latitude_deg, longitude_deg))

    def y_bearing_deg(self, at_m: Sequence[float]) -> float:
        """The true bearing of the y axis."""
        if isinstance(self.tie, Crs):
            return self.tie.convergence_deg(*self.place(at_m, "target").point)
        return self.tie.x_bearing_deg - 90

    def sigma_m(self, at_m: Sequence[float]) -> float:
        return 0.0 if isinstance(self.tie, Crs) else self.tie.sigma_at(at_m[0], at_m[1])

    @property
    def doubt(self) -> str | None:
        return None if isinstance(self.tie, Crs) else self.tie.doubt


def is_map_position(position_m: Floats | Sequence[float]) -> bool:
    return bool((np.abs(position_m) > _MAP_COORDINATE_M).any())


def dip_and_azimuth(direction: Sequence[float], y_bearing_deg: float) -> tuple[float, float]:
    """Degrees below the horizontal, and clockwise from north, given the bearing of y."""
    x, y, z = direction
    azimuth_deg = (y_bearing_deg + math.degrees(math.atan2(x, y))) % 360
    return math.degrees(math.atan2(-z, math.hypot(x, y))), azimuth_deg
