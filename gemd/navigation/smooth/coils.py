"""Afterwards: a coil that goes wrong in mid-sweep, which shifts the track as a knock does."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gemd.navigation.beacon.fix import BeaconModel
from gemd.navigation.beacon.gains import CoilErrors, find_coil_errors
from gemd.navigation.smooth.lone import LoneFixes, lone_fixes, rough_strength
from gemd.navigation.smooth.placements import unshifted
from gemd.navigation.smooth.streams import Beacon
from gemd.records import Profile


def errors_in(profile: Profile, beacon: Beacon, strength: float) -> CoilErrors | None:
    whole = beacon.usable.all(axis=1)
    return find_coil_errors(profile, beacon.reading[whole], beacon.side[whole], strength)


class CoilStep(NamedTuple):
    """``beacon`` reads as sound cubes would, to within a shift of ``left_m`` at ``time_s``."""

    beacon: Beacon
    errors: CoilErrors
    time_s: float
    left_m: float


def find_coil_step(
    profile: Profile, beacon: Beacon, fixes: LoneFixes, knock_m: float
) -> CoilStep | None:
    """None unless the track has one shift, and an error in only the later readings explains it."""
    parts = unshifted(fixes, knock_m)
    if len(parts) != 2:
        return None
    (before, after), model = parts, BeaconModel(profile)
    strength = rough_strength(model, beacon.select(before))
    errors = errors_in(profile, beacon.select(after), strength)
    if errors is None or errors_in(profile, beacon.select(before), strength):
        return None
    reading, usable = beacon.reading.copy(), beacon.usable.copy()
    reading[after] = np.linalg.solve(errors.response, reading[after].T).T
    usable[before.stop : after.start] = False
    mended = replace(beacon, reading=reading, usable=usable)
    left_m = 3 * math.sqrt(errors.variance(model, fixes.pose[after.start, None])[0, :3].sum())
    fixes = lone_fixes(model, mended, rough_strength(model, mended))
    if len(unshifted(fixes, knock_m + left_m)) > 1:
        return None
    return CoilStep(mended, errors, float(beacon.time_s[after.start]), left_m)
