"""Picking anomalies from the readings themselves, so that no grid blunts or moves a peak."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gemd.targets.detection.walk import Walk, as_points

_ACROSS_IN_SPACINGS = 1.4
# Lines farther apart than this many swaths cannot both see one small object.
_WIDEST_IN_SWATHS = 2.5
_CENTRE_ABOVE = 0.25


@dataclass(frozen=True)
class Pick:
    """``place_m`` is x + iy. ``peak`` is in the unit of the ``walk`` that saw it best."""

    place_m: complex
    peak: float
    walk: Walk


def pick_anomalies(
    walks: Sequence[Walk], thresholds: Sequence[float], radius_m: float | None = None
) -> list[Pick]:
    """Strongest first. Walks that cover the same ground give one pick for each anomaly.

    A pick is a reading over its walk's threshold with no stronger one within ``radius_m`` along
    its line, or on the lines beside it. It is placed at the centroid of the readings around.
    """
    owner = np.concatenate([np.full(len(walk.value), at) for at, walk in enumerate(walks)])
    place_m = np.concatenate([walk.place_m for walk in walks])
    heading = np.concatenate([walk.heading for walk in walks])
    value = np.concatenate([walk.value for walk in walks])
    strength = value / np.array(thresholds)[owner]
    rows = np.flatnonzero(strength > _CENTRE_ABOVE)
    is_crest = (strength >= 1) & (np.diff(value, prepend=0) >= 0) & (np.diff(value, append=0) <= 0)
    is_crest[_line_ends(walks)] = strength[_line_ends(walks)] >= 1
    tree = KDTree(as_points(place_m[rows]))
    picks = []
    for row in np.flatnonzero(is_crest).tolist():
        walk = walks[owner[row]]
        along_m = radius_m or walk.swath_m
        beside_m = min(_ACROSS_IN_SPACINGS * walk.spacing_m, _WIDEST_IN_SWATHS * walk.swath_m)
        across_m = max(along_m, beside_m)
        near = rows[tree.query_ball_point((place_m[row].real, place_m[row].imag), across_m)]
        offsets_m = (place_m[near] - place_m[row]) / heading[row]
        near = near[np.hypot(offsets_m.real / along_m, offsets_m.imag / across_m) <= 1]
        if near[strength[near] == strength[near].max()].min() == row:
            weights = np.maximum(strength[near] - _CENTRE_ABOVE * strength[row], 0)
            centre_m = complex(np.average(place_m[near], weights=weights))
            picks.append(Pick(centre_m, float(value[row]), walk))
    return sorted(picks, key=lambda pick: -pick.peak / pick.walk.noise)


def _line_ends(walks: Sequence[Walk]) -> list[int]:
    """The first and last row of every line, where a peak may be cut short."""
    ends, offset = [], 0
    for walk in walks:
        ends += [offset + start - back for start in walk.line_starts for back in (0, 1)]
        offset += len(walk.value)
    return ends
