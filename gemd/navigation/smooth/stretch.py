"""Afterwards: poses for one placement of the beam, window by window, with one calibration."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gemd.navigation.beacon import beam
from gemd.navigation.beacon.fix import BeaconModel
from gemd.navigation.settings import NavigationSettings
from gemd.navigation.smooth import spline, tridiagonal
from gemd.navigation.smooth.lone import LoneFixes
from gemd.navigation.smooth.streams import Beacon, Compass, between, bridged
from gemd.navigation.smooth.window import Evidence, Window
from gemd.records import Floats, Ints

_WINDOW_S = 120.0
_OVERLAP_S = 3.0
# How far a track is carried past its last reading.
MARGIN_S = 0.15
_FEWEST_FIXES = 3
_HEADING_NOISE_DEG = 0.5
# Beyond this, moving a window to the final calibration is no longer linear, and we fit again.
_LINEAR_CHANGE = np.array([0.015, 0.05, 0.05, 0.05])


@dataclass(frozen=True, slots=True)
class Stretch:
    """The instruments' readings while the beam lay still."""

    beacon: Beacon
    fixes: LoneFixes
    compass: Compass
    start_s: float
    end_s: float


@dataclass(frozen=True, slots=True)
class Poses:
    """Poses at some ``rows`` of the times that were asked for. An unknown yaw is NaN."""

    rows: Ints
    pose: Floats
    variance_m2: Floats
    velocity_m_per_s: Floats
    yaw: Floats


@dataclass(frozen=True, slots=True)
class _Piece:
    """A window's poses, kept until the calibration is final."""

    middle_s: float
    evidence: Evidence
    calibration: Floats
    rows: Ints
    pose: Floats
    sensitivity: Floats
    variance_m2: Floats
    velocity_m_per_s: Floats
    heading_deg: Floats

    def settle(self, calibration: Floats, covariance: Floats) -> Poses:
        pose = self.pose + self.sensitivity @ (calibration - self.calibration)
        position = self.sensitivity[:, :3]
        variance_m2 = self.variance_m2 + np.vecdot(position @ covariance, position)
        yaw = np.full(len(pose), np.nan)
        if covariance[beam.YAW, beam.YAW] < beam.KNOWN_BEARING**2:
            rotation, heading = beam.beam_rotation(calibration), np.radians(self.heading_deg)
            yaw = beam.yaw_of(np, rotation, pose[:, 3], pose[:, 4], heading)
        return Poses(self.rows, pose, variance_m2, self.velocity_m_per_s, yaw)


class Smoother:
    """``time_s`` are the sorted times at which poses are wanted."""

    def __init__(self, model: BeaconModel, settings: NavigationSettings, time_s: Floats) -> None:
        self._model, self._settings, self._time_s = model, settings, time_s

    def smooth(
        self, stretch: Stretch, guess: Floats, prior: Evidence, aligned: bool
    ) -> Iterator[Poses]:
        """The compass's tilt is used only if ``aligned``: if the guess holds the bearing."""
        spans = list(self._spans(stretch))
        if not spans:
            return
        pieces = [self._fit(stretch, span, guess, aligned) for span in spans]
        calibrations, covariances = _link(pieces, prior)
        for _ in range(3):
            stale = [
                index
                for index, piece in enumerate(pieces)
                if (abs(calibrations[index] - piece.calibration) > _LINEAR_CHANGE).any()
            ]
            if not stale:
                break
            for index in stale:
                pieces[index] = self._fit(stretch, spans[index], calibrations[index], aligned)
            calibrations, covariances = _link(pieces, prior)
        yield from map(_Piece.settle, pieces, calibrations, covariances)

    def _spans(self, stretch: Stretch) -> Iterator[tuple[float, float, float, float]]:
        """For each window: the times whose poses it gives, and the wider ones that it reads."""
        beacon, gap_s = stretch.beacon, self._settings.max_gap_s
        heard_s = beacon.time_s[beacon.usable.sum(axis=1) >= 3]
        sound_s = beacon.time_s[stretch.fixes.sound]
        for run_s in np.split(heard_s, np.flatnonzero(np.diff(heard_s) > 1.1 * gap_s) + 1):
            if not len(run_s):
                continue
            first_s = max(run_s[0] - MARGIN_S, stretch.start_s)
            last_s = min(run_s[-1] + MARGIN_S, stretch.end_s)
            edges_s = np.linspace(first_s, last_s, math.ceil((last_s - first_s) / _WINDOW_S) + 1)
            for start_s, end_s in pairwise(edges_s.tolist()):
                read_s = max(start_s - _OVERLAP_S, first_s), min(end_s + _OVERLAP_S, last_s)
                if len(sound_s[between(sound_s, *read_s)]) >= _FEWEST_FIXES:
                    yield start_s, end_s, *read_s

    def _fit(
        self, stretch: Stretch, span: tuple[float, ...], calibration: Floats, aligned: bool
    ) -> _Piece:
        start_s, end_s, *read_s = span
        knots, gap_s = spline.Knots(*read_s), self._settings.max_gap_s
        readings = between(stretch.beacon.time_s, *read_s)
        beacon, fixes = stretch.beacon.select(readings), stretch.fixes.select(readings)
        compass = stretch.compass.select(between(stretch.compass.time_s, *read_s))
        tilts = compass.select(np.isfinite(compass.tilt) & aligned)
        window = Window(self._model, knots, beacon, fixes, tilts, calibration)
        evidence = window.fit(self._settings)

        wanted = between(self._time_s, start_s, end_s)
        used_s = beacon.time_s[window.kept.sum(axis=1) >= 3]
        rows = wanted.start + np.flatnonzero(bridged(self._time_s[wanted], used_s, gap_s, MARGIN_S))
        time_s = self._time_s[rows]
        at = knots.at(time_s)
        heading_deg = np.full(len(rows), np.nan)
        if len(compass.time_s):
            headings = compass.heading_deg[:, None]
            curve = spline.smooth_series(knots, compass.time_s, headings, _HEADING_NOISE_DEG)
            known = bridged(time_s, compass.time_s, gap_s, MARGIN_S)
            heading_deg[known] = at.value(curve)[known, 0]
        return _Piece(
            (start_s + end_s) / 2,
            evidence,
            window.calibration,
            rows,
            at.value(window.track),
            at.value(window.sensitivity),
            at.spread(spline.diagonals(window.spread)[:, :, :3]),
            knots.rate(time_s, window.track[:, :3]),
            heading_deg,
        )


def _link(pieces: list[_Piece], prior: Evidence) -> tuple[Floats, Floats]:
    """Each window's calibration and covariance, given all of them, allowing for a slow wander."""
    diagonal = np.array([piece.evidence.information for piece in pieces])
    right = np.array([piece.evidence.pull for piece in pieces])
    diagonal[0] += prior.information
    right[0] += prior.pull
    apart_s = np.maximum(np.diff([piece.middle_s for piece in pieces]), 1.0)
    ties = np.eye(beam.CALIBRATION) / beam.WANDER / apart_s[:, None, None]
    diagonal[:-1] += ties
    diagonal[1:] += ties
    calibrations, covariances, _ = tridiagonal.solve(diagonal, -ties, right[:, :, None])
    return calibrations[:, :, 0], covariances
