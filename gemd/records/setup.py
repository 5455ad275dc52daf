"""How the beam stood for one survey, and what the survey was for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Georeference:
    """The site frame on the Earth: its origin in WGS 84, and its x axis from true north."""

    latitude_deg: float
    longitude_deg: float
    x_bearing_deg: float

    def __post_init__(self) -> None:
        if not (abs(self.latitude_deg) <= 90 and abs(self.longitude_deg) <= 180):
            raise ValueError(f"{self.latitude_deg}, {self.longitude_deg} is not on the Earth")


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
