"""What the ground really held."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrueObject:
    """An object under a survey. ``position_m`` is its x and y in that survey's site frame."""

    survey: str
    hazard: bool
    position_m: tuple[float, float] | None = None
    item: str = ""
