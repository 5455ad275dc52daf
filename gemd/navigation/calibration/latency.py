"""The compass's latency: the delay at which its tilt best matches the beacon's."""

import math
from dataclasses import dataclass

import numpy as np

from gemd.errors import AnalysisError
from gemd.navigation.beacon import agreement
from gemd.navigation.beacon.beam import COMPASS_TILT_NOISE
from gemd.navigation.beacon.fix import BeaconModel
from gemd.navigation.smooth import spline
from gemd.navigation.smooth.lone import lone_fixes, prepare, rough_strength
from gemd.navigation.smooth.streams import Streams, between, bridged
from gemd.records import Floats, Profile

_DELAYS_S = np.arange(-0.5, 1.5, 0.02)
# Short, so that a beam that was moved, or a passing disturbance, spoils little.
_PIECE_S = 20.0
_MOST_PIECES = 60
_FEWEST_READINGS = 20
_LONGEST_GAP_S = 0.6
_WORST_SIGMA_S = 0.02
_WORST_MISFIT = 25.0


@dataclass(frozen=True, slots=True)
class Latency:
    latency_s: float
    sigma_s: float


def estimate_latency(sensed: Streams, profile: Profile) -> Latency:
    """From streams whose compass times are as they arrived."""
    pieces = _misfits(sensed, BeaconModel(profile))
    if not pieces:
        raise AnalysisError(
            "the compass's tilt and the beacon were never working together. "
            "Record half a minute of sweeping with both."
        )
    misfit, freedom = np.sum([piece for piece, _ in pieces], axis=0), sum(n for _, n in pieces)
    best = int(misfit.argmin())
    noise = max(misfit[best] / freedom, 0.5)
    if 2 <= best < len(misfit) - 2 and noise < _WORST_MISFIT:
        near = slice(best - 2, best + 3)
        bend, slope, _ = np.polyfit(_DELAYS_S[near], misfit[near], 2)
        # A dip no deeper than noise makes is no dip.
        if bend > noise / _WORST_SIGMA_S**2 and misfit[best] < 0.6 * np.median(misfit):
            sigma_s = math.hypot(math.sqrt(noise / bend), float(np.median(sensed.timing_sigma_s)))
            return Latency(float(-slope / (2 * bend)), sigma_s)
    raise AnalysisError(
        "the compass's tilt and the beacon's match at no one delay. "
        "Record half a minute of rocking the head by a few degrees, within 2 m of the beam."
    )


def _misfits(sensed: Streams, model: BeaconModel) -> list[tuple[Floats, int]]:
    """For each piece of the survey: the misfit at every delay, and its degrees of freedom."""
    beacon, _ = prepare(model, sensed.beacon, sensed.compass)
    compass = sensed.compass.select(np.isfinite(sensed.compass.tilt))
    strength, pieces = rough_strength(model, beacon), []
    starts_s = np.unique(beacon.time_s // _PIECE_S) * _PIECE_S
    for start_s in starts_s[:: len(starts_s) // _MOST_PIECES + 1]:
        piece = beacon.select(between(beacon.time_s, start_s, start_s + _PIECE_S))
        fixes = lone_fixes(model, piece, strength)
        span_s = start_s + _DELAYS_S[0], start_s + _PIECE_S + _DELAYS_S[-1]
        seen = compass.select(between(compass.time_s, *span_s))
        # The same fixes must serve at every delay, or the misfits could not be compared.
        known = bridged(fixes.time_s + _DELAYS_S[:, None], seen.time_s, _LONGEST_GAP_S, 0.0)
        fixes = fixes.select(fixes.sound & known.all(axis=0))
        if len(fixes.time_s) < _FEWEST_READINGS:
            continue
        # Interpolating raw readings would average their noise, and favour some delays for that.
        knots = spline.Knots(*span_s)
        curve = spline.smooth_series(
            knots, seen.time_s, np.c_[seen.tilt.real, seen.tilt.imag], COMPASS_TILT_NOISE
        )
        pairs = knots.at((fixes.time_s + _DELAYS_S[:, None]).ravel()).value(curve)
        tilts = pairs[:, 0] + 1j * pairs[:, 1]
        sums = [
            agreement.pair_sums(fixes.tilt, tilt, fixes.tilt_variance).sum(axis=0)
            for tilt in tilts.reshape(len(_DELAYS_S), -1)
        ]
        pieces.append((agreement.agree(np.array(sums)).misfit, 2 * len(fixes.time_s) - 3))
    return pieces
