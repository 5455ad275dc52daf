"""How the beam stood for one survey, and what the survey was for."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Georeference:
    """The site frame on the Earth: its origin in WGS 84, and its x axis from true north.

    ``sigma_m`` and ``bearing_sigma_deg`` are their standard deviations, or 0 if never assessed.
    ``doubt`` tells of a conflict in the evidence, and its likely cause.
    """

    latitude_deg: float
    longitude_deg: float
    x_bearing_deg: float
    sigma_m: float = 0.0
    bearing_sigma_deg: float = 0.0
    doubt: str | None = None

    def __post_init__(self) -> None:
        if not (abs(self.latitude_deg) <= 90 and abs(self.longitude_deg) <= 180):
            raise ValueError(f"{self.latitude_deg}, {self.longitude_deg} is not on the Earth")
        if not (0 <= self.sigma_m < math.inf and 0 <= self.bearing_sigma_deg < math.inf):
            raise ValueError("a standard deviation must be a number, and not negative")

    def sigma_at(self, x_m: float, y_m: float) -> float:
        """How far off on the Earth a point of the site may be, as a standard deviation."""
        swing_m = math.hypot(x_m, y_m) * math.radians(self.bearing_sigma_deg)
        return math.hypot(self.sigma_m, swing_m)


@dataclass(frozen=True)
class Setup:
    """``bearing_deg`` is the magnetic bearing from cube A to cube B, if the user gave it."""

    ground_z_m: float = -0.10
    bearing_deg: float | None = None
    declination_deg: float | None = None
    georeference: Georeference | None = None
    site: str | None = None
    anomaly: str | None = None
    operator: str | None = None
