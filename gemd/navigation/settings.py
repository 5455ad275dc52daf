"""The ``[navigation]`` table of the configuration."""

import math
from dataclasses import dataclass, fields

from gemd.records import Vector

_MAX_LATENCY_S = 2.0
_MAX_LEVEL_DEG = 10.0


@dataclass(frozen=True)
class NavigationSettings:
    """Each setting is described in docs/navigation.md."""

    compass_latency_s: float = 0.0
    compass_level_deg: tuple[float, float] = (0.0, 0.0)
    max_wait_s: float = 0.2
    max_gap_s: float = 1.0
    max_speed_m_per_s: float = 1.0
    min_range_m: float = 0.6
    max_range_m: float = 4.5
    knock_m: float = 0.02
    knock_deg: float = 1.0
    still_m: float = 0.005
    still_s: float = 2.0
    gps_latency_s: float = 0.0
    gps_antenna_m: Vector = (0.0, 0.0, 0.0)
    gps_head_height_m: float = 0.1

    def __post_init__(self) -> None:
        antenna = tuple(self.gps_antenna_m)
        if len(antenna) != 3 or not all(map(math.isfinite, antenna)):
            raise ValueError("gps_antenna_m must be three numbers: forward, left and up")
        object.__setattr__(self, "gps_antenna_m", antenna)
        level_deg = tuple(self.compass_level_deg)
        if len(level_deg) != 2 or not all(abs(angle) <= _MAX_LEVEL_DEG for angle in level_deg):
            raise ValueError(
                f"compass_level_deg must be a pitch and a roll within {_MAX_LEVEL_DEG:g}°"
            )
        object.__setattr__(self, "compass_level_deg", level_deg)
        for name in (field.name for field in fields(self) if field.type is float):
            value = getattr(self, name)
            if name.endswith("latency_s"):
                if not abs(value) <= _MAX_LATENCY_S:
                    raise ValueError(f"{name} must be within {_MAX_LATENCY_S:g} s, not {value}")
            elif not 0 < value < math.inf:
                raise ValueError(f"{name} must be above zero, not {value}")
        if self.min_range_m >= self.max_range_m:
            raise ValueError("min_range_m must be less than max_range_m")
