"""UTM on WGS 84, the grid that gemd writes unless it is given another."""

import re
from functools import cache
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from gemd.errors import InputError
from gemd.records import Floats

if TYPE_CHECKING:
    from pyproj import Proj

Point = tuple[float, float]
"""Latitude and longitude in degrees."""

Values = TypeVar("Values", float, Floats)


def utm_zone(latitude_deg: float, longitude_deg: float) -> str:
    """The zone's number and hemisphere, such as ``32N``, with Norway's and Svalbard's widened."""
    require_on_earth(latitude_deg, longitude_deg)
    number = int((longitude_deg + 180) // 6) % 60 + 1
    if 56 <= latitude_deg < 64 and 3 <= longitude_deg < 12:
        number = 32
    elif latitude_deg >= 72 and 0 <= longitude_deg < 42:
        number = 31 + 2 * int((longitude_deg + 3) // 12)
    return f"{number}{'N' if latitude_deg >= 0 else 'S'}"


def to_utm(
    latitude_deg: Values, longitude_deg: Values, zone: str | None = None
) -> tuple[Values, Values, str]:
    """Easting, northing and zone. Unless given, the zone is that of the first known point."""
    if zone is None:
        known = np.flatnonzero(np.isfinite(latitude_deg + longitude_deg))
        first = known[0] if known.size else 0
        zone = utm_zone(np.ravel(latitude_deg)[first], np.ravel(longitude_deg)[first])
    easting_m, northing_m = _grid(zone)(longitude_deg, latitude_deg)
    return easting_m, northing_m, zone


def from_utm(easting_m: Values, northing_m: Values, zone: str) -> tuple[Values, Values]:
    """Latitude and longitude in degrees."""
    longitude_deg, latitude_deg = _grid(zone)(easting_m, northing_m, inverse=True)
    if np.isinf(latitude_deg).any():
        raise InputError(f"an easting or northing lies far outside UTM zone {zone}: give metres")
    return latitude_deg, longitude_deg


def require_on_earth(latitude_deg: float, longitude_deg: float) -> None:
    if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180):
        raise InputError(
            f"latitude {latitude_deg}, longitude {longitude_deg} is not on the Earth: "
            "give decimal degrees, north and east positive"
        )


def convergence_deg(latitude_deg: float, longitude_deg: float) -> float:
    """The true bearing of grid north in the point's own zone."""
    grid = _grid(utm_zone(latitude_deg, longitude_deg))
    return grid.get_factors(longitude_deg, latitude_deg).meridian_convergence


@cache
def _grid(zone: str) -> "Proj":
    from pyproj import Proj

    parts = re.fullmatch(r"\s*([0-9]{1,2})\s*([NS])\s*", zone.upper())
    if not parts or not 1 <= int(parts[1]) <= 60:
        raise InputError(
            f"{zone!r} is not a UTM zone: give its number and hemisphere (N or S), such as 32N"
        )
    return Proj(proj="utm", zone=int(parts[1]), south=parts[2] == "S", ellps="WGS84")
