"""What the head reads with no object there: a stale null, drift and magnetic soil.

Each is a known shape [row][receiver] with an unknown strength in every channel.
"""

from dataclasses import dataclass

import numpy as np

from gemd.physics.response import soil_response
from gemd.physics.rotations import to_matrix
from gemd.records import Floats
from gemd.targets.data.sweep import Sweep

# In `background_basis`, the soil's place. The terms before it are drift.
SOIL = -2

_DRIFT_PIECE_S = 100.0
_MAX_DRIFT_PIECES = 5
_MIN_CLEARANCE_M = 0.02
_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Soil:
    """The response [row][receiver] to unit susceptibility, with the ground at ``ground_z_m``.

    ``by_pose`` adds an index: its derivatives as the head moves along, and then turns about, the
    site's x, y and z axes. ``by_ground`` has those as the ground rises, and slopes along x and y.
    """

    ground_z_m: float
    response: Floats
    by_pose: Floats
    by_ground: Floats

    @classmethod
    def under(cls, sweep: Sweep, ground_z_m: float) -> "Soil":
        ground_z_m = min(ground_z_m, cls.highest_z_m(sweep))
        position = sweep.position_m.copy()
        position[:, 2] = np.maximum(position[:, 2], ground_z_m + _MIN_CLEARANCE_M)

        def read(rise_m: float, pitch: float, roll: float) -> Floats:
            rotation = to_matrix(np.degrees([0.0, pitch, roll])) @ sweep.rotation
            return np.nan_to_num(
                soil_response(sweep.profile, position, rotation, ground_z_m - rise_m)
            )

        response = read(0, 0, 0)
        by_pose = np.zeros((*response.shape, 6))
        for index, step in {2: (_STEP, 0, 0), 3: (0, 0, _STEP), 4: (0, _STEP, 0)}.items():
            by_pose[..., index] = (read(*step) - response) / _STEP
        east, north = (position[:, :2] - np.median(position[:, :2], axis=0)).T[..., None]
        rise, about_x, about_y = -by_pose[..., 2], by_pose[..., 3], by_pose[..., 4]
        by_ground = np.stack([rise, east * rise + about_y, north * rise - about_x], axis=-1)
        return cls(ground_z_m, response, by_pose, by_ground)

    @staticmethod
    def highest_z_m(sweep: Sweep) -> float:
        """The head passed over the ground, wherever that was said to be."""
        return sweep.floor_z_m - _MIN_CLEARANCE_M


def drift_basis(time_s: Floats) -> Floats:
    """Shapes [row][receiver][term] for each receiver's own offset, piecewise linear in time."""
    pieces = int(np.clip(np.ceil(np.ptp(time_s) / _DRIFT_PIECE_S), 1, _MAX_DRIFT_PIECES))
    knots = np.quantile(time_s, np.linspace(0, 1, pieces + 1))
    hats = np.stack([np.interp(time_s, knots, height) for height in np.eye(pieces + 1)], axis=-1)
    basis: Floats = np.einsum("nk,rs->nrsk", hats, np.eye(3)).reshape(len(time_s), 3, -1)
    return basis


def background_basis(sweep: Sweep) -> Floats:
    """Shapes [row][receiver][term] of drift and soil, allowing for a ground height a little off."""
    soil = Soil.under(sweep, sweep.ground_z_m)
    return np.dstack([drift_basis(sweep.time_s), soil.response, soil.by_pose[..., 2]])


def project_out(basis: Floats, values: Floats, weight: Floats) -> Floats:
    """Weighted values [row][receiver][any], less the weighted basis that fits them best.

    ``weight`` is [row][receiver]. Treat data and model columns alike, and the background drops out.
    """
    shapes = (basis * weight[..., None]).reshape(weight.size, -1)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=0), 1e-300)
    directions, strengths, _ = np.linalg.svd(shapes, full_matrices=False)
    directions = directions[:, strengths > 1e-8]
    flat = (values * weight[..., None]).reshape(weight.size, -1)
    remainder: Floats = (flat - directions @ (directions.T @ flat)).reshape(values.shape)
    return remainder
