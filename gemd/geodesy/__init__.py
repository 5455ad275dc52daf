"""Places on the Earth: the site frame, WGS 84 and map grids. Nothing here needs a network."""

from gemd.geodesy.crs import Crs
from gemd.geodesy.notation import parse_point
from gemd.geodesy.site import (
    North,
    distance_m,
    from_bearing,
    from_two_points,
    place,
    place_many,
    to_site,
)
from gemd.geodesy.utm import Point, from_utm, to_utm, utm_zone

__all__ = [
    "Crs",
    "North",
    "Point",
    "distance_m",
    "from_bearing",
    "from_two_points",
    "from_utm",
    "parse_point",
    "place",
    "place_many",
    "to_site",
    "to_utm",
    "utm_zone",
]
