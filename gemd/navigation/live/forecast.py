"""Live: the pose at any moment near one beacon reading."""

import math

import numpy as np

from gemd.navigation.beacon import beam
from gemd.navigation.beacon.fix import POSE
from gemd.navigation.live.kalman import Filter

# For each axis, the covariances among position, rate and acceleration: pp, pv, pa, vv, va and aa.
_PAIRS = np.array(np.triu_indices(3))[:, None] * POSE + np.arange(3)[:, None]
_SPREADS = _PAIRS[0] * (3 * POSE + beam.CALIBRATION) + _PAIRS[1]


class Forecast:
    """The filter's state as plain polynomials in time, since EM readings may come very fast."""

    def __init__(self, estimator: Filter, time_s: float, clock_sigma_s: float) -> None:
        self.time_s = time_s
        self._clock_sigma_s = clock_sigma_s
        self._state = state = estimator.state.tolist()
        self._spreads = estimator.covariance.take(_SPREADS).tolist()
        self._aside_m2 = estimator.aside_variance_m2
        self._jerk = estimator.jerk[0]
        self.speed_m_per_s = math.hypot(*state[POSE : POSE + 3])
        self.beam = beam.beam_rotation(estimator.calibration)

    def at(self, time_s: float, clock_sigma_s: float) -> tuple[list[float], list[float]]:
        """The five numbers of the pose, and the position's standard deviations."""
        t, state = time_s - self.time_s, self._state
        half = t * t / 2
        unforeseen = self._jerk * abs(t) ** 5 / 20
        timing = self._clock_sigma_s**2 + clock_sigma_s**2
        pose, sigma = [], []
        for axis in range(POSE):
            pose.append(state[axis] + t * state[POSE + axis] + half * state[2 * POSE + axis])
        for axis, (pp, pv, pa, vv, va, aa) in enumerate(self._spreads):
            carried = abs(pp + 2 * (t * pv + half * pa + t * half * va) + t * t * vv)
            late = timing * state[POSE + axis] ** 2
            sigma.append(
                math.sqrt(carried + half * half * aa + self._aside_m2[axis] + unforeseen + late)
            )
        return pose, sigma
