"""Live: gathers readings for the cubes' self-calibration, and tries it at lengthening intervals."""

from dataclasses import replace

import numpy as np

from gemd.navigation.beacon.gains import MOST_READINGS, CoilErrors, find_coil_errors
from gemd.records import Floats, Profile

_FIRST_TRY_READINGS = 60
_GROWTH = 1.6
# A smaller change in the estimate only widens its doubt.
_WORTH_A_RESTART = 0.004


class CoilWatch:
    """``errors`` is the latest finding. It outlasts a survey, as the fault does."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self.errors: CoilErrors | None = None
        self.restart()

    def restart(self) -> None:
        self._kept: list[tuple[Floats, float]] = []
        self._count, self._every, self._next_try = 0, 1, float(_FIRST_TRY_READINGS)

    def add(self, reading: Floats, side: float, strength: float) -> bool:
        """Take a whole reading. Returns whether the estimate has changed."""
        self._count += 1
        if self._count % self._every == 0:
            self._kept.append((reading, side))
        if len(self._kept) >= MOST_READINGS:
            self._kept, self._every = self._kept[::2], 2 * self._every
        if self._count < self._next_try:
            return False
        self._next_try *= _GROWTH
        readings, sides = map(np.array, zip(*self._kept, strict=True))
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
