"""What an image's residual [row][pair], in standard deviations, says about the readings."""

import numpy as np

from gemd.records import Bools, Floats

_PASS_ROWS = 5
_BAD = 3.0
# With more bad rows than this, it is the image that is wrong.
_MAX_BAD_SHARE = 0.2


def _running_mean(values: Floats | Bools) -> Floats:
    return np.convolve(values, np.ones(_PASS_ROWS) / _PASS_ROWS, "same").astype(float)


def bad_passes(residual: Floats) -> Bools:
    """Runs of rows that fit far worse than the rest."""
    power = _running_mean((residual**2).mean(axis=1))
    bad: Bools = _running_mean(power > _BAD**2 * max(1.0, float(np.median(power)))) > 0
    return bad if bad.mean() <= _MAX_BAD_SHARE else np.zeros_like(bad)


def roughness(residual: Floats, known: Bools) -> float:
    """The noisiest pair's noise, over the length of a small anomaly.

    Rough soil and stones are shared by neighbouring rows, so they do not average away.
    """
    pairs = np.flatnonzero(known.sum(axis=0) > _PASS_ROWS)
    spreads = [_running_mean(residual[known[:, pair], pair]).std() for pair in pairs]
    return float(max(spreads, default=0.0) * np.sqrt(_PASS_ROWS))
