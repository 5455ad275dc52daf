"""Afterwards: beacon readings that break the smooth run of their own channel."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gemd.records import Bools, Floats

_BLOCK = 40
_LONGEST_BURST = 30
_LONGEST_STRIDE_S = 0.55
# In lower quartiles, which are a third of a standard deviation and stay so when a fifth is wild.
_JUMP_QUARTILES = 40.0
_SPIKE_QUARTILES = 20.0


def block_quantile(values: Floats, block: int, part: float) -> Floats:
    """A quantile of the block that each of the rows (N, C) lies in."""
    block = min(block, len(values))
    starts = np.minimum(np.arange(0, len(values), block), len(values) - block)
    ranked = np.sort(values[starts[:, None] + np.arange(block)], axis=1)
    return ranked[:, int(part * block)].repeat(block, axis=0)[: len(values)]


def find_bursts(time_s: Floats, reading: Floats, noise_a_per_m: float) -> Bools:
    """Channels (N, 6) that jump away and soon jump back, as no movement does."""
    gaps = np.flatnonzero(np.diff(time_s) > _LONGEST_STRIDE_S) + 1
    runs = zip(np.split(time_s, gaps), np.split(reading, gaps), strict=True)
    return np.vstack([_bursts_in_run(*run, noise_a_per_m) for run in runs])


def _bursts_in_run(time_s: Floats, reading: Floats, noise_a_per_m: float) -> Bools:
    wild = np.zeros(reading.shape, bool)
    if len(time_s) < 8:
        return wild
    spans_s = np.diff(time_s)[:, None]
    rate = np.diff(reading, axis=0) / spans_s
    around = sliding_window_view(np.pad(rate, ((3, 3), (0, 0)), "reflect"), 7, axis=0)
    jump = (rate - np.sort(around, axis=2)[:, :, 3]) * spans_s
    bend = np.abs(np.diff(rate, axis=0, prepend=rate[1:2])) * spans_s
    limit = _JUMP_QUARTILES * np.maximum(block_quantile(bend, _BLOCK, 0.25), noise_a_per_m / 2)
    jump[np.abs(jump) < limit / 2] = 0
    closed = [-1] * reading.shape[1]
    for row, channel in np.argwhere(np.abs(jump) > limit).tolist():
        if row <= closed[channel]:
            continue
        away = np.abs(jump[row : row + (_LONGEST_BURST if row else 3), channel].cumsum())
        back = np.flatnonzero(away < away[0] / 4)
        if len(back):
            closed[channel] = row + int(back[0])
            wild[row + 1 : closed[channel] + 1, channel] = True
        elif not row:
            # This is a jump back, from a first reading that was wild.
            wild[0, channel] = True
    return wild


def find_spikes(time_s: Floats, reading: Floats, noise_a_per_m: float) -> Bools:
    """Readings that stand furthest off the cubic through their four neighbours."""
    spiked = np.zeros(len(time_s), bool)
    if len(time_s) < 5:
        return spiked
    differences, gain = reading, (-1.0) ** np.arange(len(time_s))
    for order in range(1, 5):
        spans_s = time_s[order:] - time_s[:-order]
        differences = np.diff(differences, axis=0) / spans_s[:, None]
        gain = np.diff(gain) / spans_s
    bend = np.abs(differences / gain[:, None])
    size = (bend / np.maximum(block_quantile(bend, _BLOCK, 0.25), noise_a_per_m / 6)).max(axis=1)
    peak = size >= sliding_window_view(np.pad(size, 1), 3).max(axis=1)
    spiked[2:-2] = peak & (size > _SPIKE_QUARTILES)
    # The first and last readings have no neighbours on one side to answer for them.
    spiked[:2], spiked[-2:] = spiked[2], spiked[-3]
    return spiked
