"""Live: the pose at any moment near one beacon reading."""

import math

from gemd.navigation.beacon import beam
from gemd.navigation.beacon.fix import POSE
from gemd.navigation.live.kalman import Filter


class Forecast:
    """The filter's state as plain polynomials in time, since EM readings may come very fast."""

    def __init__(self, estimator: Filter, time_s: float, clock_sigma_s: float) -> None:
        self.time_s = time_s
        self._clock_sigma_s = clock_sigma_s
        state = estimator.state.tolist()
        self._motion = [state[axis : 3 * POSE : POSE] for axis in range(POSE)]
        self._spread = [
            estimator.covariance[axis : 3 * POSE : POSE, axis : 3 * POSE : POSE].tolist()
            for axis in range(3)
        ]
        for spread, aside_m2 in zip(self._spread, estimator.aside_variance_m2, strict=True):
            spread[0][0] += aside_m2
        self._jerk = estimator.jerk[0]
        self.speed_m_per_s = math.hypot(*state[POSE : POSE + 3])
        self.beam = beam.beam_rotation(estimator.calibration)

    def at(self, time_s: float, clock_sigma_s: float) -> tuple[list[float], list[float]]:
        """The five numbers of the pose, and the position's standard deviations."""
        t = time_s - self.time_s
        half = t * t / 2
        unforeseen = self._jerk * abs(t) ** 5 / 20
        timing = self._clock_sigma_s**2 + clock_sigma_s**2
        sigma = [
            math.sqrt(
                abs(p[0] + 2 * (t * p[1] + half * p[2] + t * half * v[2]) + t * t * v[1])
                + half * half * a[2]
                + unforeseen
                + timing * motion[1] ** 2
            )
            for (p, v, a), motion in zip(self._spread, self._motion, strict=False)
        ]
        return [value + t * rate + half * bend for value, rate, bend in self._motion], sigma
