"""Beacon positions that are plainly wrong: the head seems to leap away and come back."""

import numpy as np

from gemd.files.series import usual_step
from gemd.records import Bools, Floats

MIN_LEAP_M = 0.15
ROGUE_COLUMNS = ("rogue_x_m", "rogue_y_m", "rogue_z_m")

_LEAP_IN_STEPS = 5
_LONGEST_RUN = 30


def find_rogues(time_s: Floats, position_m: Floats) -> Bools:
    """Trust the longest stretch with no leap in it, and work outwards from there."""
    rogue = np.zeros(len(time_s), bool)
    known = np.flatnonzero(~np.isnan(position_m).any(axis=1))
    if len(known) < 3:
        return rogue
    times, points = time_s[known], position_m[known]
    steps_m = np.linalg.norm(np.diff(points, axis=0), axis=1)
    steps_m /= np.maximum(1, np.diff(times) / usual_step(times))
    is_leap = steps_m > max(MIN_LEAP_M, _LEAP_IN_STEPS * np.median(steps_m))
    edges = np.r_[0, np.flatnonzero(is_leap) + 1, len(points)]
    trusted = int(edges[np.diff(edges).argmax()])
    rogue[known[trusted:]] = _excursions(points[trusted:], is_leap[trusted:])
    rogue[known[trusted::-1]] = _excursions(points[trusted::-1], is_leap[:trusted][::-1])
    return rogue


def _excursions(points: Floats, is_leap: Bools) -> Bools:
    """The first point is good. ``is_leap`` is for each step from one point to the next."""
    away = np.zeros(len(points), bool)
    strides = np.diff(points, axis=0)
    moves = 0
    for out in np.flatnonzero(is_leap).tolist():
        if away[out]:
            continue
        backs = out + np.flatnonzero(is_leap[out : out + _LONGEST_RUN + 1])
        # Wrong positions either follow the head at a distance or stand still while it moves on.
        misses_m = np.minimum(
            np.linalg.norm(np.cumsum(strides[backs], axis=0), axis=1),
            np.linalg.norm(points[backs + 1] - points[out], axis=1),
        )
        returns = backs[misses_m < np.linalg.norm(strides[out]) / 2]
        if len(returns):
            away[out + 1 : returns[0] + 1] = True
        elif len(points) - out <= _LONGEST_RUN and not moves and len(backs) <= 2:
            away[out + 1 :] = True
        else:
            moves += 1  # The head was carried to another point, as in a static survey.
    return away
