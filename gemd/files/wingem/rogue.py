"""Positions in an export that are plainly wrong: a beacon's leap, or a GPS's stale fix."""

from itertools import pairwise

import numpy as np

from gemd import geodesy
from gemd.records import Bools, Floats, Georeference
from gemd.records.leaps import find_rogues

ROGUE_COLUMNS = ("rogue_x_m", "rogue_y_m", "rogue_z_m")
ROGUE_FIX_COLUMNS = ("rogue_latitude_deg", "rogue_longitude_deg")

# Nothing that carries a sensor travels so fast, and no line is so long that its start seems to.
_FASTEST_M_PER_S = 50.0
_LONGEST_LINE_M = 500.0
# A GPS that is slower than the sensor moves in steps, which are no leaps.
_LEAST_GPS_LEAP_M = 10.0
_LONGEST_LEAP_S = 2.5


def find_wrong_positions(time_s: Floats, position_m: Floats, geographic_deg: Floats) -> Bools:
    """A position with a height is a beacon's, and is judged more finely than a GPS's."""
    level_m = position_m[:, :2].copy()
    if np.isnan(level_m).all() and (fixed := ~np.isnan(geographic_deg[:, 0])).any():
        latitude, longitude = geographic_deg[fixed][fixed.sum() // 2].tolist()
        middle = Georeference(latitude, longitude, 90.0)
        level_m[fixed] = np.transpose(geodesy.to_site(middle, *geographic_deg[fixed].T))
    return find_rogues(time_s, position_m) | find_wild_fixes(time_s, level_m)


def find_wild_fixes(time_s: Floats, level_m: Floats) -> Bools:
    """Fixes that are out of reach of the main track, or that leap far from it and come back.

    A receiver that has just been switched on repeats its last fix, which may be another site's.
    """
    wild = np.zeros(len(time_s), bool)
    rows = np.flatnonzero(~np.isnan(level_m[:, 0]))
    if len(rows) < 3:
        return wild
    times, points = time_s[rows], level_m[rows, 0] + 1j * level_m[rows, 1]

    def is_beyond_reach(first: int | slice, second: int | slice) -> Bools:
        reach_m = _LONGEST_LINE_M + _FASTEST_M_PER_S * np.abs(times[first] - times[second])
        return np.asarray(np.abs(points[first] - points[second]) > reach_m)

    edges = [0, *(np.flatnonzero(is_beyond_reach(slice(-1), slice(1, None))) + 1), len(rows)]
    runs = list(pairwise(edges))
    main = max(range(len(runs)), key=lambda run: (len(set(points[slice(*runs[run])])), run))
    for outward in (runs[main:], [(end - 1, start + 1) for start, end in runs[main::-1]]):
        last_good = outward[0][1] - 1
        for near, far in outward[1:]:
            if is_beyond_reach(last_good, near):
                wild[rows[min(near, far - 1) : max(near, far - 1) + 1]] = True
            else:
                last_good = far - 1
    out_m, back_m = np.abs(np.diff(points[:-1])), np.abs(np.diff(points[1:]))
    across_m = np.abs(points[2:] - points[:-2])
    is_brief = times[2:] - times[:-2] <= _LONGEST_LEAP_S
    wild[rows[1:-1]] |= (
        is_brief
        & (np.minimum(out_m, back_m) > _LEAST_GPS_LEAP_M + 5 * across_m)
        & ~(wild[rows[:-2]] | wild[rows[2:]])
    )
    return wild
