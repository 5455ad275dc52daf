"""Site coordinates to UTM and WGS 84, and back.

The site frame is taken as level, and distances in it are true distances on the WGS 84 ellipsoid.
"""

import math
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from gemd.errors import InputError
from gemd.geodesy.crs import Crs
from gemd.geodesy.utm import Point, Values, convergence_deg, require_on_earth, to_utm, utm_zone
from gemd.records import Floats, Georeference

if TYPE_CHECKING:
    from pyproj import Geod

North = Literal["true", "magnetic", "grid"]

# Closer than this, a centimetre of error in either point turns the site by degrees.
_SHORTEST_BASELINE_M = 0.2


def place(georeference: Georeference, x_m: float, y_m: float) -> dict[str, Any]:
    """A site point in WGS 84 and UTM. The zone is the origin's, so a survey has only one."""
    turn_deg = math.degrees(math.atan2(y_m, x_m))
    origin = georeference.latitude_deg, georeference.longitude_deg
    return _travel(*origin, georeference.x_bearing_deg - turn_deg, math.hypot(x_m, y_m), origin)


def place_many(georeference: Georeference, x_m: Floats, y_m: Floats) -> dict[str, Any]:
    """`place` for arrays. NaN stays NaN, and ``utm_zone`` is one string."""
    bearing_deg = georeference.x_bearing_deg - np.degrees(np.arctan2(y_m, x_m))
    origin = georeference.latitude_deg, georeference.longitude_deg
    latitude_deg, longitude_deg = (np.full(bearing_deg.shape, value) for value in origin)
    return _travel(latitude_deg, longitude_deg, bearing_deg, np.hypot(x_m, y_m), origin)


def to_site(
    georeference: Georeference, latitude_deg: Values, longitude_deg: Values
) -> tuple[Values, Values]:
    """The x and y in metres of a point, or of arrays of points."""
    shape = np.shape(latitude_deg)
    bearing_deg, _, range_m = _ellipsoid().inv(
        np.full(shape, georeference.longitude_deg),
        np.full(shape, georeference.latitude_deg),
        longitude_deg,
        latitude_deg,
    )
    turn = np.radians(georeference.x_bearing_deg - bearing_deg)
    x_m, y_m = range_m * np.cos(turn), range_m * np.sin(turn)
    return (x_m, y_m) if shape else (x_m.item(), y_m.item())


def from_two_points(
    cube_a: Point, cube_b: Point, origin_from_a_m: float | None = None
) -> Georeference:
    """Georeference the beam from its cubes.

    Any two points on the x axis will do, given how far past the first the origin lies.
    """
    require_on_earth(*cube_a)
    require_on_earth(*cube_b)
    bearing_deg, _, apart_m = _ellipsoid().inv(*cube_a[::-1], *cube_b[::-1])
    if apart_m < _SHORTEST_BASELINE_M:
        raise InputError(
            f"the beam's two points are only {apart_m:.2f} m apart, which gives no bearing: "
            "measure them again, or give one point and a bearing"
        )
    along_m = apart_m / 2 if origin_from_a_m is None else origin_from_a_m
    return from_bearing(*cube_a, bearing_deg, x_m=-along_m)


def from_bearing(
    latitude_deg: float,
    longitude_deg: float,
    bearing_deg: float,
    north: North = "true",
    declination_deg: float | None = None,
    x_m: float = 0.0,
    crs: Crs | None = None,
) -> Georeference:
    """Georeference the beam from its point at ``x_m``, and the bearing from cube A to cube B.

    Declination is east positive. Grid north is that of ``crs``, or else of the point's UTM zone.
    """
    require_on_earth(latitude_deg, longitude_deg)
    if north == "magnetic":
        if declination_deg is None:
            raise InputError(
                "a magnetic bearing needs the site's declination: give it in degrees, "
                "east positive, or give a true or grid bearing"
            )
        bearing_deg += declination_deg
    elif north == "grid":
        bearing_deg += (crs.convergence_deg if crs else convergence_deg)(
            latitude_deg, longitude_deg
        )
    if not math.isfinite(bearing_deg):
        raise InputError(f"the beam's bearing is {bearing_deg}: give it in degrees")
    longitude, latitude, back_deg = _ellipsoid().fwd(longitude_deg, latitude_deg, bearing_deg, -x_m)
    return Georeference(latitude, longitude, (back_deg + 180) % 360)


def distance_m(first: Point, second: Point) -> float:
    return float(_ellipsoid().inv(*first[::-1], *second[::-1])[2])


def _travel(
    latitude_deg: Values,
    longitude_deg: Values,
    bearing_deg: Values,
    range_m: Values,
    origin: Point,
) -> dict[str, Any]:
    longitude, latitude, _ = _ellipsoid().fwd(longitude_deg, latitude_deg, bearing_deg, range_m)
    easting_m, northing_m, zone = to_utm(latitude, longitude, utm_zone(*origin))
    return {
        "latitude_deg": latitude,
        "longitude_deg": longitude,
        "easting_m": easting_m,
        "northing_m": northing_m,
        "utm_zone": zone,
    }


@cache
def _ellipsoid() -> "Geod":
    from pyproj import Geod

    return Geod(ellps="WGS84")
