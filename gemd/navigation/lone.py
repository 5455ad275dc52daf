"""Afterwards: a fix from every beacon reading by itself, and which of them look sound."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gemd.navigation.beacon import CHANNELS, POSE, BeaconModel, solve_linear
from gemd.navigation.beam import STRENGTH_SIGMA
from gemd.navigation.streams import Beacon
from gemd.records import Bools, Complexes, Floats

_CHUNK = 1500
_STRENGTH_READINGS = 300
_BLOCK = 25
_MEDIAN_OF_NORMAL = 0.6745
_WILD_SIGMAS = 6.0


@dataclass(frozen=True, slots=True)
class LoneFixes:
    """Poses (N, 5) with their variances, NaN where a reading gave none.

    A ``coherent`` reading fits some pose. A ``sound`` one also lies in line with its neighbours.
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


def lone_fixes(model: BeaconModel, beacon: Beacon, strength: float) -> LoneFixes:
    count = len(beacon.time_s)
    pose, variance, misfit = np.empty((count, POSE)), np.empty((count, POSE)), np.empty(count)
    spiked = np.zeros(count, bool)
    for start in range(0, count, _CHUNK):
        rows = slice(start, start + _CHUNK)
        fixes = model.solve(beacon.reading[rows] / strength, beacon.usable[rows])
        pose[rows], variance[rows] = fixes.pose, fixes.unit_variance
        misfit[rows] = fixes.misfit_a_per_m
        rows = slice(max(start - 4, 0), start + _CHUNK + 4)
        spiked[rows] |= _spikes(beacon.time_s[rows], beacon.reading[rows], model.noise_a_per_m)
    checked = ~np.isnan(misfit) & (beacon.usable.sum(axis=1) == CHANNELS)
    noise = np.full(count, model.noise_a_per_m)
    if checked.sum() >= _BLOCK:
        typical = _typical(misfit[checked, None], 4 * _BLOCK)[:, 0] / _MEDIAN_OF_NORMAL
        noise = np.maximum(np.interp(beacon.time_s, beacon.time_s[checked], typical), noise / 10)
    coherent = misfit < _WILD_SIGMAS * noise
    variance *= noise[:, None] ** 2
    return LoneFixes(beacon.time_s, pose, variance, noise * strength, coherent, coherent & ~spiked)


def _typical(values: Floats, block: int) -> Floats:
    """The median of the block that each of the rows (N, C) lies in."""
    block = min(block, len(values))
    starts = np.minimum(np.arange(0, len(values), block), len(values) - block)
    medians: Floats = np.median(values[starts[:, None] + np.arange(block)], axis=1)
    return medians.repeat(block, axis=0)[: len(values)]


def _spikes(time_s: Floats, reading: Floats, noise_a_per_m: float) -> Bools:
    """Readings that stand furthest off the cubic through their four neighbours."""
    spiked = np.zeros(len(time_s), bool)
    if len(time_s) < 5:
        return spiked
    differences = reading
    gain = (-1.0) ** np.arange(len(time_s))
    for order in range(1, 5):
        spans_s = time_s[order:] - time_s[:-order]
        differences = np.diff(differences, axis=0) / spans_s[:, None]
        gain = np.diff(gain) / spans_s
    bend = np.abs(differences / gain[:, None])
    size = (bend / np.maximum(_typical(bend, _BLOCK), noise_a_per_m / 3)).max(axis=1)
    peak = size >= sliding_window_view(np.pad(size, 1), 3).max(axis=1)
    spiked[2:-2] = peak & (size > _WILD_SIGMAS / _MEDIAN_OF_NORMAL)
    # The first and last readings have no neighbours on one side to answer for them.
    spiked[:2], spiked[-2:] = spiked[2], spiked[-3]
    return spiked
