"""Splitting a long survey into anomalies, each with the rows over it and over its neighbours."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import dist
from typing import Protocol, TypeVar

import numpy as np

from gemd.records import Floats, Ints, Vector
from gemd.targets.data.sweep import Sweep

# In footprints: the widest sweep that is fitted whole; the least distance between anomalies; and
# the radius of the ground that is fitted with each, which holds the flanks of its neighbours.
_WHOLE, _APART, _RADIUS = 14.0, 2.0, 4.5
# In footprints: an anomaly speaks for the objects this near its centre, and two sightings this
# near each other are of one object.
_CORE, _SAME = 2.5, 1.0
_BASELINE_ROWS = 101
_PEAK_SIGMAS = 5.0
# A quarter of a normal variable lies within this many standard deviations, anomalies or not.
_QUARTILE = 0.319
_FEWEST_ROWS, MOST_ROWS = 10, 600


class Placed(Protocol):
    @property
    def position_m(self) -> Floats | Vector: ...


Found = TypeVar("Found", bound=Placed)


@dataclass(frozen=True, eq=False)
class Anomaly:
    """``centre_m`` is (x, y), or None for a sweep that is fitted whole."""

    rows: Ints
    centre_m: Floats | None = None

    def off_centre_m(self, found: Placed) -> float:
        return 0.0 if self.centre_m is None else dist(found.position_m[:2], self.centre_m)


def is_walk(sweep: Sweep) -> bool:
    low_m, high_m = np.quantile(sweep.position_m[:, :2], [0.02, 0.98], axis=0)
    return bool((high_m - low_m).max() > _WHOLE * sweep.sensor.footprint_m)


def each_once(sweep: Sweep, sightings: Iterable[tuple[Anomaly, Found]]) -> list[Found]:
    """Neighbouring anomalies see the same objects. Keep each from the one that it is nearest to."""
    footprint_m = sweep.sensor.footprint_m
    kept: list[Found] = []
    places_m, owners = np.empty((0, 2)), np.empty(0, int)
    for anomaly, found in sorted(sightings, key=lambda each: each[0].off_centre_m(each[1])):
        place_m = found.position_m[:2]
        apart_m = np.linalg.norm(places_m[owners != id(anomaly)] - place_m, axis=1)
        seen = (apart_m < _SAME * footprint_m).any()
        if anomaly.off_centre_m(found) <= _CORE * footprint_m and not seen:
            kept.append(found)
            places_m, owners = np.vstack([places_m, place_m]), np.append(owners, id(anomaly))
    return kept


def levelled(sweep: Sweep) -> Floats:
    """The readings less their running median, which follows drift and soil. NaN is unknown."""
    from scipy.ndimage import median_filter

    values = np.full(sweep.data.shape, np.nan)
    for pair, known in enumerate(sweep.weight.T > 0):
        for channel, series in enumerate(sweep.data[known, pair].T if known.any() else ()):
            size = min(_BASELINE_ROWS, len(series))
            values[known, pair, channel] = series - median_filter(series, size, mode="reflect")
    return values


def find_anomalies(sweep: Sweep) -> list[Anomaly]:
    """The strongest first. A walk over nothing gives its strongest ripple."""
    if not is_walk(sweep):
        return [Anomaly(np.arange(len(sweep)))]
    from scipy.spatial import KDTree

    known = (sweep.weight > 0).any(axis=0)
    absorbed = np.abs(levelled(sweep)[:, known] / sweep.noise[known] @ sweep.sensor.absorption)
    sizes = np.nan_to_num(absorbed / (np.nanquantile(absorbed, 0.25, axis=0) / _QUARTILE + 1e-9))
    sizes[1:] = np.minimum(sizes[1:], sizes[:-1])  # A lone strong row is no anomaly.
    places_m = np.broadcast_to(sweep.places_m, (*sweep.weight.shape, 3))[:, known, :2]
    strong = sizes >= min(_PEAK_SIGMAS, sizes.max())
    peaks_m = places_m[strong][np.argsort(-sizes[strong])]
    peaks, track = KDTree(peaks_m), KDTree(sweep.position_m[:, :2])
    footprint_m, taken, anomalies = sweep.sensor.footprint_m, np.zeros(len(peaks_m), bool), []
    for index, centre_m in enumerate(peaks_m):
        if not taken[index]:
            taken[peaks.query_ball_point(centre_m, _APART * footprint_m)] = True
            rows = np.sort(track.query_ball_point(centre_m, _RADIUS * footprint_m)).astype(np.int64)
            if len(rows) >= _FEWEST_ROWS:
                anomalies.append(Anomaly(rows[:: -(-len(rows) // MOST_ROWS)], centre_m))
    return anomalies
