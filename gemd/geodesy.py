"""Site coordinates to UTM and WGS 84, and back.

The site frame is taken as level, and distances in it are true distances on the WGS 84 ellipsoid.
No datum is changed, so pyproj needs neither grid files nor a network.
"""

import math
import re
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

from gemd.errors import InputError
from gemd.records import Floats, Georeference

if TYPE_CHECKING:
    from pyproj import Geod, Proj

North = Literal["true", "magnetic", "grid"]
Point = tuple[float, float]
"""Latitude and longitude in degrees."""

_Values = TypeVar("_Values", float, Floats)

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
    georeference: Georeference, latitude_deg: _Values, longitude_deg: _Values
) -> tuple[_Values, _Values]:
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
    _require_on_earth(*cube_a)
    _require_on_earth(*cube_b)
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
) -> Georeference:
    """Georeference the beam from its point at ``x_m``, and the bearing from cube A to cube B.

    Declination is east positive. Grid north is that of the point's own UTM zone.
    """
    _require_on_earth(latitude_deg, longitude_deg)
    if north == "magnetic":
        if declination_deg is None:
            raise InputError(
                "a magnetic bearing needs the site's declination: give it in degrees, "
                "east positive, or give a true or grid bearing"
            )
        bearing_deg += declination_deg
    elif north == "grid":
        grid = _grid(utm_zone(latitude_deg, longitude_deg))
        bearing_deg += grid.get_factors(longitude_deg, latitude_deg).meridian_convergence
    if not math.isfinite(bearing_deg):
        raise InputError(f"the beam's bearing is {bearing_deg}: give it in degrees")
    longitude, latitude, back_deg = _ellipsoid().fwd(longitude_deg, latitude_deg, bearing_deg, -x_m)
    return Georeference(latitude, longitude, (back_deg + 180) % 360)


def distance_m(first: Point, second: Point) -> float:
    return float(_ellipsoid().inv(*first[::-1], *second[::-1])[2])


def utm_zone(latitude_deg: float, longitude_deg: float) -> str:
    """The zone's number and hemisphere, such as ``32N``, with Norway's and Svalbard's widened."""
    _require_on_earth(latitude_deg, longitude_deg)
    number = int((longitude_deg + 180) // 6) % 60 + 1
    if 56 <= latitude_deg < 64 and 3 <= longitude_deg < 12:
        number = 32
    elif latitude_deg >= 72 and 0 <= longitude_deg < 42:
        number = 31 + 2 * int((longitude_deg + 3) // 12)
    return f"{number}{'N' if latitude_deg >= 0 else 'S'}"


def to_utm(
    latitude_deg: _Values, longitude_deg: _Values, zone: str | None = None
) -> tuple[_Values, _Values, str]:
    """Easting, northing and zone. Unless given, the zone is that of the first known point."""
    if zone is None:
        known = np.flatnonzero(np.isfinite(latitude_deg + longitude_deg))
        first = known[0] if known.size else 0
        zone = utm_zone(np.ravel(latitude_deg)[first], np.ravel(longitude_deg)[first])
    easting_m, northing_m = _grid(zone)(longitude_deg, latitude_deg)
    return easting_m, northing_m, zone


def from_utm(easting_m: _Values, northing_m: _Values, zone: str) -> tuple[_Values, _Values]:
    """Latitude and longitude in degrees."""
    longitude_deg, latitude_deg = _grid(zone)(easting_m, northing_m, inverse=True)
    if np.isinf(latitude_deg).any():
        raise InputError(f"an easting or northing lies far outside UTM zone {zone}: give metres")
    return latitude_deg, longitude_deg


def _travel(
    latitude_deg: _Values,
    longitude_deg: _Values,
    bearing_deg: _Values,
    range_m: _Values,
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


def _require_on_earth(latitude_deg: float, longitude_deg: float) -> None:
    if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180):
        raise InputError(
            f"latitude {latitude_deg}, longitude {longitude_deg} is not on the Earth: "
            "give decimal degrees, north and east positive"
        )


@cache
def _ellipsoid() -> "Geod":
    from pyproj import Geod

    return Geod(ellps="WGS84")


@cache
def _grid(zone: str) -> "Proj":
    from pyproj import Proj

    parts = re.fullmatch(r"\s*([0-9]{1,2})\s*([NS])\s*", zone.upper())
    if not parts or not 1 <= int(parts[1]) <= 60:
        raise InputError(
            f"{zone!r} is not a UTM zone: give its number and hemisphere (N or S), such as 32N"
        )
    return Proj(proj="utm", zone=int(parts[1]), south=parts[2] == "S", ellps="WGS84")
