"""An image of the ground under a survey, whole or while the operator is still sweeping."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gemd.errors import AnalysisError
from gemd.records import Floats, Survey
from gemd.records.wording import counted
from gemd.targets.assess.bad_rows import without_bad_rows
from gemd.targets.data.absorption import Absorption, unlike_metal
from gemd.targets.data.anomalies import Anomaly, each_once, find_anomalies, is_walk
from gemd.targets.data.preparation import prepare, screen
from gemd.targets.data.sweep import Sweep
from gemd.targets.imaging.data import Dipoles, Readings
from gemd.targets.imaging.misfit import bad_passes, roughness
from gemd.targets.imaging.peaks import BLUR_M, Peak, find_peaks
from gemd.targets.imaging.zoom import Effort, image_dipoles

_CLEARANCE_M = 0.07
_REACH_M = 0.85
_QUIET_ANOMALY = 6.0
_POOR_MISFIT = 1.4
_LIVE_VOXEL_M = 0.05
_LIVE_SIDE = 32


@dataclass(frozen=True)
class _Budget:
    rows: int
    columns: int
    spacing_m: float
    effort: Effort


_THOROUGH = _Budget(
    500, 170, 0.16, Effort(2, passes=1, new_cells=100, rounds=8, splits=2, steps=15)
)
_LIVE = _Budget(200, 100, 0.2, Effort(2, passes=1, new_cells=60, rounds=5, splits=0, steps=4))


@dataclass(frozen=True, eq=False)
class Image:
    """Peaks, the strongest first, in the box from ``low_m`` to ``high_m`` that was imaged.

    ``misfit`` is what the image leaves unexplained, as an RMS in units of the expected error.
    ``misgivings`` are doubts about it all, and ``notes`` say which readings were left out.
    Strengths from time gates are rates of decay, in m³/s.
    """

    peaks: tuple[Peak, ...]
    low_m: Floats
    high_m: Floats
    ground_z_m: float
    track_m: Floats
    misfit: float
    misgivings: tuple[str, ...]
    notes: tuple[str, ...]
    strength_unit: str = "m³"

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.misgivings, *_edge_warnings(self.peaks, self.track_m))

    def density(self, x_m: Floats, y_m: Floats, z_m: Floats, across_m: float = BLUR_M) -> Floats:
        """The image in m³, as [x][y][z], on any axes."""
        empty = np.zeros((len(x_m), len(y_m), len(z_m)))
        return sum((peak.density(x_m, y_m, z_m, across_m) for peak in self.peaks), start=empty)

    def to_dict(self) -> dict[str, Any]:
        targets = [
            {
                "position_m": peak.position_m.round(4).tolist(),
                "depth_m": round(self.ground_z_m - float(peak.position_m[2]), 4),
                "strength_m3": float(f"{peak.strength_m3:.3g}"),
                "snr": round(peak.snr, 1),
            }
            for peak in self.peaks
        ]
        return {
            "targets": targets,
            "misfit": round(self.misfit, 2),
            "warnings": [*self.warnings],
            "strength_unit": self.strength_unit,
        }


def image(survey: Survey, progress: Callable[[float], None] | None = None) -> Image:
    """Image the ground under a survey. One that holds too little raises `AnalysisError`."""
    if is_walk(sweep := screen(survey).averaged()) and (anomalies := find_anomalies(sweep)):
        return _mosaic(sweep, anomalies, progress)
    return _image(without_bad_rows(prepare(survey, _THOROUGH.rows)), _THOROUGH, progress)


class Imager:
    """Makes `image` messages. Rows, cells and steps are capped, so the cost stays level."""

    def update(self, survey: Survey) -> dict[str, Any]:
        try:
            found = _image(prepare(survey, _LIVE.rows), _LIVE, None)
        except AnalysisError as error:
            return {"targets": [], "misfit": None, "warnings": [str(error)], "grid": None}
        return {**found.to_dict(), "grid": _packed_grid(found)}


def _mosaic(
    sweep: Sweep, anomalies: list[Anomaly], progress: Callable[[float], None] | None
) -> Image:
    """A walk, one anomaly at a time."""
    images: dict[Anomaly, Image] = {}
    for anomaly in anomalies:
        images[anomaly] = _image(sweep.select(anomaly.rows), _THOROUGH, None)
        if progress:
            progress(len(images) / len(anomalies))
    sightings = ((anomaly, peak) for anomaly, each in images.items() for peak in each.peaks)
    peaks = sorted(each_once(sweep, sightings), key=lambda peak: -peak.strength_m3)
    worst = max(images.values(), key=lambda each: each.misfit)
    return replace(
        worst,
        peaks=tuple(peaks),
        low_m=np.min([each.low_m for each in images.values()], axis=0),
        high_m=np.max([each.high_m for each in images.values()], axis=0),
        track_m=_track_m(sweep),
    )


def _image(sweep: Sweep, budget: _Budget, progress: Callable[[float], None] | None) -> Image:
    wild = unlike_metal(sweep)
    data = Absorption.of(sweep.select(~wild))
    warnings = []
    scale = data.scale
    budget = replace(budget, spacing_m=scale * budget.spacing_m)
    columns_m = _columns_m(data, budget)
    places_m = data.strongest_places_m[:, None, :2]
    distance_m = np.linalg.norm(places_m - columns_m, axis=2).min(axis=1)
    if (beyond := (distance_m > budget.spacing_m) & (data.anomaly > _QUIET_ANOMALY)).any():
        data = data.select(~beyond)
        warnings.append(
            "The area is too large for one image, which leaves out the weaker anomalies. "
            "Survey each anomaly on its own."
        )
    levels_m = data.top_z_m(_CLEARANCE_M) - np.arange(0, scale * _REACH_M, budget.spacing_m)
    cells_m = np.array([(*column, level) for column in columns_m for level in levels_m])
    dipoles, residual = _dipoles(data, cells_m, budget, progress)
    if (bad := bad_passes(residual)).any():
        data = data.select(~bad)
        dipoles, residual = _dipoles(data, cells_m, budget, None)
    if left_out := int(wild.sum() + bad.sum()):
        warnings.append(f"Left out {counted(left_out, 'row')} as a bad pass or interference.")
    if dipoles.misfit > _POOR_MISFIT:
        warnings.append(
            f"The image explains the readings poorly ({dipoles.misfit:.1f} times the noise), so "
            "peaks may be false or missing. The cause may be a bad pass, wrong positions or "
            "close neighbours."
        )
    peaks = find_peaks(dipoles, scale, roughness(residual, data.weight > 0))
    return Image(
        peaks=tuple(peaks),
        low_m=cells_m.min(axis=0),
        high_m=cells_m.max(axis=0),
        ground_z_m=sweep.ground_z_m,
        track_m=_track_m(sweep),
        misfit=dipoles.misfit,
        misgivings=tuple(warnings),
        notes=sweep.notes,
        strength_unit="m³/s" if sweep.sensor.profile.gates_s else "m³",
    )


def _dipoles(
    data: Absorption, cells_m: Floats, budget: _Budget, progress: Callable[[float], None] | None
) -> tuple[Dipoles, Floats]:
    """And what they leave unexplained, as [row][pair] in standard deviations."""
    readings = Readings(data.values, data.fit_weight, data.couplings, data.background)
    dipoles = image_dipoles(readings, cells_m, budget.spacing_m, budget.effort, progress)
    return dipoles, (readings.anomaly - dipoles.signals.sum(axis=0)).reshape(data.values.shape)


def _columns_m(data: Absorption, budget: _Budget) -> Floats:
    """The grid's columns (C, 2) beside the head's track, those by the strongest anomalies first."""
    order = np.argsort(-data.anomaly)
    nearest = np.rint(data.strongest_places_m[order, :2] / budget.spacing_m)
    around = (nearest[:, None] + (np.indices((3, 3)).reshape(2, -1).T - 1)).reshape(-1, 2)
    first = np.sort(np.unique(around, axis=0, return_index=True)[1])
    return np.asarray(around[first[: budget.columns]] * budget.spacing_m, float)


def _track_m(sweep: Sweep) -> Floats:
    return sweep.places_m.swapaxes(0, 1).reshape(-1, 3)


def _edge_warnings(peaks: tuple[Peak, ...], track_m: Floats) -> list[str]:
    return [
        f"The sweep does not surround peak {number}, so its place is uncertain."
        for number, peak in enumerate(peaks, 1)
        if _widest_gap_rad(track_m - peak.position_m) > np.pi
    ]


def _widest_gap_rad(offsets_m: Floats) -> float:
    bearings = np.sort(np.arctan2(offsets_m[:, 1], offsets_m[:, 0]))
    return float(np.diff(bearings, append=bearings[0] + 2 * np.pi).max())


def _packed_grid(found: Image) -> dict[str, Any]:
    """The voxels that are not empty, on a cube-root scale, which follows an object's size."""
    size_m = found.high_m - found.low_m
    step_m = np.maximum(_LIVE_VOXEL_M, size_m / (_LIVE_SIDE - 1))
    shape = np.rint(size_m / step_m).astype(int) + 1
    axes = (
        low + step * np.arange(n) for low, step, n in zip(found.low_m, step_m, shape, strict=True)
    )
    density = found.density(*axes).ravel()
    levels = np.rint(255 * np.cbrt(density / (density.max() or 1))).astype(int)
    filled = np.flatnonzero(levels > 7)
    return {
        "origin_m": found.low_m.round(4).tolist(),
        "step_m": step_m.round(4).tolist(),
        "shape": shape.tolist(),
        "ground_z_m": found.ground_z_m,
        "full_scale_m3": float(density.max()),
        "voxels": filled.tolist(),
        "levels": levels[filled].tolist(),
    }
