"""What a head reads with no object there, as known shapes [row][pair][term] of unknown strength.

The fit takes the soil from here, and treats drift as noise. Methods with no model of the noise
project both out, and trust strong rows less.
"""

import numpy as np

from gemd.records import Floats
from gemd.targets.data.sweep import Sweep

# In `background_basis`, the soil's place. The terms before it are drift.
SOIL = -2

_DRIFT_PIECE_S = 100.0
_MAX_DRIFT_PIECES = 5
_MIN_CLEARANCE_M = 0.02
_STEP_M = 0.01


def highest_ground_z_m(sweep: Sweep) -> float:
    """The head passed over the ground, wherever that was said to be."""
    return sweep.floor_z_m - _MIN_CLEARANCE_M


def soil_at(sweep: Sweep, ground_z_m: float) -> Floats:
    """The response [row][pair] to even soil of unit susceptibility."""
    position_m = sweep.position_m.copy()
    position_m[:, 2] = np.maximum(position_m[:, 2], ground_z_m + _MIN_CLEARANCE_M)
    response = sweep.sensor.soil(position_m, sweep.rotation, ground_z_m)
    return np.zeros(sweep.weight.shape) if response is None else response


def soil_shapes(sweep: Sweep) -> Floats:
    """The soil's response, and its change with the ground's height, which may be a little off."""
    ground_z_m = min(sweep.ground_z_m, highest_ground_z_m(sweep))
    response = soil_at(sweep, ground_z_m)
    return np.dstack([response, (response - soil_at(sweep, ground_z_m - _STEP_M)) / _STEP_M])


def drift_basis(sweep: Sweep) -> Floats:
    """Each pair's own offset, piecewise linear in time."""
    time_s, pairs = sweep.time_s, sweep.weight.shape[1]
    pieces = int(np.clip(np.ceil(np.ptp(time_s) / _DRIFT_PIECE_S), 1, _MAX_DRIFT_PIECES))
    knots = np.quantile(time_s, np.linspace(0, 1, pieces + 1))
    hats = np.stack([np.interp(time_s, knots, height) for height in np.eye(pieces + 1)], axis=-1)
    basis: Floats = np.einsum("nk,rs->nrsk", hats, np.eye(pairs)).reshape(len(time_s), pairs, -1)
    return basis


def background_basis(sweep: Sweep) -> Floats:
    return np.dstack([drift_basis(sweep), soil_shapes(sweep)])


def project_out(basis: Floats, values: Floats, weight: Floats) -> Floats:
    """Weighted values [row][pair][any], less the weighted basis that fits them best.

    ``weight`` is [row][pair]. Treat data and model columns alike, and the background drops out.
    """
    shapes = (basis * weight[..., None]).reshape(weight.size, -1)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=0), 1e-300)
    directions, strengths, _ = np.linalg.svd(shapes, full_matrices=False)
    directions = directions[:, strengths > 1e-8]
    flat = (values * weight[..., None]).reshape(weight.size, -1)
    remainder: Floats = (flat - directions @ (directions.T @ flat)).reshape(values.shape)
    return remainder


def pose_trust(signal: Floats, share: float) -> Floats:
    """A factor [row][1] on the weights, for pose error that spoils ``share`` of each row's signal.

    ``signal`` is in units of the row's other errors, to which the pose error adds in quadrature.
    """
    trust: Floats = 1 / np.hypot(1, share * signal[:, None])
    return trust
