"""Finding the stays of a calibration survey, and which listed position each was at."""

import numpy as np

from gemd.errors import AnalysisError
from gemd.navigation.beacon.fix import BeaconModel
from gemd.navigation.smooth.streams import Beacon
from gemd.records import Floats

_SHORTEST_STAY_S = 1.0
# About 2 mm of movement at the usual range, as a part of the field.
_STILL = 0.004
_NOISES = 8.0
# Cubes that are not yet calibrated may put a stay this far from where it was.
_FURTHEST_M = 0.3


def find_stays(model: BeaconModel, beacon: Beacon) -> Floats:
    """The median reading (N, 6) of each stretch in which the field held steady, in order."""
    beacon = beacon.select(beacon.usable.all(axis=1) & model.hears(beacon.reading))
    time_s, reading = beacon.time_s, beacon.reading
    limit = _STILL * np.linalg.norm(reading, axis=1) + _NOISES * model.noise_a_per_m
    stays: list[Floats] = []
    first = 0
    for row in range(1, len(time_s) + 1):
        if row < len(time_s) and np.linalg.norm(reading[row] - reading[first]) < limit[first]:
            continue
        if time_s[row - 1] - time_s[first] >= _SHORTEST_STAY_S:
            stay = np.median(reading[first:row], axis=0)
            # One wild reading cuts a stay in two.
            if not stays or np.linalg.norm(stay - stays[-1]) > 2 * limit[first]:
                stays.append(stay)
        first = row
    return np.reshape(stays, (-1, reading.shape[1]))


def readings_at(model: BeaconModel, beacon: Beacon, position_m: Floats) -> Floats:
    """For each position, the stay that lies nearest to it. Other stays are passed over."""
    stays = find_stays(model, beacon)
    seen_m = model.solve(stays, np.ones(stays.shape, bool), 1.0).pose[:, :3]
    apart_m = np.nan_to_num(np.linalg.norm(position_m[:, None] - seen_m, axis=2), nan=np.inf)
    missed = np.flatnonzero(~(apart_m.min(axis=1, initial=np.inf) < _FURTHEST_M))
    if not len(missed) and len(stays):
        nearest: Floats = stays[apart_m.argmin(axis=1)]
        return nearest
    # Cubes that are far out, or miswired, give no useful fixes, and only the order is left.
    if len(stays) == len(position_m):
        return stays
    raise AnalysisError(
        f"the survey has {len(stays)} stays, and none near position {missed[0] + 1}. Hold the head "
        "still at each for 2 s or more, or list the times as start_s and end_s."
    )
