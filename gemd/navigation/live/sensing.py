"""Live: the beacon's model for one pose at a time.

The daemon wakes with cold caches, where a call to NumPy costs as much as a hundred sums in Python.
So here, as in all that runs for each reading, short vectors are lists and only matrices are arrays.
"""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gemd.navigation.beacon.fix import CHANNELS, LEAST_UPRIGHT, POSE, RIDGE, BeaconModel
from gemd.records import Floats

Channels = tuple[bool, ...]
ALL_CHANNELS: Channels = (True,) * CHANNELS


class LoneFix(NamedTuple):
    """One of `Fixes`: what a reading says by itself."""

    pose: list[float]
    unit_variance: list[float]
    misfit_a_per_m: float


def range_m(model: BeaconModel, pose: Sequence[float]) -> float:
    """As `BeaconModel.range_m`."""
    (cube_a, cube_b), position_m = model.cube_positions_m, pose[:3]
    return min(math.dist(cube_a, position_m), math.dist(cube_b, position_m))


def covers(model: BeaconModel, pose: Sequence[float]) -> bool:
    """As `BeaconModel.covers`."""
    upright = 1 - pose[3] * pose[3] - pose[4] * pose[4] > LEAST_UPRIGHT**2
    return upright and range_m(model, pose) > model.closest_m


def linearise(model: BeaconModel, pose: Sequence[float]) -> Floats:
    """For each channel: its five derivatives by the pose, and then the reading itself."""
    x, y, z, tilt_x, tilt_y = pose[:POSE]
    up = math.sqrt(max(1 - tilt_x * tilt_x - tilt_y * tilt_y, LEAST_UPRIGHT**2))
    # Tilting the axis also lowers its tip.
    drop_x, drop_y = tilt_x / up, tilt_y / up
    table: list[float] = []
    for cube_x, cube_y, cube_z in model.cube_positions_m:
        dx, dy, dz = cube_x - x, cube_y - y, cube_z - z
        a, b, a_by_square, a_by_height, b_by_height = model.loops.terms_at(
            dx * dx + dy * dy + dz * dz, dx * tilt_x + dy * tilt_y + dz * up
        )
        rise_x, rise_y = dx - dz * drop_x, dy - dz * drop_y
        for offset, axis, by_x, by_y, by_z, by_tilt_x, by_tilt_y in (
            (dx, tilt_x, a, 0.0, 0.0, b, 0.0),
            (dy, tilt_y, 0.0, a, 0.0, 0.0, b),
            (dz, up, 0.0, 0.0, a, -b * drop_x, -b * drop_y),
        ):
            by_square = a_by_square * offset + a_by_height * axis
            by_height = a_by_height * offset + b_by_height * axis
            table += (
                -by_x - by_square * dx - by_height * tilt_x,
                -by_y - by_square * dy - by_height * tilt_y,
                -by_z - by_square * dz - by_height * up,
                by_tilt_x + by_height * rise_x,
                by_tilt_y + by_height * rise_y,
                a * offset + b * axis,
            )
    sensed: Floats = model.response.dot(np.array(table).reshape(CHANNELS, POSE + 1))
    return sensed


def fit(jacobian: Floats, residual: Floats, start: Sequence[float] = (0.0,) * POSE) -> LoneFix:
    """As `solve_linear`, with the change of pose added to ``start``."""
    covariance = np.linalg.inv(jacobian.T.dot(jacobian) + RIDGE)
    step = covariance.dot(residual.dot(jacobian))
    return LoneFix(
        list(map(operator.add, start, step.tolist())),
        covariance.diagonal().tolist(),
        math.hypot(*(residual - jacobian.dot(step)).tolist()),
    )
