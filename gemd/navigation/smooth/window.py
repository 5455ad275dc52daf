"""Afterwards: the track and calibration that best explain a few minutes of readings.

The track is a spline through the five numbers of a pose. Gauss-Newton steps alternate with
learning the noise and the hand's jerkiness, and with throwing out wild channels.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gemd.navigation.beacon import beam
from gemd.navigation.beacon.fix import CHANNELS, POSE, BeaconModel
from gemd.navigation.beacon.outliers import screen
from gemd.navigation.settings import NavigationSettings
from gemd.navigation.smooth import spline
from gemd.navigation.smooth.lone import LoneFixes
from gemd.navigation.smooth.streams import Beacon, Compass
from gemd.records import Bools, Floats

# Only steadies the steps: it is left out of what the window says about the calibration.
_DAMPING = np.diag(1 / np.array([0.02, 0.05, 0.05, 0.05]) ** 2)
_RIDGE = 1e-3
# Third differences of the coefficients: where learning starts, and its floor.
_FIRST_JERK, _LEAST_JERK = (2.0 * spline.KNOT_S**3) ** 2, (0.003 * spline.KNOT_S**3) ** 2
_GROUPS = (slice(3), slice(3, POSE))
_NOISE_READINGS = 151
_SUSPECT = 16.0
_TILT_GATE = 20.0
_MOST_LESSONS, _MOST_STEPS = 7, 5
_LONGEST_STEP = 0.2
_LEAST_CREEP = 2e-5
_NUDGE = 1e-6
# Stands in for a pose that the model does not cover, whose readings are not used.
_PARKED = (0, 1, 0, 0, 0)


@dataclass(frozen=True, slots=True)
class Evidence:
    """What a window says about the calibration c: the normal equations ``information c = pull``."""

    information: Floats
    pull: Floats

    def with_doubt(self, strength_pull: float) -> "Evidence":
        """Weakened, for a pull on the strength that may be wrong by this much."""
        spread = np.linalg.inv(self.information + np.eye(beam.CALIBRATION))[beam.STRENGTH]
        kept = np.eye(beam.CALIBRATION)
        kept[beam.STRENGTH] -= (
            strength_pull**2 * spread / (1 + strength_pull**2 * spread[beam.STRENGTH])
        )
        return Evidence(kept @ self.information, kept @ self.pull)


class Window:
    """After `fit`, ``track`` holds the coefficients that go with ``calibration``.

    ``sensitivity`` (K, 5, 4) is how they would change with it, and ``spread`` is the band of
    their covariance if it were exact.
    """

    def __init__(
        self,
        model: BeaconModel,
        knots: spline.Knots,
        beacon: Beacon,
        fixes: LoneFixes,
        compass: Compass,
        calibration: Floats,
    ) -> None:
        self._model, self._knots, self._beacon = model, knots, beacon
        self._coherent = fixes.coherent
        self._readings, self._tilts = knots.at(beacon.time_s), knots.at(compass.time_s)
        self._compass_tilt = compass.tilt
        self._centre, self.calibration = calibration, calibration.copy()
        sound = fixes.select(fixes.sound)
        self.track = np.stack([np.interp(knots.time_s, sound.time_s, v) for v in sound.pose.T], 1)
        # Most readings that lack a channel have no fix of their own to be judged by.
        channels = beacon.usable.sum(axis=1)
        trusted = fixes.sound | ((channels >= 3) & (channels < CHANNELS))
        self.kept = beacon.usable & trusted[:, None]
        self._noise = fixes.noise_a_per_m**2
        self._tilt_noise = beam.COMPASS_TILT_NOISE**2
        self._tilt_kept = np.ones(len(compass.time_s), bool)
        self._jerk = np.full((knots.size - 3, POSE), _FIRST_JERK)
        self._occam_pull = 0.0
        self._stillness: tuple[spline.Rows, Floats] | None = None
        self._linearise()
        self._screen_tilts(2 * sound.tilt_variance.max())

    def fit(self, settings: NavigationSettings) -> Evidence:
        for count in range(_MOST_LESSONS):
            for _ in range(_MOST_STEPS):
                self._step()
                if self._linearise_after_step():
                    break
            self._weigh_occam_factor()
            kept = self.kept
            calm = self._learn()
            if count and calm and (kept != self.kept).any(axis=1).mean() < 0.002:
                break
        self._hold_still(settings)
        self._step()
        self._linearise()
        self._weigh_occam_factor()
        # The correction is no better than our model of the hand, so it is a doubt as well.
        return self._step().with_doubt(self._occam_pull)

    def _weigh_occam_factor(self) -> None:
        """Find the gradient of the Occam factor, the track's log determinant, by the strength.

        A weaker transmitter means a smaller, and so smoother, track, which the penalty on jerk
        prefers for no good reason. Integrating the track out (Laplace's method) cancels that.
        """
        pose = self._readings.value(self.track + _NUDGE * self.sensitivity[:, :, beam.STRENGTH])
        pose[~self._covered] = _PARKED
        jacobian = self._design[:, :, :POSE]
        nudged = self._model.linearise(pose)[1] * math.exp(self.calibration[beam.STRENGTH] + _NUDGE)
        growth = np.vecdot(jacobian @ self._readings.spread(self.spread), nudged - jacobian)
        self._occam_pull = -float((growth * self.kept).sum(axis=1) @ (1 / self._noise)) / _NUDGE

    def _linearise(self) -> None:
        pose = self._readings.value(self.track)
        self._covered = self._model.covers(pose)
        pose[~self._covered] = _PARKED
        self.kept = self.kept & self._covered[:, None]
        field, jacobian = self._model.linearise(pose)
        strength = math.exp(self.calibration[beam.STRENGTH])
        # For each channel: its derivatives by the pose and the strength, then its residual.
        residual = self._beacon.reading / strength - field
        self._design = strength * np.concatenate(
            [jacobian, field[..., None], residual[..., None]], 2
        )
        self._beam, tilt = beam.beam_rotation(self.calibration), self._compass_tilt
        self._tilt = np.stack(beam.site_tilt(self._beam, tilt.real, tilt.imag), axis=1)
        self._tilt_residual = self._tilt - self._tilts.value(self.track[:, 3:])

    def _linearise_after_step(self) -> bool:
        """Whether the step was small enough to have gone as the linear model promised."""
        change = np.c_[self._readings.value(self._change), np.full(len(self.kept), self._stronger)]
        promised = self._design[:, :, -1] - (self._design[:, :, :-1] @ change[:, :, None])[:, :, 0]
        self._linearise()
        error = (promised - self._design[:, :, -1]) * self.kept
        return bool((np.vecdot(error, error) / self._noise).mean() < 2)

    def _step(self) -> Evidence:
        weighted = self._design * (self.kept / self._noise[:, None])[:, :, None]
        products = weighted.mT @ self._design
        self._information = products[:, :POSE, :POSE]
        band = self._readings.normal(self._information)
        # Columns 0 to 3 join the track to the calibration, and column 4 is the right-hand side.
        right = np.zeros((self._knots.size, POSE, beam.CALIBRATION + 1))
        right[:, :, ::4] = self._readings.gather(products[:, :POSE, POSE:])
        corner = np.zeros((beam.CALIBRATION, beam.CALIBRATION + 1))
        corner[0, ::4] = products[:, POSE, POSE:].sum(axis=0)
        corner[0, -1] += self._occam_pull

        weight = self._tilt_kept / self._tilt_noise
        gradient = np.moveaxis(np.array(beam.site_tilt_gradient(self._beam, *self._tilt.T)), 2, 0)
        design = np.concatenate([-gradient, self._tilt_residual[:, :, None]], axis=2)
        weighted = design * weight[:, None, None]
        spline.diagonals(band)[:, :, 3:] += self._tilts.normal(weight)[:, :, None]
        right[:, 3:] += self._tilts.gather(weighted)
        corner += np.tensordot(weighted[:, :, :-1], design, ((0, 1), (0, 1)))

        for rows, weight in filter(None, [(self._knots.jerks, 1 / self._jerk), self._stillness]):
            spline.diagonals(band)[:] += rows.normal(weight)
            right[:, :, -1] -= rows.gather(weight * rows.value(self.track))
        spline.diagonals(band)[:, 0] += _RIDGE

        solution, self.spread = spline.solve(band, right)
        corner -= np.tensordot(right[:, :, :-1], solution, ((0, 1), (0, 1)))
        information, pull = corner[:, :-1], corner[:, -1]
        evidence = Evidence(information, pull + information @ self.calibration)
        step = np.linalg.solve(
            information + _DAMPING, pull + _DAMPING @ (self._centre - self.calibration)
        )
        self.sensitivity = -solution[:, :, :-1]
        change = solution[:, :, -1] + self.sensitivity @ step
        self._change, self._stronger = change.clip(-_LONGEST_STEP, _LONGEST_STEP), step[0]
        self.track, self.calibration = self.track + self._change, self.calibration + step
        return evidence

    def _learn(self) -> bool:
        """Update the noises and the outliers. Returns whether the jerk was loose enough."""
        jerks, variances = self._knots.jerks, spline.diagonals(self.spread).copy()
        values, spread, calm = jerks.value(self.track), jerks.spread(variances), True
        for group in _GROUPS:
            old = self._jerk[:, group.stop - 1]
            new = spline.learn_jerk(old, values[:, group], spread[:, group])
            calm = calm and bool((new < 3 * old).all())
            self._jerk[:, group] = np.maximum(new, _LEAST_JERK)[:, None]

        tilt_spread = self._tilts.spread(variances[:, :, 3:])
        if self._tilt_kept.sum() > 10:
            freedom = (1 - tilt_spread[self._tilt_kept] / self._tilt_noise).sum()
            squares = (self._tilt_residual[self._tilt_kept] ** 2).sum()
            self._tilt_noise = max(squares / max(freedom, 1), beam.COMPASS_TILT_NOISE**2 / 100)
        self._screen_tilts(tilt_spread.mean(axis=1))

        covariance, jacobian = self._readings.spread(self.spread), self._design[:, :, :POSE]
        spread, residual = np.vecdot(jacobian @ covariance, jacobian), self._design[:, :, -1]
        noise, kept = self._noise[:, None], self.kept
        self._screen_channels(covariance, residual**2 / np.maximum(noise - spread, noise / 20))
        kept = kept & self.kept
        learnt = spline.learn_variance(
            self._noise, residual * kept, np.where(kept, spread, noise), _NOISE_READINGS
        )
        self._noise = np.maximum(learnt, self._model.noise_a_per_m**2 / 100)
        return calm

    def _screen_tilts(self, spread: Floats | float) -> None:
        surprise = np.vecdot(self._tilt_residual, self._tilt_residual) / (self._tilt_noise + spread)
        if len(surprise):
            self._tilt_kept = surprise < _TILT_GATE * max(np.median(surprise) / 1.4, 1)

    def _screen_channels(self, covariance: Floats, surprise: Floats) -> None:
        """Judge each doubtful reading by what the track would be without it."""
        usable = self._beacon.usable & self._covered[:, None]
        worst = (surprise * self.kept).max(axis=1)
        # A wild reading drags its neighbours off too, so only the worst of them is tried.
        peak = worst >= sliding_window_view(np.pad(worst, 2), 5).max(axis=1)
        rows = np.flatnonzero((peak & (worst > _SUSPECT)) | (self.kept != usable).any(axis=1))
        if not len(rows):
            return
        jacobian, residual = self._design[rows, :, :POSE], self._design[rows, :, -1]
        noise = self._noise[rows, None, None]
        kept_share = np.eye(POSE) - covariance[rows] @ self._information[rows] * (1 - 1e-9)
        spread = jacobian @ np.linalg.solve(kept_share, covariance[rows]) @ jacobian.mT
        residual = residual + (spread @ (residual * self.kept[rows])[:, :, None] / noise)[:, :, 0]
        kept, agreed = screen(residual, spread + noise * np.eye(usable.shape[1]), usable[rows])
        # Readings that hold together, and are surprising together, show the head being jolted.
        defiant = np.zeros(len(worst), bool)
        defiant[rows[~agreed]] = True
        defiant = (defiant | (worst > _SUSPECT)) & self._coherent
        jolted = (defiant & (spline.moving_sum(defiant, 3) > 1))[rows] & ~agreed
        self.kept = self.kept.copy()
        self.kept[rows] = np.where(jolted[:, None], usable[rows], kept)

    def _hold_still(self, settings: NavigationSettings) -> None:
        """Where the head stays put, let it creep no more than it is seen to."""
        count = max(round(settings.still_s / spline.KNOT_S), 9) | 1
        if self._knots.size < count + 3:
            return
        sigma = np.sqrt(
            self._knots.at(self._knots.time_s[1:-2]).spread(spline.diagonals(self.spread))
        )
        track, limit = self.track[1:-2], np.hypot(settings.still_m, 3 * sigma[:, :3])
        half = count // 2
        starts = np.flatnonzero(
            (abs(track[count - 1 :, :3] - track[: 1 - count, :3]) < limit[half:-half]).all(axis=1)
        )
        reach = np.ptp(sliding_window_view(track, count, axis=0)[starts], axis=2)
        still: Bools = (reach[:, :3] < limit[starts + half]).all(axis=1)
        if not still.any():
            return
        weight = np.zeros(track.shape)
        firmness = 4 * count / np.maximum(reach[still], count * _LEAST_CREEP) ** 2
        # The ends of a stay are left free, for the head eases into it and out.
        for offset in range(3, count - 4):
            rows = starts[still] + offset
            weight[rows] = np.maximum(weight[rows], firmness)
        self._stillness = self._knots.differences([0, -1, 1, 0]), weight
