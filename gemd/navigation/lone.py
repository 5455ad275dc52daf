"""Afterwards: a fix from every beacon reading by itself, and which of them look sound."""

from dataclasses import dataclass, replace

import numpy as np

from gemd.navigation.beacon import CHANNELS, POSE, BeaconModel, solve_linear
from gemd.navigation.beam import STRENGTH_SIGMA
from gemd.navigation.glitches import block_quantile, find_bursts, find_spikes
from gemd.navigation.streams import Beacon, bridged
from gemd.records import Bools, Complexes, Floats

_CHUNK = 1500
_STRENGTH_READINGS = 300
_OVERLAP = 40
_NOISE_READINGS = 100
_LONGEST_UNSEEN_S = 3.0
_PARTIAL_SIGMA_M = 0.05
_MEDIAN_OF_NORMAL = 0.6745
_WILD_SIGMAS = 6.0


@dataclass(frozen=True, slots=True)
class LoneFixes:
    """Poses (N, 5) with their variances, NaN where a reading gave none.

    A ``coherent`` reading has six channels that fit one pose. A ``sound`` fix is fit to start from.
    """

    time_s: Floats
    pose: Floats
    variance: Floats
    noise_a_per_m: Floats
    coherent: Bools
    sound: Bools

    def select(self, rows: Bools | slice) -> "LoneFixes":
        return LoneFixes(*(getattr(self, name)[rows] for name in self.__slots__))

    @property
    def tilt(self) -> Complexes:
        """NaN unless sound."""
        return np.where(self.sound, self.pose[:, 3] + 1j * self.pose[:, 4], np.nan)

    @property
    def tilt_variance(self) -> Floats:
        variance: Floats = self.variance[:, 3:].mean(axis=1)
        return variance


def rough_strength(model: BeaconModel, beacon: Beacon) -> float:
    """The strength that leaves least misfit, from readings spread over the survey."""
    rows = np.flatnonzero(beacon.usable.all(axis=1) & model.hears(beacon.reading))
    readings = beacon.reading[rows[:: len(rows) // _STRENGTH_READINGS + 1]]
    strength = 1.0
    for _ in range(6):
        pose = model.solve(readings / strength, np.ones(readings.shape, bool)).pose
        found = ~np.isnan(pose[:, 0])
        if not found.any():
            break
        field, jacobian = model.linearise(pose[found])
        # Only the part of a change in strength that no change of pose can mimic tells us anything.
        telling = field - (jacobian @ solve_linear(jacobian, field).pose[:, :, None])[:, :, 0]
        size = np.linalg.norm(telling, axis=1)
        votes = (
            np.vecdot(telling, readings[found] / strength - field) / np.maximum(size, 1e-15) ** 2
        )
        # A weighted median, in which no few readings can outvote the rest.
        order = np.argsort(votes)
        weight = np.minimum(size, np.quantile(size, 0.95))[order] ** 2
        vote = votes[order][weight.cumsum().searchsorted(weight.sum() / 2)]
        doubt = (10 * model.noise_a_per_m) ** 2 / STRENGTH_SIGMA**2
        change = float(np.clip(vote * weight.sum() / (weight.sum() + doubt), -0.3, 0.3))
        strength *= 1 + change
        if abs(change) < 0.002:
            break
    return strength


def without_bursts(model: BeaconModel, beacon: Beacon) -> Beacon:
    usable = beacon.usable.copy()
    for start in range(0, len(usable), _CHUNK):
        rows = slice(max(start - _OVERLAP, 0), start + _CHUNK)
        usable[rows] &= ~find_bursts(beacon.time_s[rows], beacon.reading[rows], model.noise_a_per_m)
    return replace(beacon, usable=usable)


def lone_fixes(model: BeaconModel, beacon: Beacon, strength: float) -> LoneFixes:
    count = len(beacon.time_s)
    pose, variance, misfit = np.empty((count, POSE)), np.empty((count, POSE)), np.empty(count)
    for start in range(0, count, _CHUNK):
        rows = slice(start, start + _CHUNK)
        fixes = model.solve(beacon.reading[rows] / strength, beacon.usable[rows])
        pose[rows], variance[rows] = fixes.pose, fixes.unit_variance
        misfit[rows] = fixes.misfit_a_per_m
    checked = ~np.isnan(misfit) & (beacon.usable.sum(axis=1) == CHANNELS)
    noise = np.full(count, model.noise_a_per_m)
    if checked.sum() >= _NOISE_READINGS // 4:
        typical = block_quantile(misfit[checked, None], _NOISE_READINGS, 0.5)[:, 0]
        typical = np.interp(beacon.time_s, beacon.time_s[checked], typical)
        noise = np.maximum(typical / _MEDIAN_OF_NORMAL, noise / 10)
    variance *= noise[:, None] ** 2
    coherent = checked & (misfit < _WILD_SIGMAS * noise)
    sound = coherent.copy()
    for start in range(0, count, _CHUNK):
        part = start + np.flatnonzero(coherent[start : start + _CHUNK + _OVERLAP])
        sound[part] &= ~find_spikes(beacon.time_s[part], beacon.reading[part], model.noise_a_per_m)
    # Five channels always fit some pose, so they serve only where six are not to be had.
    alone = ~checked & ~bridged(beacon.time_s, beacon.time_s[sound], _LONGEST_UNSEEN_S, 0.0)
    sound |= alone & (variance[:, :3].max(axis=1) < _PARTIAL_SIGMA_M**2)
    return LoneFixes(beacon.time_s, pose, variance, noise * strength, coherent, sound)
