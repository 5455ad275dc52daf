"""Beacon positions that are plainly wrong: the head seems to leap away and come back."""

from itertools import pairwise

import numpy as np

from gemd.files.series import usual_step
from gemd.records import Bools, Floats

MIN_LEAP_M = 0.15
ROGUE_COLUMNS = ("rogue_x_m", "rogue_y_m", "rogue_z_m")

_LEAP_IN_STEPS = 5
_LONGEST_RUN = 30


def find_rogues(time_s: Floats, position_m: Floats) -> Bools:
    """Cut the track at every leap, and find the short pieces that lie far from those around."""
    rogue = np.zeros(len(time_s), bool)
    known = np.flatnonzero(~np.isnan(position_m).any(axis=1))
    if len(known) < 3:
        return rogue
    times, points = time_s[known], position_m[known]
    distances_m = np.linalg.norm(np.diff(points, axis=0), axis=1)
    steps_m = distances_m / np.maximum(1, np.diff(times) / usual_step(times))
    leaps = np.flatnonzero(steps_m > max(MIN_LEAP_M, _LEAP_IN_STEPS * np.median(steps_m))) + 1
    leap_m = dict(zip(leaps.tolist(), distances_m[leaps - 1], strict=True))
    for start, stop in pairwise([0, *leap_m, len(points)]):
        length = stop - start
        if leap_m and length <= _LONGEST_RUN:
            reach = length + 4
            around = np.median(points[max(0, start - reach) : stop + reach], axis=0)
            away_m = np.linalg.norm(points[start:stop] - around, axis=1).min()
            # A head that was moved between static points also leaps, but does not come back.
            before, after = points[max(0, start - 1)], points[min(stop, len(points) - 1)]
            nearest_m = min(leap_m[edge] for edge in (start, stop) if edge in leap_m)
            moved_on = 0 < start < stop < len(points) and np.linalg.norm(after - before) > nearest_m
            is_still = length > 2 and np.ptp(points[start:stop], axis=0).max() < MIN_LEAP_M / 5
            rogue[known[start:stop]] = away_m > nearest_m / 2 and not (moved_on and is_still)
    return rogue
