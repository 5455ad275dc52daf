"""A magnetometer's readings, and the Earth's field that they were taken in."""

import math
from dataclasses import dataclass

import numpy as np

from gemd.records.arrays import Floats
from gemd.records.setup import Setup

_WEAKEST_NT, _STRONGEST_NT = 20_000, 70_000


@dataclass(frozen=True)
class EarthField:
    """Dip is positive down, and declination is from the site's +y toward its +x."""

    strength_nt: float
    dip_deg: float
    declination_deg: float

    def __post_init__(self) -> None:
        if not _WEAKEST_NT <= self.strength_nt <= _STRONGEST_NT:
            raise ValueError(
                f"the Earth's field is between {_WEAKEST_NT} and {_STRONGEST_NT} nT everywhere, "
                f"not {self.strength_nt:g}"
            )
        if not (abs(self.dip_deg) <= 90 and abs(self.declination_deg) <= 360):
            raise ValueError("the dip is within ±90°, and the declination within ±360°")

    @property
    def vector_nt(self) -> Floats:
        dip, declination = math.radians(self.dip_deg), math.radians(self.declination_deg)
        east, north = (math.cos(dip) * part(declination) for part in (math.sin, math.cos))
        return np.array([self.strength_nt * part for part in (east, north, -math.sin(dip))])


@dataclass(frozen=True, eq=False)
class MagneticSurvey:
    """Total-field readings at known positions, in any order. NaN means unknown."""

    position_m: Floats
    total_field_nt: Floats
    ground_z_m: float = Setup().ground_z_m
    name: str = "survey"
    notes: tuple[str, ...] = ()
