"""How the beam stood for one survey, and what the survey was for."""

import math
from dataclasses import dataclass
from typing import Literal

Purpose = Literal["survey", "test", "calibration"]


@dataclass(frozen=True)
class Georeference:
    """The site frame on the Earth: its origin in WGS 84, and its x axis from true north.

    ``sigma_m`` and ``bearing_sigma_deg`` are their standard deviations, or 0 if never assessed.
    ``doubt`` tells of a conflict in the evidence, and its likely cause. ``source`` marks one that
    came from the GPS on the head, and not from anything that the user gave.
    """

    latitude_deg: float
    longitude_deg: float
    x_bearing_deg: float
    sigma_m: float = 0.0
    bearing_sigma_deg: float = 0.0
    doubt: str | None = None
    source: Literal["gps"] | None = None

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
    """What the user gave, and the ``georeference`` that follows from it and from the sweep.

    Bearings are from cube A to cube B, and ``bearing_deg`` is magnetic. A cube's place is its
    latitude and longitude, good to ``cube_sigma_m``. A sweep whose ``purpose`` is a test or a
    calibration stays out of dig lists.
    """

    ground_z_m: float = -0.10
    bearing_deg: float | None = None
    declination_deg: float | None = None
    georeference: Georeference | None = None
    site: str | None = None
    anomaly: str | None = None
    operator: str | None = None
    purpose: Purpose = "survey"
    cube_a: tuple[float, float] | None = None
    cube_b: tuple[float, float] | None = None
    cube_sigma_m: float | None = None
    true_bearing_deg: float | None = None

    def __post_init__(self) -> None:
        for name in ("cube_a", "cube_b"):
            if (place := getattr(self, name)) is not None:
                Georeference(place[0], place[1], 0.0)
                object.__setattr__(self, name, tuple(place))
        if self.cube_sigma_m is not None and not 0 < self.cube_sigma_m < math.inf:
            raise ValueError(f"cube_sigma_m must be above zero, not {self.cube_sigma_m}")
