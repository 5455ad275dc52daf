"""Live: gathers readings for the cubes' self-calibration, and tries it at lengthening intervals."""

import math
from dataclasses import replace

import numpy as np

from gemd.navigation.beacon.fix import POSE, BeaconModel
from gemd.navigation.beacon.gains import MOST_READINGS, CoilErrors, find_coil_errors, seem_sound
from gemd.records import Floats, Profile

_FIRST_TRY_READINGS = 22
_GROWTH = 1.4
_NO_POSE = [math.nan] * POSE
# A smaller change in the estimate only widens its doubt.
_WORTH_A_RESTART = 0.004


class CoilWatch:
    """``errors`` is the latest finding. It outlasts a survey, as the fault does."""

    def __init__(self, profile: Profile) -> None:
        self._profile, self._sound = profile, BeaconModel(profile)
        self.errors: CoilErrors | None = None
        self.restart()

    def restart(self) -> None:
        self._kept: list[tuple[Floats, float, list[float]]] = []
        self._count, self._every, self._next_try = 0, 1, float(_FIRST_TRY_READINGS)

    def add(self, reading: Floats, side: float, pose: list[float] | None, strength: float) -> bool:
        """Take a whole reading, and any pose that it gave. Returns whether the estimate changed."""
        self._count += 1
        if self._count % self._every == 0:
            self._kept.append((reading, side, pose or _NO_POSE))
        if len(self._kept) >= MOST_READINGS:
            self._kept, self._every = self._kept[::2], 2 * self._every
        if self._count < self._next_try:
            return False
        self._next_try *= _GROWTH
        readings, sides, poses = map(np.array, zip(*self._kept, strict=True))
        if self.errors is None and seem_sound(self._sound, readings, poses, strength):
            return False
        found = find_coil_errors(self._profile, readings, sides, strength)
        # Early in a survey, finding nothing says less than the whole of the last one did.
        if found is None and (self.errors is None or self._count < MOST_READINGS):
            return False
        if (
            found
            and self.errors
            and np.ptp(change := (found.terms - self.errors.terms)[:-1]) < _WORTH_A_RESTART
        ):
            offset = np.r_[change, 0.0]
            self.errors = replace(
                self.errors, covariance=found.covariance + np.outer(offset, offset)
            )
            return False
        self.errors = found
        return True
