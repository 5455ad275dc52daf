"""Any coordinate system that PROJ knows: State Plane, national grids, UTM."""

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from gemd.errors import InputError
from gemd.geodesy.utm import Values, utm_zone

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

BANDS = "CDEFGHJKLMNPQRSTUVWX"
"""UTM's bands of latitude, each 8° tall, from 80° S northward."""

_ZONE = re.compile(
    r"(?:WGS ?84\W*)?(?:UTM\W*)?(?:ZONE\W*)?(\d{1,2})\W*(NORTH|SOUTH|[C-HJ-NP-X])?", re.ASCII
)
_LONGEST_NAME = 20_000
# Grids are used past their official bounds, as UTM zone 32 is for all of Germany.
_MOST_OVERREACH_DEG = 3.0


def split_zone(text: str) -> tuple[int, str] | None:
    """The number of a UTM zone, and its hemisphere or band as written, which may be empty."""
    parts = _ZONE.fullmatch(text.strip().upper()[:40])
    return (int(parts[1]), parts[2] or "") if parts and 1 <= int(parts[1]) <= 60 else None


@dataclass(frozen=True)
class Crs:
    """A coordinate system, by a ``name`` that `parse` reads back, such as ``EPSG:2263``.

    Coordinates are easting first, in the system's own unit, whatever its official axis order.
    """

    name: str

    @staticmethod
    def parse(text: str) -> "Crs":
        """From an EPSG code, a UTM zone such as ``32N``, or a PROJ or WKT definition.

        After a zone's number, S means south. Any other letter is a band of latitude.
        """
        if zone := split_zone(text):
            number, letter = zone
            if not letter:
                raise InputError(f"UTM zone {number} needs its hemisphere: give {number}N or S")
            return Crs.utm(number, south=letter in ("S", "SOUTH") or letter < "N")
        code = re.fullmatch(r"(?:EPSG\W*)?([0-9]{4,6})", text.strip().upper())
        definition = _definition(f"EPSG:{code[1]}" if code else text.strip())
        authority = definition.to_authority(min_confidence=90)
        return Crs(":".join(authority) if authority else text.strip())

    @staticmethod
    def utm(number: int, *, south: bool) -> "Crs":
        return Crs(f"EPSG:{(32700 if south else 32600) + number}")

    @staticmethod
    def utm_at(latitude_deg: float, longitude_deg: float) -> "Crs":
        return Crs.parse(utm_zone(latitude_deg, longitude_deg))

    def __str__(self) -> str:
        return self.name

    @property
    def title(self) -> str:
        """Such as ``NAD83 / New York Long Island (ftUS)``."""
        return _definition(self.name).name

    @property
    def wkt(self) -> str:
        return _definition(self.name).to_wkt()

    @property
    def esri_wkt(self) -> str:
        return _definition(self.name).to_wkt("WKT1_ESRI")

    @property
    def epsg(self) -> int | None:
        return int(self.name[5:]) if self.name.startswith("EPSG:") else None

    @property
    def zone(self) -> str | None:
        """Such as ``32N``, if this is UTM on any datum."""
        return _zone(self.name)

    @property
    def is_geographic(self) -> bool:
        return _definition(self.name).is_geographic

    @property
    def unit_m(self) -> float:
        """The length of a map grid's unit."""
        return _definition(self.name).axis_info[0].unit_conversion_factor

    @property
    def unit(self) -> str:
        """``m``, ``ft`` for any kind of foot, or ``deg``. Rarer units are just ``units``."""
        if self.is_geographic:
            return "deg"
        return {1.0: "m", 0.305: "ft"}.get(round(self.unit_m, 3), "units")

    def to_wgs84(self, easting: Values, northing: Values) -> tuple[Values, Values]:
        """Latitude and longitude in degrees. NaN stays NaN."""
        longitude_deg, latitude_deg = _to_wgs84(self.name).transform(easting, northing)
        if np.isinf(latitude_deg).any() or np.any(np.abs(latitude_deg) > 90):
            raise InputError(f"a position lies far outside {self} ({self.title}): check the system")
        return latitude_deg, longitude_deg

    def from_wgs84(self, latitude_deg: Values, longitude_deg: Values) -> tuple[Values, Values]:
        """Easting and northing. NaN stays NaN."""
        easting, northing = _to_wgs84(self.name).transform(
            longitude_deg, latitude_deg, direction="INVERSE"
        )
        if np.isinf(easting).any():
            raise InputError(f"a position lies far outside {self} ({self.title}): check the system")
        return easting, northing

    def cells(self, latitude_deg: Values, longitude_deg: Values) -> dict[str, Any]:
        """The columns that go beside WGS 84, such as ``easting_ft``, ``northing_ft`` and ``crs``.

        They take the place of UTM's. A system in degrees has none to add.
        """
        if self.is_geographic:
            return {}
        easting, northing = self.from_wgs84(latitude_deg, longitude_deg)
        return {
            f"easting_{self.unit}": easting,
            f"northing_{self.unit}": northing,
            **({"utm_zone": self.zone} if self.zone else {}),
            "crs": self.name,
        }

    def convergence_deg(self, latitude_deg: float, longitude_deg: float) -> float:
        """The true bearing of grid north."""
        if self.is_geographic:
            return 0.0
        steps_deg = np.array([0.0, -math.copysign(1e-5, latitude_deg)])
        east, north = self.from_wgs84(latitude_deg + steps_deg, np.full(2, longitude_deg))
        return -math.degrees(math.atan2(*(np.diff([east, north])[:, 0] / steps_deg[1])))

    def covers(self, latitude_deg: float, longitude_deg: float) -> bool:
        """Whether the place is in or near the region that the system was made for."""
        if (area := _definition(self.name).area_of_use) is None:
            return True
        width_deg = (area.east - area.west) % 360 or 360
        margin_deg = min(width_deg / 2, _MOST_OVERREACH_DEG)
        return (
            area.south - margin_deg <= latitude_deg <= area.north + margin_deg
            and (longitude_deg - area.west + margin_deg) % 360 <= width_deg + 2 * margin_deg
        )

    def notes_at(self, latitude_deg: float, longitude_deg: float) -> list[str]:
        """What the user should know about converting to or from this system at this place."""
        if not self.covers(latitude_deg, longitude_deg):
            return [
                f"{latitude_deg:.4f}, {longitude_deg:.4f} is outside the region of {self} "
                f"({self.title}). Check the system, its unit and the order of the coordinates."
            ]
        accuracy_m = self._accuracy_m(latitude_deg, longitude_deg)
        if 0 <= accuracy_m <= 1:
            return []
        size = f"about {accuracy_m:g} m" if accuracy_m > 0 else "an unknown distance"
        return [
            f"The shift between {self} ({self.title}) and WGS 84 is uncertain by {size}. Places "
            f"that are given and read in {self} keep their accuracy; those from a GPS may not."
        ]

    def _accuracy_m(self, latitude_deg: float, longitude_deg: float) -> float:
        from pyproj.exceptions import ProjError

        self.from_wgs84(latitude_deg, longitude_deg)
        try:
            return _to_wgs84(self.name).get_last_used_operation().accuracy
        except ProjError:  # There was only one way to choose from.
            return _to_wgs84(self.name).accuracy


@cache
def _definition(name: str) -> "CRS":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    cure = "give its EPSG code, such as EPSG:2263, or a UTM zone, such as 32N"
    # PROJ would take any other word for the name of whichever system is most like it.
    if len(name) > _LONGEST_NAME or not re.search(r"[:=\[]| / ", name):
        raise InputError(f"{name[:60]!r} is not a coordinate system: {cure}")
    try:
        definition = CRS.from_user_input(name).to_2d()
    except (CRSError, ValueError):
        raise InputError(f"{name[:60]!r} is not a known coordinate system: {cure}") from None
    if not (definition.is_projected or definition.is_geographic):
        raise InputError(f"{name[:60]} ({definition.name}) is not a map's system: {cure}")
    return definition


@cache
def _zone(name: str) -> str | None:
    return _definition(name).utm_zone


@cache
def _to_wgs84(name: str) -> "Transformer":
    """PROJ uses the best datum shift that is installed: grid files are not fetched."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(_definition(name), "EPSG:4326", always_xy=True)
    except ProjError:
        raise InputError(f"{name[:60]} cannot be converted to WGS 84: give another") from None
