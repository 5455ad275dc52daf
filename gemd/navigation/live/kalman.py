"""The live estimator: an iterated Kalman filter over the pose, its motion and the calibration.

The state is the five numbers of a pose, their rates, their accelerations, and the four of a
calibration. Jerk is white noise, whose level is learnt, as is each instrument's noise.
"""

import math

import numpy as np

from gemd.navigation.beacon import beam
from gemd.navigation.beacon.fix import CHANNELS, POSE, BeaconModel, Fixes, solve_linear
from gemd.navigation.beacon.outliers import GATES, screen
from gemd.records import Bools, Floats

_MOTION = 3 * POSE
_STATE = _MOTION + beam.CALIBRATION
_STRENGTH, _YAW = _MOTION + beam.STRENGTH, _MOTION + beam.YAW
_ACCELERATION = slice(2 * POSE, _MOTION)

# Variances of a new track's pose, rates and accelerations, in metres and radians.
_UNKNOWN_MOTION = np.repeat([0.3, 1.0, 2.0], POSE) ** 2
_SLOPE_SIGMA = math.radians(1.0)
# Jerk's spectral density, in m²/s⁵ and rad²/s⁵.
_FIRST_JERK, _LEAST_JERK, _MOST_JERK = 0.2, 0.005, 300.0
_JERK_GAIN = 0.05
_JOLT = 100.0
_TILT_GATE = 20.0
_TELLING = 9.0
_LEAST_ASIDE = 1e-8
_SURE_STRENGTH = 0.002
_MAX_ITERATIONS = 6
_FEWEST_CHANNELS = 3
_CHANNEL_IDENTITY = np.eye(CHANNELS)


def _by_power(table: Floats, powers: Floats) -> Floats:
    """A 3 by 3 table, spread over the state, as the coefficients of 1, t, ... t⁵."""
    spread = np.zeros((6, _STATE, _STATE))
    for power in range(6):
        spread[power, :_MOTION, :_MOTION] = np.kron(table * (powers == power), np.eye(POSE))
    return spread


_ORDERS = np.arange(3.0)
_TRANSITION = _by_power(np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, 1]]), _ORDERS - _ORDERS[:, None])
_TRANSITION[0] = np.eye(_STATE)
_DIFFUSION = _by_power(
    1 / np.array([[20, 8, 6], [8, 3, 2], [6, 2, 1]]), 5 - _ORDERS - _ORDERS[:, None]
)
_DIFFUSION[1, _MOTION:, _MOTION:] = np.eye(beam.CALIBRATION)
_STEPPERS = np.stack([_TRANSITION, _DIFFUSION], axis=1).reshape(6, -1)
_POWERS = np.arange(6.0)


class _Level:
    """A variance that follows how surprising the readings are, quickly at first."""

    def __init__(self, variance: float) -> None:
        self.variance = variance
        self._least = variance / 100
        self._count = 0

    def learn(self, surprise: float) -> None:
        self._count = min(self._count + 1, 100)
        factor = 1 + (min(surprise, 9.0) - 1) / (self._count + 10)
        self.variance = max(self.variance * factor, self._least)


class Filter:
    """Times are given as intervals, so that a better alignment of clocks never jolts the track."""

    def __init__(self, model: BeaconModel) -> None:
        self._model = model
        self.reset()

    def reset(self) -> None:
        self.state = np.zeros(_STATE)
        self.covariance = np.zeros((_STATE, _STATE))
        self.covariance[_STRENGTH, _STRENGTH] = beam.STRENGTH_SIGMA**2
        self.beacon_noise = _Level(self._model.noise_a_per_m**2)
        self.compass_noise = _Level(beam.COMPASS_TILT_NOISE**2)
        self.jerk = [_FIRST_JERK, _FIRST_JERK]
        self._aside_variance, self._aside_direction = 0.0, np.eye(_STATE)[_STRENGTH]
        self._updates = 0
        self.kept = np.ones(CHANNELS, bool)
        self._diffusion = np.zeros((_STATE, _STATE))

    @property
    def calibration(self) -> Floats:
        return self.state[_MOTION:]

    def calibration_sigma(self, which: int) -> float:
        aside = self._aside_variance if which == beam.STRENGTH else 0.0
        return math.sqrt(self.covariance[_MOTION + which, _MOTION + which] + aside)

    def start(self, pose: Floats) -> None:
        """Begin a new track near a pose, keeping the calibration."""
        self.state[:_MOTION] = 0
        self.state[:POSE] = pose
        self._forget(slice(_MOTION), _UNKNOWN_MOTION)
        self._diffusion = np.zeros((_STATE, _STATE))
        self.jerk = [max(jerk, _FIRST_JERK) for jerk in self.jerk]

    def doubt_strength(self, sigma: float) -> None:
        self._aside_variance = 0.0
        self._forget(slice(_STRENGTH, _YAW), np.array([min(sigma, beam.STRENGTH_SIGMA) ** 2]))

    def align_beam(self, yaw: float, yaw_sigma: float, level: complex) -> None:
        self.state[_YAW:] = beam.calibration_for(yaw, level)[beam.YAW :]
        self._forget(slice(_YAW, None), np.array([yaw_sigma, _SLOPE_SIGMA, _SLOPE_SIGMA]) ** 2)

    def _forget(self, part: slice, variances: Floats) -> None:
        self.covariance[part] = self.covariance[:, part] = 0
        self.covariance[part, part] = np.diag(variances)

    def predict(self, interval_s: float) -> None:
        transition, diffusion = (interval_s**_POWERS @ _STEPPERS).reshape(2, _STATE, _STATE)
        levels = ([self.jerk[0]] * 3 + [self.jerk[1]] * 2) * 3
        self._diffusion = diffusion * np.array([*levels, *beam.WANDER])
        self.state = transition @ self.state
        self.covariance = transition @ self.covariance @ transition.T + self._diffusion

    def use_compass(self, tilt: complex, ahead_s: float) -> None:
        """Take in a tilt that was measured a little before or after the state's time."""
        design = np.zeros((2, _STATE))
        design[0, 3:_MOTION:POSE] = design[1, 4:_MOTION:POSE] = 1, ahead_s, ahead_s**2 / 2
        expected = design @ self.state
        measured = beam.site_tilt(self.calibration, np.array([[tilt.real, tilt.imag]]))[0]
        design[:, _MOTION:] = -beam.site_tilt_gradient(self.calibration, expected[None])[0]
        across = self.covariance @ design.T
        (a, b), (_, d) = (design @ across).tolist()
        noise = self.compass_noise.variance + self.jerk[1] * abs(ahead_s) ** 5 / 20
        a, d = a + noise, d + noise
        inverse = np.array([[d, -b], [-b, a]]) / (a * d - b * b)
        residual = measured - expected
        pull = inverse @ residual
        surprise = float(residual @ pull)
        self.compass_noise.learn(surprise / 2)
        if surprise < _TILT_GATE:
            self.state += across @ pull
            self.covariance -= across @ inverse @ across.T

    def use_beacon(
        self, reading: Floats, usable: Bools, jolted: bool = False, most_wild: int = 0
    ) -> Fixes | None:
        """Take in a reading if it agrees with the track, and return what it says by itself.

        It may be allowed some wild channels, or a jolt of the head. ``kept`` is then the rest.
        """
        prior = self.covariance
        if jolted:
            prior = prior.copy()
            prior[:_MOTION, :_MOTION] += _JOLT * self._diffusion[:_MOTION, :_MOTION]
        field, design = self._linearise(self.state)
        kept = self._screen(reading - field, field, design @ prior @ design.T, usable, most_wild)
        if kept is None:
            return None
        point, noise = self.state, self.beacon_noise.variance
        for _ in range(_MAX_ITERATIONS):
            masked, residual = design * kept[:, None], (reading - field) * kept
            across = prior @ masked.T
            gain = across @ np.linalg.inv(masked @ across + noise * _CHANNEL_IDENTITY)
            better = self.state + gain @ (residual - design @ (self.state - point))
            change = design @ (better - point)
            # The error of linearising is about the square of the relative change.
            if (change @ change) ** 2 < noise * (field @ field) / 4:
                break
            point = better
            if not self._model.covers(point[:POSE]):
                return None
            field, design = self._linearise(point)
        else:
            return None
        self.covariance, self.kept = prior, kept
        if jolted:
            self.jerk = [min(3 * jerk, _MOST_JERK) for jerk in self.jerk]
        step = solve_linear(masked[None, :, :POSE], residual[None])
        self._commit(better, gain, masked, noise)
        self._watch_strength()
        return Fixes(point[:POSE] + step.pose, step.unit_variance, step.misfit_a_per_m)

    def _watch_strength(self) -> None:
        """From a level head in the cubes' plane, strength looks just like range.

        The filter would then take its own noise for evidence. So it goes on as if the strength
        were known, and the doubt is set aside until the head is lifted or tilted.
        """
        self._updates += 1
        if self.calibration_sigma(beam.STRENGTH) < _SURE_STRENGTH and self._updates % 8:
            return
        field, jacobian = self._model.linearise(self.state[None, :POSE])
        mimic = solve_linear(jacobian, field)
        shows = mimic.misfit_a_per_m[0] ** 2 > _TELLING * self.beacon_noise.variance
        self._aside_direction[:POSE] = -mimic.pose[0]
        if shows:
            direction = self._aside_direction
            self.covariance += self._aside_variance * np.outer(direction, direction)
            self._aside_variance = 0.0
        elif (variance := self.covariance[_STRENGTH, _STRENGTH]) > _LEAST_ASIDE:
            shared = self.covariance[_STRENGTH]
            self.covariance = self.covariance - np.outer(shared, shared) / (variance * (1 + 1e-9))
            self._aside_variance += variance

    @property
    def aside_variance_m2(self) -> list[float]:
        """What the strength's doubt adds to the position's variance, while it is set aside."""
        return [self._aside_variance * each**2 for each in self._aside_direction[:3].tolist()]

    def _commit(self, state: Floats, gain: Floats, design: Floats, noise: float) -> None:
        # Joseph's form, since a first reading shrinks a variance a hundred million times.
        kept = _TRANSITION[0] - gain @ design
        covariance = kept @ self.covariance @ kept.T + noise * gain @ gain.T
        moved = ((state - self.state)[_ACCELERATION] ** 2).tolist()
        expected = (self.covariance - covariance).diagonal()[_ACCELERATION].tolist()
        for group, part in enumerate((slice(3), slice(3, POSE))):
            surprise = min(sum(moved[part]) / (sum(expected[part]) + 1e-12), 12.0)
            jerk = self.jerk[group] * math.exp(_JERK_GAIN * (surprise - 1))
            self.jerk[group] = min(max(jerk, _LEAST_JERK), _MOST_JERK)
        self.state, self.covariance = state, (covariance + covariance.T) / 2

    def _linearise(self, state: Floats) -> tuple[Floats, Floats]:
        field, jacobian = self._model.linearise(state[None, :POSE])
        design = np.zeros((CHANNELS, _STATE))
        design[:, :POSE], design[:, _STRENGTH] = jacobian[0], field[0]
        design *= math.exp(state[_STRENGTH])
        return design[:, _STRENGTH], design

    def _screen(
        self, residual: Floats, field: Floats, spread: Floats, usable: Bools, most_wild: int
    ) -> Bools | None:
        curvature = min(spread.trace(), residual @ residual) ** 2 / (field @ field)
        spread += (self.beacon_noise.variance + curvature) * _CHANNEL_IDENTITY
        if not most_wild and usable.all():
            return usable if residual @ np.linalg.solve(spread, residual) < GATES[-1] else None
        kept, agreed = screen(residual[None], spread[None], usable[None], most_wild)
        return kept[0] if agreed[0] and kept.sum() >= _FEWEST_CHANNELS else None
