"""The instrument profile: the geometry and calibration that the maths needs."""

import math
from dataclasses import dataclass
from typing import Literal

from gemd.records.arrays import Vector

Axis = Literal["x", "y", "z"]
AXES: tuple[Axis, ...] = ("x", "y", "z")

DEFAULT_TONES_HZ = (30.0, 90.0, 210.0, 450.0, 1170.0, 3930.0, 13590.0, 30030.0, 47010.0, 90030.0)


def _require_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"{name} must be above zero, not {value}")


@dataclass(frozen=True)
class Loop:
    """A circular transmitter winding about the head's z axis. Negative turns oppose the rest."""

    radius_m: float
    turns: float
    centre_m: Vector = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        _require_positive(radius_m=self.radius_m)


@dataclass(frozen=True)
class Receiver:
    """A flat coil facing along a head axis: a circle, or a rectangle of (width, height)."""

    axis: Axis
    scale_ppm_per_a_per_m: float
    centre_m: Vector = (0.0, 0.0, 0.0)
    radius_m: float | None = None
    size_m: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if (self.radius_m is None) == (self.size_m is None):
            raise ValueError("a receiver has either radius_m or size_m")
        _require_positive(
            scale_ppm_per_a_per_m=self.scale_ppm_per_a_per_m,
            radius_m=self.radius_m,
            size_m=self.size_m and min(self.size_m),
        )


@dataclass(frozen=True)
class Cube:
    """A beacon cube. It reports ``response @ H``, which holds its gains and misalignment."""

    position_m: Vector
    response: tuple[Vector, Vector, Vector] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@dataclass(frozen=True)
class Profile:
    """One instrument. The defaults describe a standard GEM-3D+."""

    name: str = "GEM-3D+"
    transmitter: tuple[Loop, ...] = (Loop(0.27, 6.0), Loop(0.1084, -2.0))
    nominal_current_a: float = 10.0
    receivers: tuple[Receiver, ...] = (
        Receiver("x", 3159.0, (0.0, 0.0, 0.035), size_m=(0.146, 0.103)),
        Receiver("y", 3245.0, (0.0, 0.0, 0.035), size_m=(0.147, 0.104)),
        Receiver("z", 2135.0, radius_m=0.0725),
    )
    cubes: tuple[Cube, Cube] = (Cube((-0.75, 0.0, 0.0)), Cube((0.75, 0.0, 0.0)))
    beacon_noise_a_per_m: float = 1e-4
    warm_up_s: float = 900.0
    max_tilt_deg: float = 10.0

    def __post_init__(self) -> None:
        _require_positive(
            nominal_current_a=self.nominal_current_a, beacon_noise_a_per_m=self.beacon_noise_a_per_m
        )
        axes = [receiver.axis for receiver in self.receivers]
        if not self.transmitter or not axes or len(set(axes)) < len(axes):
            raise ValueError(
                "a profile needs a transmitter loop and one receiver for each axis used"
            )

    @property
    def moment_a_m2(self) -> float:
        area_turns = sum(math.pi * loop.radius_m**2 * loop.turns for loop in self.transmitter)
        return area_turns * self.nominal_current_a


GEM3D = Profile()
