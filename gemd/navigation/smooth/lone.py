"""Afterwards: a fix from every beacon reading by itself, and which of them look sound."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gemd.navigation.beacon.beam import STRENGTH_SIGMA
from gemd.navigation.beacon.fix import CHANNELS, POSE, BeaconModel
from gemd.navigation.beacon.outliers import is_coherent
from gemd.navigation.beacon.side import find_sides
from gemd.navigation.beacon.stuck import find_stuck
from gemd.navigation.smooth.spline import moving_sum
from gemd.navigation.smooth.streams import Beacon, Compass, bridged
from gemd.records import Bools, Complexes, Floats

_CHUNK = 1500
_STRENGTH_READINGS = 300
_NOISE_READINGS = 100
_LONGEST_UNSEEN_S = 3.0
_PARTIAL_SIGMA_M = 0.05
_MEDIAN_OF_NORMAL = 0.6745
_UNFIT_READINGS = 15
_READINGS_A_VOTE = 3
_BEND_READINGS = 40
# In lower quartiles, which are a third of a standard deviation and stay so when a fifth is wild.
_SHARP_BEND = 20.0


@dataclass(frozen=True, slots=True)
class LoneFixes:
    """Poses (N, 5) with their variances, NaN where a reading gave none.

    A ``coherent`` reading has six channels that fit one pose. A ``sound`` fix is fit to start from.
    An ``unfit`` reading lies among many that fit no pose, and is of no use at all.
    """

    time_s: Floats
    pose: Floats
    variance: Floats
    noise_a_per_m: Floats
    coherent: Bools
    sound: Bools
    unfit: Bools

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
    rows = rows[:: len(rows) // _STRENGTH_READINGS + 1]
    readings, side = beacon.reading[rows], beacon.side[rows]
    strength = 1.0
    for _ in range(6):
        pose = model.solve(readings / strength, np.ones(readings.shape, bool), side).pose
        found = ~np.isnan(pose[:, 0])
        if not found.any():
            break
        field, telling = model.strength_signature(pose[found])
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


def prepare(model: BeaconModel, beacon: Beacon, compass: Compass) -> tuple[Beacon, Floats]:
    """The readings that hold a signal, less their stuck channels, each with its side of the beam.

    Also returns the times at which the beacon was frozen.
    """
    beacon = beacon.select(model.hears(beacon.reading))
    tilt = compass.tilt_at(beacon.time_s, _LONGEST_UNSEEN_S)
    stuck, frozen = find_stuck(beacon.reading, tilt, model.noise_a_per_m)
    frozen_s, alive = beacon.time_s[frozen], np.asarray(~stuck.all(axis=1))
    beacon = beacon.select(alive)
    beacon = replace(beacon, usable=beacon.usable & ~stuck[alive])
    return replace(beacon, side=_sides(model, beacon)), frozen_s


def _sides(model: BeaconModel, beacon: Beacon) -> Floats:
    rows = np.flatnonzero(beacon.usable.all(axis=1))[::_READINGS_A_VOTE]
    if not len(rows):
        return beacon.side
    chunks = np.array_split(rows, len(rows) // _CHUNK + 1)
    votes = np.concatenate([model.side_of(beacon.reading[chunk]) for chunk in chunks])
    lead = np.interp(beacon.time_s, beacon.time_s[rows], find_sides(votes))
    return np.where(lead < 0, -1.0, 1.0)


def lone_fixes(model: BeaconModel, beacon: Beacon, strength: float) -> LoneFixes:
    count = len(beacon.time_s)
    pose, variance, misfit = np.empty((count, POSE)), np.empty((count, POSE)), np.empty(count)
    for start in range(0, count, _CHUNK):
        rows = slice(start, start + _CHUNK)
        fixes = model.solve(beacon.reading[rows] / strength, beacon.usable[rows], beacon.side[rows])
        pose[rows], variance[rows] = fixes.pose, fixes.unit_variance
        misfit[rows] = fixes.misfit_a_per_m
    whole = beacon.usable.sum(axis=1) == CHANNELS
    unfit = np.zeros(count, bool)
    unfit[whole] = _among_many(~(misfit * strength < model.worst_misfit(beacon.reading))[whole])
    checked = ~np.isnan(misfit) & whole & ~unfit
    noise = np.full(count, model.noise_a_per_m)
    if checked.sum() >= _NOISE_READINGS // 4:
        typical = _block_quantile(misfit[checked, None], _NOISE_READINGS, 0.5)[:, 0]
        typical = np.interp(beacon.time_s, beacon.time_s[checked], typical)
        noise = np.maximum(typical / _MEDIAN_OF_NORMAL, noise / 10)
    variance *= noise[:, None] ** 2
    coherent = checked & is_coherent(misfit**2 / noise**2)
    sound = coherent.copy()
    sound[coherent] = _run_smoothly(beacon.select(coherent), model.noise_a_per_m)
    # Five channels always fit some pose, so they serve only where six are not to be had.
    alone = ~whole & ~bridged(beacon.time_s, beacon.time_s[sound], _LONGEST_UNSEEN_S, 0.0)
    sound |= alone & (variance[:, :3].max(axis=1) < _PARTIAL_SIGMA_M**2)
    return LoneFixes(beacon.time_s, pose, variance, noise * strength, coherent, sound, unfit)


def _run_smoothly(beacon: Beacon, noise_a_per_m: float) -> Bools:
    """Readings that lie near the cubic through their four neighbours.

    The track starts from these alone. Whether any other is wild is then judged against the track.
    """
    time_s, bent = beacon.time_s, np.zeros(len(beacon.time_s), bool)
    if len(time_s) < 5:
        return ~bent
    differences, gain = beacon.reading, (-1.0) ** np.arange(len(time_s))
    for order in range(1, 5):
        spans_s = time_s[order:] - time_s[:-order]
        differences = np.diff(differences, axis=0) / spans_s[:, None]
        gain = np.diff(gain) / spans_s
    bend = np.abs(differences / gain[:, None])
    usual = np.maximum(_block_quantile(bend, _BEND_READINGS, 0.25), noise_a_per_m / 6)
    size = (bend / usual).max(axis=1)
    peak = size >= sliding_window_view(np.pad(size, 1), 3).max(axis=1)
    bent[2:-2] = peak & (size > _SHARP_BEND)
    # The first and last readings have no neighbours on one side to answer for them.
    bent[:2], bent[-2:] = bent[2], bent[-3]
    return ~bent


def _block_quantile(values: Floats, block: int, part: float) -> Floats:
    """A quantile of the block that each of the rows (N, C) lies in."""
    block = min(block, len(values))
    starts = np.minimum(np.arange(0, len(values), block), len(values) - block)
    ranked = np.sort(values[starts[:, None] + np.arange(block)], axis=1)
    return ranked[:, int(part * block)].repeat(block, axis=0)[: len(values)]


def _among_many(bad: Bools) -> Bools:
    """Whether each reading is close to a stretch in which most are bad."""
    if not len(bad):
        return bad
    most = moving_sum(bad, _UNFIT_READINGS) > _UNFIT_READINGS * 2 / 3
    near = moving_sum(most, _UNFIT_READINGS) > 0
    # If most of a survey fits no pose, the rest fits one by chance.
    return np.ones_like(near) if near.mean() > 1 / 2 else near
