"""The readings of a magnetometer survey that can be used, in overlapping tiles."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gemd.errors import AnalysisError
from gemd.records import Bools, Floats, Ints
from gemd.records.magnetics import EarthField, MagneticSurvey
from gemd.targets.magnetics.model import Patch, robust_sigma

MIN_ROWS = 30

_NEIGHBOURS = 8
_CELL_M = 0.05
_TILE_M, _MARGIN_M = 3.0, 1.5
_SPIKE_SPREADS = 5.0
_LEAP_M, _SHORTEST_LINE_M = 1.0, 1.5
# The field at a site is within this share of any model of it.
_SAME_FIELD = 0.2


@dataclass(frozen=True, eq=False)
class Tile:
    """A patch answers for the ground between ``low_m`` and ``high_m``. The rest is its margin."""

    patch: Patch
    low_m: Floats
    high_m: Floats


def usable_readings(
    survey: MagneticSurvey, field: EarthField, notes: list[str]
) -> tuple[Floats, Floats]:
    """Positions, and the readings less their median."""
    readings_nt = survey.total_field_nt
    known = np.isfinite(survey.position_m).all(axis=1) & np.isfinite(readings_nt)
    if (live := known & (readings_nt != 0)).any() and _is_total(survey, readings_nt[live], field):
        known = live  # A magnetometer that has lost its lock writes zeros.
    elif live.any():
        notes.append("The readings are near zero, and were taken as anomalies from the field.")
    if known.sum() < MIN_ROWS or not live.any():
        raise AnalysisError(
            f"{survey.name}: only {live.sum()} rows have a position and a reading, and "
            f"{MIN_ROWS} are needed. Survey a few square metres round each anomaly."
        )
    position_m, readings_nt = survey.position_m[known], readings_nt[known]
    smooth = ~_spikes(position_m, readings_nt)
    if left_out := len(known) - smooth.sum():
        notes.append(f"Left out for a spike, or for no position or reading: {left_out} rows.")
    return position_m[smooth], readings_nt[smooth] - np.median(readings_nt)


def _is_total(survey: MagneticSurvey, readings_nt: Floats, field: EarthField) -> bool:
    level_nt = float(np.median(readings_nt))
    share = level_nt / field.strength_nt
    is_microtesla = abs(1000 * share - 1) < _SAME_FIELD and robust_sigma(readings_nt) < 0.1
    if abs(share - 1) > _SAME_FIELD and (abs(share) > _SAME_FIELD or is_microtesla):
        raise AnalysisError(
            f"{survey.name}: the readings are about {level_nt:,.0f}, but the Earth's field was "
            f"given as {field.strength_nt:,.0f} nT. Check it, and that the readings are in nT."
        )
    return share > _SAME_FIELD


def _neighbours(position_m: Floats) -> Ints:
    """Each row itself, and then the nearest to it."""
    return np.asarray(KDTree(position_m).query(position_m, _NEIGHBOURS + 1)[1], np.int64)


def _spikes(position_m: Floats, readings_nt: Floats) -> Bools:
    """The field of anything buried is smooth at the sensor's height, so neighbours share it."""
    around = np.sort(readings_nt[_neighbours(position_m)[:, 1:]], axis=1)
    departure = readings_nt - np.median(around, axis=1)
    spread = around[:, -2] - around[:, 1] + 2 * robust_sigma(departure)
    nearest = np.abs(around - readings_nt[:, None]).min(axis=1)
    spikes: Bools = (np.abs(departure) > _SPIKE_SPREADS * spread) & (nearest > 0.8 * abs(departure))
    return spikes


def tiles(position_m: Floats, anomaly_nt: Floats, field: EarthField) -> Iterator[Tile]:
    """Time thus grows linearly with the area. The outer tiles answer for all beyond them."""
    position_m, anomaly_nt, lines = _one_for_each_cell(position_m, anomaly_nt)
    low_m, span_m = position_m[:, :2].min(axis=0), np.ptp(position_m[:, :2], axis=0)
    counts = np.maximum(1, np.round(span_m / _TILE_M))
    size_m = np.maximum(span_m, _CELL_M) / counts
    own = np.minimum((position_m[:, :2] - low_m) // size_m, counts - 1)
    tree = KDTree(position_m[:, :2])
    for index in np.unique(own, axis=0):
        corner_m, reach_m = low_m + index * size_m, size_m.max() / 2 + _MARGIN_M
        rows = np.sort(tree.query_ball_point(corner_m + size_m / 2, reach_m, p=np.inf))
        if len(rows) >= MIN_ROWS:
            places_m = position_m[rows]
            yield Tile(
                Patch(
                    places_m, anomaly_nt[rows], field.vector_nt, _neighbours(places_m), lines[rows]
                ),
                np.where(index == 0, -np.inf, corner_m),
                np.where(index == counts - 1, np.inf, corner_m + size_m),
            )


def _one_for_each_cell(position_m: Floats, anomaly_nt: Floats) -> tuple[Floats, Floats, Ints]:
    """Readings of one line taken while standing, or very fast, say no more than their mean."""
    keys = np.column_stack([_lines(position_m), np.round(position_m / _CELL_M)])
    cells, cell = np.unique(keys, axis=0, return_inverse=True)
    columns = np.column_stack([position_m, anomaly_nt]).T
    sums = np.column_stack([np.bincount(cell.ravel(), column) for column in columns])
    means: Floats = sums / np.bincount(cell.ravel())[:, None]
    return means[:, :3], means[:, 3], cells[:, 0].astype(np.int64)


def _lines(position_m: Floats) -> Ints:
    """A line ends where the track leaps or turns back. Rows in no such order share number 0."""
    places = (position_m[:, 0] + 1j * position_m[:, 1]).tolist()
    lines = np.zeros(len(places), np.int64)
    first, furthest, reach_m = 0, 0, 0.0
    for row, place in enumerate([*places, complex(np.inf)]):
        out_m = abs(place - places[first])
        leapt = abs(place - places[max(row - 1, 0)]) > _LEAP_M
        if leapt or out_m < reach_m - _LEAP_M / 2:
            end = row if leapt else furthest + 1
            lines[first:end] = first + 1 if reach_m >= _SHORTEST_LINE_M else 0
            first, furthest, reach_m = end, row, 0.0
        elif out_m > reach_m:
            furthest, reach_m = row, out_m
    return lines
