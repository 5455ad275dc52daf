"""Noise and bad rows. Arrays are [row][pair][channel], with the rows in order of time."""

import numpy as np

from gemd.records import Bools, Floats

_NOISE_FLOOR = 0.02
_MAD_TO_SIGMA = 1.4826
# Rows farther apart than this can step right over an object's flank.
NEIGHBOUR_M = 0.08
_FROZEN_ROWS = 5
# The calmer half of a normal variable has a seventh of its variance.
_CALM_SHORTFALL = 7.0


def estimate_noise(data: Floats, known: Bools) -> Floats:
    """Each channel's noise [pair][channel], from fourth differences, which cancel the signal.

    ``known`` is [row][pair]. A pair that was never read gets 1.
    """
    noise = np.ones(data.shape[1:])
    for pair in np.flatnonzero(known.sum(axis=0) > 5):
        series = data[known[:, pair], pair]
        moved = np.diff(series, axis=0, prepend=np.nan).any(axis=1)
        wiggles = np.abs(np.diff(series[moved], n=4, axis=0)) / np.sqrt(70)
        noise[pair] = _MAD_TO_SIGMA * np.median(wiggles, axis=0) if wiggles.size else 0.0
    return np.maximum(noise, _NOISE_FLOOR)


def calm_changes(time_s: Floats, data: Floats, known: Bools) -> Floats:
    """The covariance [channel][channel] of the change in a second, over the calmer half of them."""
    later = np.searchsorted(time_s, time_s + 1.0).clip(max=len(time_s) - 1)
    apart_s = (time_s[later] - time_s).clip(1.0)
    changes = ((data[later] - data) / np.sqrt(apart_s)[:, None, None])[known & known[later]]
    sizes = np.linalg.norm(changes, axis=1)
    calm = changes[sizes <= np.median(sizes)]
    return np.asarray(_CALM_SHORTFALL * calm.T @ calm / len(calm), float)


def find_glitches(values: Floats, known: Bools, position_m: Floats) -> Bools:
    """Rows that no object can explain, from readings in units of their noise.

    A spike jumps away from two close neighbours that agree. A frozen row repeats the last exactly.
    """
    known = np.broadcast_to(known, values.shape)
    shared = known[:-2] & known[1:-1] & known[2:]
    before, here, after = values[:-2] * shared, values[1:-1] * shared, values[2:] * shared
    jump2 = ((here - (before + after) / 2) ** 2).sum(axis=(1, 2))
    slope2 = ((after - before) ** 2).sum(axis=(1, 2))
    close = np.linalg.norm(np.diff(position_m, axis=0), axis=1) < NEIGHBOUR_M
    # The crest of a sharp anomaly also stands above its neighbours, but they stand high too.
    flank2 = np.pad(slope2, 2, mode="edge")
    calm2 = np.maximum(slope2, np.minimum(flank2[:-4], flank2[4:]))
    spikes = (jump2 > 9 * np.maximum(calm2, 2 * shared.sum(axis=(1, 2)))) & close[1:] & close[:-1]
    glitches: Bools = np.pad(spikes, 1) | _frozen(values)
    return glitches


def _frozen(values: Floats) -> Bools:
    repeats = np.pad((values[1:] == values[:-1]).all(axis=(1, 2)), (1, 0))
    run = np.cumsum(~repeats)
    frozen: Bools = np.bincount(run)[run] >= _FROZEN_ROWS
    return frozen
