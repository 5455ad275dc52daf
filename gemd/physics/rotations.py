"""Pose angles and rotation matrices. SciPy's Rotation agrees, but takes long to import."""

import numpy as np

from gemd.records import Floats


def to_matrix(angles_deg: Floats) -> Floats:
    """Matrices (..., 3, 3) that turn head axes into site axes, from yaw, pitch and roll."""
    angles = np.radians(np.moveaxis(angles_deg, -1, 0))
    (cy, cp, cr), (sy, sp, sr) = np.cos(angles), np.sin(angles)
    rows = [
        [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
        [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
        [-sp, cp * sr, cp * cr],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def to_angles_deg(matrix: Floats) -> Floats:
    """Yaw, pitch and roll (..., 3): the inverse of `to_matrix`."""
    yaw = np.arctan2(matrix[..., 1, 0], matrix[..., 0, 0])
    pitch = -np.arcsin(np.clip(matrix[..., 2, 0], -1, 1))
    roll = np.arctan2(matrix[..., 2, 1], matrix[..., 2, 2])
    angles: Floats = np.degrees(np.stack([yaw, pitch, roll], axis=-1))
    return angles
