"""The live estimator: an iterated Kalman filter over the pose, its motion and the calibration.

The state is the five numbers of a pose, their rates, their accelerations, and the four of a
calibration. Jerk is white noise, whose level is learnt, as is each instrument's noise.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gemd.navigation.beacon import beam
from gemd.navigation.beacon.fix import CHANNELS, POSE, BeaconModel
from gemd.navigation.beacon.outliers import GATES, screen
from gemd.navigation.live import sensing
from gemd.navigation.live.sensing import ALL_CHANNELS, Channels, LoneFix
from gemd.records import Floats

_MOTION = 3 * POSE
_STATE = _MOTION + beam.CALIBRATION
_STRENGTH, _YAW = _MOTION + beam.STRENGTH, _MOTION + beam.YAW
_ACCELERATION = slice(2 * POSE, _MOTION)
_GROUPS = (slice(3), slice(3, POSE))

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
_CHANNEL_IDENTITY, _IDENTITY = np.eye(CHANNELS), np.eye(_STATE)
# The parts of the state on which the beacon's reading depends.
_SENSED = _IDENTITY[[*range(POSE), _STRENGTH]]


@lru_cache(maxsize=16)
def _steppers(interval_s: float) -> tuple[Floats, Floats]:
    """The transition, and flattened diffusions: by each of two unit jerks, and by wander."""
    t = interval_s
    transition, diffusions = _IDENTITY.copy(), np.zeros((3, _STATE, _STATE))
    carried = np.array([[1, t, t * t / 2], [0, 1, t], [0, 0, 1]])
    spread = t ** np.array([[5, 4, 3], [4, 3, 2], [3, 2, 1]]) / [[20, 8, 6], [8, 3, 2], [6, 2, 1]]
    for axis in range(POSE):
        part = slice(axis, _MOTION, POSE)
        transition[part, part], diffusions[axis // 3, part, part] = carried, spread
    diffusions[2, _MOTION:, _MOTION:] = np.diag(t * beam.WANDER)
    return transition, diffusions.reshape(3, -1)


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
        self._aside_variance, self._aside_direction = 0.0, _IDENTITY[_STRENGTH].copy()
        self._updates = 0
        self.kept = ALL_CHANNELS
        self._diffusion = np.zeros((_STATE, _STATE))

    @property
    def calibration(self) -> Floats:
        return self.state[_MOTION:]

    @property
    def pose(self) -> list[float]:
        pose: list[float] = self.state[:POSE].tolist()
        return pose

    @property
    def log_strength(self) -> float:
        return self.state.item(_STRENGTH)

    def calibration_sigma(self, which: int) -> float:
        aside = self._aside_variance if which == beam.STRENGTH else 0.0
        return math.sqrt(self.covariance.item(_MOTION + which, _MOTION + which) + aside)

    def start(self, pose: Sequence[float]) -> None:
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
        # A beacon keeps time to far better than this, so the same few intervals keep coming.
        transition, diffusions = _steppers(round(interval_s * 1e5) / 1e5)
        self._diffusion = np.array([*self.jerk, 1.0]).dot(diffusions).reshape(_STATE, _STATE)
        self.state = transition.dot(self.state)
        self.covariance = transition.dot(self.covariance).dot(transition.T) + self._diffusion

    def use_compass(self, tilt: complex, ahead_s: float) -> None:
        """Take in a tilt that was measured a little before or after the state's time."""
        state, rotation = self.state.tolist(), beam.beam_rotation(self.calibration)
        half = ahead_s * ahead_s / 2
        x = state[3] + ahead_s * state[POSE + 3] + half * state[2 * POSE + 3]
        y = state[4] + ahead_s * state[POSE + 4] + half * state[2 * POSE + 4]
        measured_x, measured_y = beam.site_tilt(rotation, tilt.real, tilt.imag)
        off_x, off_y = x - measured_x, y - measured_y
        # How those offsets shrink as the state grows.
        for_x, for_y = ([0.0] * _MOTION + row for row in beam.site_tilt_gradient(rotation, x, y))
        for_x[3:_MOTION:POSE] = for_y[4:_MOTION:POSE] = -1.0, -ahead_s, -half
        design = np.array(for_x + for_y).reshape(2, _STATE)
        across = self.covariance.dot(design.T)
        (a, b), (_, d) = design.dot(across).tolist()
        noise = self.compass_noise.variance + self.jerk[1] * abs(ahead_s) ** 5 / 20
        a, d = a + noise, d + noise
        determinant = a * d - b * b
        a, b, d = d / determinant, -b / determinant, a / determinant
        surprise = a * off_x * off_x + 2 * b * off_x * off_y + d * off_y * off_y
        self.compass_noise.learn(surprise / 2)
        if surprise < _TILT_GATE:
            gain = across.dot(np.array([a, b, b, d]).reshape(2, 2))
            self.state = self.state + gain.dot(np.array([off_x, off_y]))
            self.covariance = self.covariance - gain.dot(across.T)

    def use_beacon(
        self, reading: Floats, usable: Channels, jolted: bool = False, most_wild: int = 0
    ) -> LoneFix | None:
        """Take in a reading if it agrees with the track, and return what it says by itself.

        It may be allowed some wild channels, or a jolt of the head. ``kept`` is then the rest.
        """
        prior, noise = self.covariance, self.beacon_noise.variance
        if jolted:
            prior = prior.copy()
            prior[:_MOTION, :_MOTION] += _JOLT * self._diffusion[:_MOTION, :_MOTION]
        point, kept = self.state, usable
        for iteration in range(_MAX_ITERATIONS):
            field, whole = self._linearise(point)
            design, residual = _masked(whole, reading - field, kept)
            across, weight = _weigh(design, prior, noise)
            if iteration:
                pull = weight.dot(residual - design.dot(self.state - point))
            elif not all(kept) or residual.dot(pull := weight.dot(residual)) >= GATES[-1]:
                if not (kept := self._screen(reading, field, whole, prior, usable, most_wild)):
                    return None
                design, residual = _masked(whole, reading - field, kept)
                across, weight = _weigh(design, prior, noise)
                pull = weight.dot(residual)
            better = self.state + across.dot(pull)
            change = whole.dot(better - point)
            # The error of linearising is about the square of the relative change.
            if float(change.dot(change)) ** 2 < noise * float(field.dot(field)) / 4:
                break
            point = better
            if not sensing.covers(self._model, point.tolist()):
                return None
        else:
            return None
        self.covariance, self.kept = prior, kept
        if jolted:
            self.jerk = [min(3 * jerk, _MOST_JERK) for jerk in self.jerk]
        self._commit(better, across.dot(weight), design, noise)
        self._watch_strength()
        return sensing.fit(design[:, :POSE], residual, point.tolist())

    def _watch_strength(self) -> None:
        """From a level head in the cubes' plane, strength looks just like range.

        The filter would then take its own noise for evidence. So it goes on as if the strength
        were known, and the doubt is set aside until the head is lifted or tilted.
        """
        self._updates += 1
        if self._updates % 8 and self.calibration_sigma(beam.STRENGTH) < _SURE_STRENGTH:
            return
        sensed = sensing.linearise(self._model, self.pose)
        mimic = sensing.fit(sensed[:, :POSE], sensed[:, POSE])
        shows = mimic.misfit_a_per_m**2 > _TELLING * self.beacon_noise.variance
        if shows and not self._aside_variance:
            return
        self._aside_direction[:POSE] = [-each for each in mimic.pose]
        if shows:
            direction = self._aside_direction
            self.covariance += self._aside_variance * np.outer(direction, direction)
            self._aside_variance = 0.0
        elif (variance := self.covariance.item(_STRENGTH, _STRENGTH)) > _LEAST_ASIDE:
            shared = self.covariance[_STRENGTH]
            self.covariance = self.covariance - np.outer(shared, shared) / (variance * (1 + 1e-9))
            self._aside_variance += variance

    @property
    def aside_variance_m2(self) -> list[float]:
        """What the strength's doubt adds to the position's variance, while it is set aside."""
        if not self._aside_variance:
            return [0.0, 0.0, 0.0]
        return [self._aside_variance * each**2 for each in self._aside_direction[:3].tolist()]

    def _commit(self, state: Floats, gain: Floats, design: Floats, noise: float) -> None:
        # Joseph's form, since a first reading shrinks a variance a hundred million times.
        kept = _IDENTITY - gain.dot(design)
        covariance = kept.dot(self.covariance).dot(kept.T) + (gain * noise).dot(gain.T)
        moved = (state - self.state).tolist()[_ACCELERATION]
        expected = (self.covariance - covariance).diagonal().tolist()[_ACCELERATION]
        for group, part in enumerate(_GROUPS):
            surprise = min(math.hypot(*moved[part]) ** 2 / (sum(expected[part]) + 1e-12), 12.0)
            jerk = self.jerk[group] * math.exp(_JERK_GAIN * (surprise - 1))
            self.jerk[group] = min(max(jerk, _LEAST_JERK), _MOST_JERK)
        self.state, self.covariance = state, covariance

    def _linearise(self, state: Floats) -> tuple[Floats, Floats]:
        """The reading to be expected, and its derivatives by the whole state."""
        values = state.tolist()
        sensed = sensing.linearise(self._model, values) * math.exp(values[_STRENGTH])
        return sensed[:, POSE].copy(), sensed.dot(_SENSED)

    def _screen(
        self,
        reading: Floats,
        field: Floats,
        design: Floats,
        prior: Floats,
        usable: Channels,
        most_wild: int,
    ) -> Channels:
        """The channels that agree with the track, or an empty tuple if too few do."""
        residual, spread = reading - field, design @ prior @ design.T
        curvature = min(spread.trace(), residual @ residual) ** 2 / (field @ field)
        spread += (self.beacon_noise.variance + curvature) * _CHANNEL_IDENTITY
        kept, agreed = screen(residual[None], spread[None], np.array([usable]), most_wild)
        return tuple(kept[0].tolist()) if agreed[0] and kept.sum() >= _FEWEST_CHANNELS else ()


def _masked(design: Floats, residual: Floats, kept: Channels) -> tuple[Floats, Floats]:
    if all(kept):
        return design, residual
    mask = np.array(kept)
    return design * mask[:, None], residual * mask


def _weigh(design: Floats, prior: Floats, noise: float) -> tuple[Floats, Floats]:
    """The covariance of the state with the reading, and the inverse of the reading's own."""
    across = prior.dot(design.T)
    return across, np.asarray(np.linalg.inv(design.dot(across) + _CHANNEL_IDENTITY * noise), float)
