"""Tares: sudden jumps of the null that then stay, as after a knock or from a loose cable."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gemd.records import Bools, Floats
from gemd.targets.data.screening import NEIGHBOUR_M
from gemd.targets.data.sweep import Sweep

# A tare's change has this many times the power of any other within so many rows.
_POWER, _ROWS = 4.0, 6
_JITTER_M = 0.005


def without_tares(sweep: Sweep) -> Sweep:
    """With each tare taken off the later rows, and its time in ``tares_s``."""
    known, values = sweep.weight[..., None] > 0, sweep.data / sweep.noise
    changes = np.diff(values, axis=0, prepend=values[:1]) * (known & np.roll(known, 1, axis=0))
    jumps = changes - np.sort(_around(changes, 2))[..., 2]
    sudden = np.flatnonzero(_stands_out(jumps, known) & _glides(sweep))
    if not (rows := [row for row in sudden.tolist() if _lasts(sweep, row, jumps[row])]):
        return sweep
    offsets = (jumps * np.isin(np.arange(len(sweep)), rows)[:, None, None]).cumsum(axis=0)
    data = (sweep.data - offsets * sweep.noise) * known
    return replace(sweep, data=data, tares_s=tuple(sweep.time_s[rows].tolist()))


def _stands_out(jumps: Floats, known: Bools) -> Bools:
    """An object's response rises and falls over several rows, and so has no lone change."""
    power, count = (jumps**2).sum(axis=(1, 2)), known.sum(axis=(1, 2)) * jumps.shape[2]
    rivals = np.delete(_around(power, _ROWS), _ROWS, axis=1).max(axis=1)
    # A difference has twice a reading's variance. Noise alone stays within five deviations.
    stands_out: Bools = (power > _POWER * rivals) & (power > 2 * (np.sqrt(count) + 5) ** 2)
    return stands_out


def _glides(sweep: Sweep) -> Bools:
    """Where the head moves in hops, as on a template, so do the readings."""
    poses_m = sweep.poses_m
    moves_m = _around(np.linalg.norm(np.diff(poses_m, axis=0, prepend=poses_m[:1]), axis=1), _ROWS)
    usual_m = np.median(moves_m, axis=1)
    glides: Bools = (usual_m < NEIGHBOUR_M) & (moves_m.max(axis=1) < 3 * usual_m + _JITTER_M)
    return glides


def _lasts(sweep: Sweep, row: int, jump: Floats) -> bool:
    """A bad pass comes back, and a dead head falls to nothing. Neither may pass for a tare.

    The soil's level changes with the head's height, so its spectra are left out.
    """
    before, after = (np.median(each, axis=0) / sweep.noise for each in np.split(sweep.data, [row]))
    ground = np.linalg.qr(sweep.sensor.ground_spectra.T / sweep.noise[..., None])[0]
    telling = jump - (ground @ (ground.mT @ jump[..., None]))[..., 0]
    stays = ((after - before) * telling).sum() > (telling**2).sum() / 2
    return bool(stays and (after**2).sum() > (jump**2).sum() / 4)


def _around(values: Floats, rows: int) -> Floats:
    """Each row with so many on either side, along a last index."""
    padding = [(rows, rows)] + [(0, 0)] * (values.ndim - 1)
    return sliding_window_view(np.pad(values, padding, mode="reflect"), 2 * rows + 1, axis=0)
