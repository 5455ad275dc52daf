"""Live: what to make of each beacon reading. It may be sound, wild, or the start of a track."""

import math

import numpy as np

from gemd.navigation.beacon import beam
from gemd.navigation.beacon.fix import CHANNELS, POSE, BeaconModel
from gemd.navigation.beacon.outliers import is_coherent
from gemd.navigation.live import sensing
from gemd.navigation.live.kalman import Filter
from gemd.navigation.live.sensing import Channels, LoneFix
from gemd.records import Floats

_ODD_TO_LEARN_NOISE = 3
_MISSES_TO_DOUBT_STRENGTH = 10
_FASTEST_STRIDE_M = 0.15
# What the filter learnt is suspect once the strength or the noise proves this different.
_STRENGTH_SHIFT, _NOISE_GROWTH = 0.03, 4.0


class Intake:
    """After `take`, ``fix`` is what the reading said by itself, if that can be believed."""

    def __init__(self, model: BeaconModel, estimator: Filter) -> None:
        self._model, self._filter = model, estimator
        self.rejected_readings = self.rejected_channels = 0
        self.restart()

    def restart(self) -> None:
        self.fix: LoneFix | None = None
        self._odd = self._misses = 0
        self._defiant: LoneFix | None = None
        self._anchor = 0.0, self._filter.beacon_noise.variance

    @property
    def dispute_m(self) -> float:
        """How far the track may be wrong, while a reading that defies it awaits a second."""
        if self._defiant is None:
            return 0.0
        return math.dist(self._defiant.pose[:3], self._filter.pose[:3])

    def take(self, reading: Floats, usable: Channels, side: float, running: bool) -> bool:
        """Whether the reading moved the track on. Unless ``running``, there is no track."""
        estimator = self._filter
        running = running and self._still_holds()
        self.fix = estimator.use_beacon(reading, usable) if running else None
        if self.fix:
            self._odd = 0
        elif not self._take_odd(reading, usable, side, running):
            self._misses += 1
            self.rejected_readings += 1
            return False
        self._misses, self._defiant = 0, None
        channels = sum(estimator.kept)
        if self._odd:
            self.rejected_channels += sum(usable) - channels
        if channels == CHANNELS and self.fix:
            noise = estimator.beacon_noise
            noise.learn(self.fix.misfit_a_per_m**2 / noise.variance)
        elif channels < POSE:
            self.fix = None
        return True

    def _still_holds(self) -> bool:
        estimator = self._filter
        now = estimator.log_strength, estimator.beacon_noise.variance
        shift, growth = abs(now[0] - self._anchor[0]), now[1] / self._anchor[1]
        if shift < _STRENGTH_SHIFT and growth < _NOISE_GROWTH:
            return sensing.covers(self._model, estimator.pose)
        self._anchor = now
        sigma = estimator.calibration_sigma(beam.STRENGTH) * math.sqrt(max(growth, 1))
        estimator.doubt_strength(max(sigma, shift))
        return False

    def _take_odd(self, reading: Floats, usable: Channels, side: float, running: bool) -> bool:
        estimator = self._filter
        self._odd += 1
        if self._misses and self._misses % _MISSES_TO_DOUBT_STRENGTH == 0:
            estimator.doubt_strength(beam.STRENGTH_SIGMA)
        lone, surprise = self._solve(reading, usable, side)
        coherent, was_kept = is_coherent(surprise), estimator.kept
        for jolted, most_wild in self._hypotheses(coherent) if running else ():
            if fix := estimator.use_beacon(reading, usable, jolted, most_wild):
                # The track may do without a channel, but all six together say where the head is.
                self.fix = lone if coherent and most_wild else fix
                break
        # One channel that stays wild is broken. Many, by turns, are just noisier than we thought.
        one_broken = self.fix and sum(was_kept) == POSE and was_kept == estimator.kept
        if (
            not coherent
            and surprise < math.inf
            and self._odd >= _ODD_TO_LEARN_NOISE
            and not one_broken
        ):
            estimator.beacon_noise.learn(surprise)
        if self.fix or not coherent:
            return self.fix is not None
        # One reading that defies the track is wild. A second, close to it, is the truth.
        defiant, self._defiant = self._defiant, lone
        if not running or (defiant and self._close(defiant, lone)):
            estimator.start(lone.pose)
            self.fix = estimator.use_beacon(reading, usable)
        taken = self.fix is not None
        self.fix = self.fix or lone
        return taken

    def _hypotheses(self, coherent: bool) -> list[tuple[bool, int]]:
        """Whether to allow a jolt, and how many wild channels, from the likeliest down."""
        if not coherent:
            return [(False, 3), (True, 1)]
        # Wild readings come singly, while a jolt goes on surprising us.
        return [(False, 1), (True, 0)] if self._odd == 1 else [(True, 0), (False, 1)]

    def _solve(self, reading: Floats, usable: Channels, side: float) -> tuple[LoneFix, float]:
        """The reading's own fix, and its squared misfit in units of what is to be expected."""
        estimator = self._filter
        strength = math.exp(estimator.log_strength)
        fixes = self._model.solve(reading[None] / strength, np.array([usable]), side)
        misfit = fixes.misfit_a_per_m.item() * strength
        fix = LoneFix(fixes.pose[0].tolist(), fixes.unit_variance[0].tolist(), misfit)
        # Of a misfit, this much may be the strength's doing.
        by_strength = (
            estimator.calibration_sigma(beam.STRENGTH) ** 2 * float(reading @ reading) / 10
        )
        surprise = misfit**2 / (estimator.beacon_noise.variance + by_strength)
        return fix, math.inf if math.isnan(surprise) else surprise

    def _close(self, first: LoneFix, second: LoneFix) -> bool:
        sigma_m = np.sqrt(np.array(second.unit_variance) * self._filter.beacon_noise.variance)
        apart_m = np.abs(np.subtract(second.pose, first.pose))
        return bool((apart_m < _FASTEST_STRIDE_M + 6 * sigma_m)[:3].all())
