"""What the ground really held."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrueObject:
    """An object under a survey. ``position_m`` is its x and y in that survey's site frame.

    ``survey`` is empty where the file names none. ``name`` is a target's, anomaly's or seed's ID,
    as written. ``place`` is WGS 84 latitude and longitude. A hole may have held no metal at all.
    """

    survey: str
    hazard: bool
    position_m: tuple[float, float] | None = None
    item: str = ""
    name: str = ""
    place: tuple[float, float] | None = None
    depth_m: float | None = None
    is_metal: bool = True
