"""What a dig list says of a survey itself, whatever its analysis finds."""

from dataclasses import dataclass

import numpy as np

from gemd.records import Flag, Survey

# The beacon reaches a few metres, so positions further off than this are not measured from a beam.
_BEACON_RANGE_M = 10.0
# A clock outside 1990 to 2200 was never set.
_EARLIEST_S, _LATEST_S = 6.3e8, 7.3e9


@dataclass(frozen=True)
class Origin:
    """``beam_x_m`` holds the x of cubes A and B, if positions are measured from the beam."""

    name: str = ""
    unix_time_s: float | None = None
    instrument: str = ""
    beam_x_m: tuple[float, float] | None = None
    doubts: tuple[str, ...] = ()

    @classmethod
    def of(cls, survey: Survey) -> "Origin":
        clock = np.asarray(survey.columns.get("unix_time_s", ()), float)
        clock = clock[(clock > _EARLIEST_S) & (clock < _LATEST_S)]
        return cls(
            survey.name,
            float(np.median(clock)) if len(clock) else None,
            survey.profile.name if survey.profile else "",
            _beam_x_m(survey),
            survey.doubts,
        )


def _beam_x_m(survey: Survey) -> tuple[float, float] | None:
    range_m = np.hypot(*survey.position_m[:, :2].T)
    placed = np.isfinite(range_m)
    by_gps = (survey.flags & Flag.GPS_POSITION).any()
    if by_gps or survey.gates_mv is not None or not (survey.profile and placed.any()):
        return None
    cube_a, cube_b = survey.profile.cubes
    near = np.median(range_m[placed]) < _BEACON_RANGE_M
    return (cube_a.position_m[0], cube_b.position_m[0]) if near else None
