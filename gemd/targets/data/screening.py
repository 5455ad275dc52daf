"""Noise and bad rows. Arrays are [row][receiver][channel], with the rows in order of time."""

from itertools import pairwise

import numpy as np

from gemd.records import Bools, Floats, Ints

_NOISE_FLOOR_PPM = 0.02
_MAD_TO_SIGMA = 1.4826
_NEIGHBOUR_M = 0.08
_FROZEN_ROWS = 5
_LEAP_M = 0.08
_MOST_LEAPS = 6
_ORDINARY_MISFIT = 2.0


def estimate_noise(data_ppm: Floats, known: Bools) -> Floats:
    """Each channel's noise [receiver][channel], from fourth differences, which cancel the signal.

    I and Q of one tone share an estimate. A channel that was never read gets 1.
    """
    tones = data_ppm.shape[2] // 2
    noise = np.ones((3, tones))
    for receiver, tone in np.argwhere(known[..., :tones].sum(axis=0) > 5):
        series = data_ppm[known[:, receiver, tone], receiver, tone::tones]
        moved = np.diff(series, axis=0, prepend=np.nan).any(axis=1)
        wiggles = np.abs(np.diff(series[moved], n=4, axis=0)) / np.sqrt(70)
        noise[receiver, tone] = _MAD_TO_SIGMA * np.median(wiggles) if wiggles.size else 0.0
    return np.tile(np.maximum(noise, _NOISE_FLOOR_PPM), 2)


def find_glitches(values: Floats, known: Bools, position_m: Floats) -> Bools:
    """Rows that no object can explain, from readings in units of their noise.

    A spike jumps away from two close neighbours that agree. A frozen row repeats the last exactly.
    """
    shared = known[:-2] & known[1:-1] & known[2:]
    before, here, after = values[:-2] * shared, values[1:-1] * shared, values[2:] * shared
    jump2 = ((here - (before + after) / 2) ** 2).sum(axis=(1, 2))
    slope2 = ((after - before) ** 2).sum(axis=(1, 2))
    close = np.linalg.norm(np.diff(position_m, axis=0), axis=1) < _NEIGHBOUR_M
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


def find_leaps(time_s: Floats, position_m: Floats) -> tuple[Ints, Bools]:
    """Where the position leapt, as no hand could: rows where it stayed, and runs that returned.

    Many leaps are the manner of a survey, such as one from point to point, and give none.
    """
    intervals_s = np.diff(time_s)[:, None]
    velocity = np.pad(np.diff(position_m, axis=0) / intervals_s, ((1, 1), (0, 0)), mode="edge")
    kicks_m = (
        velocity[1:-1] - np.median([velocity[:-2], velocity[1:-1], velocity[2:]], axis=0)
    ) * intervals_s
    sizes_m = np.linalg.norm(kicks_m, axis=1) * (intervals_s[:, 0] < 1.5 * np.median(intervals_s))
    leaps = np.flatnonzero(sizes_m > max(_LEAP_M, 8 * np.quantile(sizes_m, 0.75)))
    displaced = np.zeros(len(time_s), bool)
    if len(leaps) > _MOST_LEAPS:
        return leaps[:0], displaced
    unpaired = leaps.tolist()
    for out, back in pairwise(leaps):
        returned = np.linalg.norm(kicks_m[out] + kicks_m[back]) < sizes_m[out] / 2
        if out in unpaired and returned and back - out < len(time_s) / 2:
            displaced[out + 1 : back + 1] = True
            unpaired = [leap for leap in unpaired if leap not in (out, back)]
    return np.array(unpaired, int) + 1, displaced


def row_weights(misfit: Floats) -> Floats:
    """Weights on squared residuals, from each row's mean squared residual in units of its noise.

    Ordinary rows keep full weight. Beyond that, a row's cost grows only as a logarithm.
    """
    return _ORDINARY_MISFIT / np.maximum(misfit, _ORDINARY_MISFIT)


def row_costs(misfit: Floats) -> Floats:
    """The cost that `row_weights` minimises."""
    excess = np.log(np.maximum(misfit, _ORDINARY_MISFIT) / _ORDINARY_MISFIT)
    costs: Floats = np.minimum(misfit, _ORDINARY_MISFIT) + _ORDINARY_MISFIT * excess
    return costs
