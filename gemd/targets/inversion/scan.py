"""Where another dipole would explain most of what a fit leaves."""

from collections.abc import Iterator

import numpy as np

from gemd.records import Floats
from gemd.targets.forward.sources import point_responses
from gemd.targets.inversion.fit import Fit, moving_sum

# Layers of trial points about a peak of the residual: distance below the head, spacing, and the
# number of points each way. A deeper object's anomaly is broader.
_LAYERS = ((0.12, 0.08, 3), (0.2, 0.1, 3), (0.32, 0.14, 2), (0.5, 0.2, 1))
_LATTICE_M = np.array(
    [
        (east * spacing, north * spacing, -below)
        for below, spacing, count in _LAYERS
        for east in range(-count, count + 1)
        for north in range(-count, count + 1)
    ]
)
_NEAREST_ROWS = 260
_POINTS_AT_ONCE = 22
_PEAK_SPACING_M = 0.35


def residual_peaks(fit: Fit) -> Iterator[Floats]:
    """Places (x, y) where successive rows stray from the model together, the plainest first."""
    residual = fit.unshared_residual * fit.row_weight[:, None, None] ** 0.4
    power = moving_sum((moving_sum(residual, 2) ** 2).sum(axis=(1, 2)), 2)
    places = fit.model.sweep.position_m[:, :2]
    while power.max() > 0:
        peak = places[power.argmax()]
        yield peak
        power[np.linalg.norm(places - peak, axis=1) < _PEAK_SPACING_M] = 0


def best_point_near(fit: Fit, place_m: Floats) -> tuple[Floats, float]:
    """The best of a lattice of points under a place, and roughly how far it lowers the cost."""
    points = _LATTICE_M + np.append(place_m, fit.model.sweep.floor_z_m)
    gains = _gains(fit, place_m, points)
    return points[gains.argmax()], float(gains.max())


def _gains(fit: Fit, place_m: Floats, points_m: Floats) -> Floats:
    sweep, design = fit.model.sweep, fit.model.design
    weight = fit.components.weight
    unshared = 1 - (fit.scatter.shared**2).sum(axis=1).reshape(weight.shape)
    trust = weight**2 * unshared.clip(0) * fit.row_weight[:, None, None]
    # One pattern of weights for all components is rough, but they can share each normal matrix.
    level = trust.mean(axis=(0, 1)).clip(1e-300)
    common = np.sqrt((trust / level).mean(axis=2))
    existing = np.linalg.qr((design * common[..., None]).reshape(-1, design.shape[2]))[0]
    pull = fit.unshared_residual * weight * fit.row_weight[:, None, None] / np.sqrt(level)
    rows = np.argsort(np.linalg.norm(sweep.position_m[:, :2] - place_m, axis=1))
    rows = rows[: max(_NEAREST_ROWS, len(rows) // 3)]
    nearby = sweep.select(rows)
    existing = existing.reshape(design.shape)[rows].reshape(-1, design.shape[2])
    pull, common = pull[rows].reshape(-1, weight.shape[2]), common[rows].reshape(-1, 1)
    gains = []
    for start in range(0, len(points_m), _POINTS_AT_ONCE):
        shapes = point_responses(nearby, points_m[start : start + _POINTS_AT_ONCE])
        shapes = shapes.reshape(len(common), -1)
        slope = (shapes.T @ pull).reshape(-1, 6, pull.shape[1])
        shapes *= common
        overlap = (shapes.T @ existing).reshape(len(slope), 6, -1)
        stacked = shapes.T.reshape(len(slope), 6, -1)
        normal = stacked @ stacked.transpose(0, 2, 1)
        ridge = 1e-4 * np.trace(normal, axis1=1, axis2=2)[:, None, None] * np.eye(6)
        normal += ridge - overlap @ overlap.transpose(0, 2, 1)
        gains.append((slope * (np.linalg.pinv(normal) @ slope)).sum(axis=(1, 2)))
    return np.concatenate(gains)
