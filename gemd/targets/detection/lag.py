"""How long the readings lag their positions, from anomalies that were crossed both ways."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import find_peaks
from scipy.spatial import KDTree

from gemd.records import Floats
from gemd.targets.detection.levelling import Levelled
from gemd.targets.detection.lines import Line

LONGEST_LAG_S = 1.5

_PEAK_IN_NOISES = 5.0
_SCATTER_S = 0.08
_FEWEST_PAIRS = 3
_OPPOSITE = -0.8


def estimate_lag_s(lines: Sequence[Line], levelled: Levelled, spacing_m: float) -> float | None:
    """None unless enough pairs of peaks agree.

    A lag moves each peak on along its own line, so two peaks that were walked in opposite
    directions part by the lag times the sum of the speeds. Unrelated peaks give scattered lags.
    """
    places, velocities = [], []
    for line, values in zip(lines, levelled.values, strict=True):
        centres = _peak_centres(values, _PEAK_IN_NOISES * levelled.noise)
        rows = np.arange(len(values))
        places.append(np.interp(centres, rows, line.place_m))
        velocities.append(np.interp(centres, rows, line.velocity))
    place_m, velocity = np.concatenate(places), np.concatenate(velocities)
    place_m, velocity = place_m[velocity != 0], velocity[velocity != 0]
    if not len(place_m):
        return None
    speed = np.abs(velocity)
    tree = KDTree(np.column_stack([place_m.real, place_m.imag]))
    reach_m = 2 * LONGEST_LAG_S * float(np.median(speed)) + spacing_m
    first, second = tree.query_pairs(reach_m, output_type="ndarray").T
    heading = velocity / speed
    apart_m = (place_m[first] - place_m[second]) / heading[first]
    lags_s = apart_m.real / (speed[first] + speed[second])
    is_pair = (heading[first] / heading[second]).real < _OPPOSITE
    lags_s = lags_s[is_pair & (np.abs(apart_m.imag) < 1.5 * spacing_m)]
    trials_s = np.arange(-LONGEST_LAG_S, LONGEST_LAG_S, _SCATTER_S / 4)
    votes = [np.exp(-0.5 * ((lags_s - trial_s) / _SCATTER_S) ** 2).sum() for trial_s in trials_s]
    agreeing_s = lags_s[np.abs(lags_s - trials_s[np.argmax(votes)]) < 2 * _SCATTER_S]
    if len(agreeing_s) < max(_FEWEST_PAIRS, len(lags_s) / 4):
        return None
    return float(np.median(agreeing_s))


def _peak_centres(values: Floats, least: float) -> Floats:
    """The middle of each peak at half its height, in rows. A twin-humped anomaly counts once."""
    peaks, found = find_peaks(values, height=least, prominence=least, width=0, wlen=201)
    is_whole = found["prominences"] > values[peaks] / 2
    centres: Floats = (found["left_ips"] + found["right_ips"])[is_whole] / 2
    return centres
