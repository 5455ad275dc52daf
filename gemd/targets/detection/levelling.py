"""Taking drift and the soil's slow changes out of each line, and leaving one channel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter, uniform_filter1d

from gemd.records import Bools, Floats
from gemd.targets.detection.channel import metal_weights
from gemd.targets.detection.lines import Line

# Several times as long as the anomaly of anything that is buried within reach.
WINDOW_M = 6.0

# Well inside the narrowest anomaly that a coil some decimetres up can draw.
_SMOOTHING_M = 0.08
_ANOMALY_IN_NOISES = 4.0
_SKIRT_M = 0.4
_ROUNDS = 4
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True, eq=False)
class Levelled:
    """``values`` is the metal channel along each line: the largest of the filters' outputs.

    Their ``weights`` are scaled so that each has the standard deviation ``noise``.
    """

    values: list[Floats]
    weights: Floats
    noise: float


def level(lines: Sequence[Line], signatures: Floats, has_in_phase: bool) -> Levelled:
    """The background and the anomalies are each found best without the other, so by turns."""
    quiet = [np.ones(len(line.time_s), bool) for line in lines]
    for turn in range(_ROUNDS):
        # Only a mean treats all channels alike, and so leaves the soil's spectrum as it was.
        running = uniform_filter1d if turn else median_filter
        background = np.vstack(
            [
                _without_background(line, line.readings, rows, running)[rows]
                for line, rows in zip(lines, quiet, strict=True)
            ]
        )
        if not turn:
            sizes = np.linalg.norm(background, axis=1)
            background = background[sizes <= np.quantile(sizes, 0.7)]
        weights = metal_weights(background, signatures, has_in_phase)
        filtered = [_filtered(*each, weights) for each in zip(lines, quiet, strict=True)]
        noises = np.array([_noise(own) for own in np.vstack(filtered)[np.concatenate(quiet)].T])
        noise = float(np.median(noises))
        weights = weights * noise / noises
        values = [(own * noise / noises).max(axis=1) for own in filtered]
        quiet = [_is_quiet(*each, noise) for each in zip(lines, values, strict=True)]
    return Levelled(values, weights, noise)


def smooth(values: Floats, stride_m: float) -> Floats:
    """Along [row][filter]. Where any anomaly spans several rows, a lone spike is dropped too."""
    if stride_m <= 1.5 * _SMOOTHING_M:
        values = median_filter(values, (3, 1), mode="mirror")
    # Beyond a line's end lies background. To repeat its last row would double the noise there.
    return gaussian_filter1d(values, _SMOOTHING_M / stride_m, axis=0, mode="constant")


def _noise(values: Floats) -> float:
    """Data with no noise at all still has its rounding."""
    spread = _MAD_TO_SIGMA * np.median(np.abs(values - np.median(values)))
    return float(max(spread, 1e-4 * np.abs(values).max(), 1e-9))


def _is_quiet(line: Line, values: Floats, noise: float) -> Bools:
    rows = 2 * round(_SKIRT_M / line.stride_m) + 1
    quiet: Bools = maximum_filter1d(values, rows) < _ANOMALY_IN_NOISES * noise
    return quiet if quiet.sum() > len(quiet) / 5 else values <= np.quantile(values, 0.2)


def _filtered(line: Line, quiet: Bools, weights: Floats) -> Floats:
    residuals = _without_background(line, line.readings @ weights, quiet, median_filter)
    return smooth(residuals, line.stride_m)


def _without_background(
    line: Line, columns: Floats, quiet: Bools, running: Callable[..., Any]
) -> Floats:
    """The background is a running average of the quiet rows, carried straight across the rest."""
    rows = np.flatnonzero(quiet)
    half = min(max(round(WINDOW_M / line.stride_m / 2), 2), len(rows) - 1)
    background = [
        np.interp(line.time_s, line.time_s[rows], running(own, 2 * half + 1, mode="reflect"))
        for own in np.ascontiguousarray(columns[rows].T)
    ]
    residuals: Floats = columns - np.transpose(background)
    return residuals
