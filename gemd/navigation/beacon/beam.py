"""How the beam lies, which is what relates the compass to the site frame.

A calibration is four numbers: the logarithm of the transmitter's strength, then the yaw, pitch
and roll in radians that turn site axes into the compass's. That yaw is minus the bearing.
"""

import math
from types import ModuleType
from typing import TypeVar

import numpy as np

from gemd.records import Floats

CALIBRATION = 4
STRENGTH, YAW, PITCH, ROLL = range(CALIBRATION)

# Yaw is given out once the bearing is this well known.
KNOWN_BEARING = math.radians(3.0)
# What a hand compass and an eye along the beam are good for.
GIVEN_BEARING = math.radians(1.5)
COMPASS_TILT_NOISE = math.radians(0.25)
STRENGTH_SIGMA = 0.15
# Variance a second. A transmitter drifts as it warms, and a beam settles into the ground.
WANDER = np.array([3e-5, 5e-5, 1e-5, 1e-5]) ** 2

Number = TypeVar("Number", float, Floats)
Rows = list[list[float]]


def beam_rotation(calibration: Floats) -> Rows:
    """The matrix that turns site axes into the compass's."""
    _, yaw, pitch, roll = calibration.tolist()
    cy, cp, cr = math.cos(yaw), math.cos(pitch), math.cos(roll)
    sy, sp, sr = math.sin(yaw), math.sin(pitch), math.sin(roll)
    return [
        [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
        [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
        [-sp, cp * sr, cp * cr],
    ]


def bearing_deg(calibration: Floats) -> float:
    return -math.degrees(calibration[YAW]) % 360


def slope_deg(calibration: Floats) -> float:
    return math.degrees(math.acos(math.cos(calibration[PITCH]) * math.cos(calibration[ROLL])))


def level_tilt(calibration: Floats) -> complex:
    """The site tilt of a head that is level."""
    return complex(*beam_rotation(calibration)[2][:2])


def calibration_for(yaw: float, level: complex) -> Floats:
    """The inverse of `level_tilt`, at the nominal strength."""
    return np.array([0.0, yaw, -level.real, level.imag])


def site_tilt(beam: Rows, x: Number, y: Number) -> tuple[Number, Number]:
    """A tilt from the compass's frame, in the site frame."""
    (xx, xy, _), (yx, yy, _), (zx, zy, _) = beam
    z = abs(1 - x * x - y * y) ** 0.5
    return x * xx + y * yx + z * zx, x * xy + y * yy + z * zy


def site_tilt_gradient(beam: Rows, x: Number, y: Number) -> tuple[list[Number], list[Number]]:
    """How each part of `site_tilt` changes with the calibration, near this site tilt."""
    up_x, up_y, up_z = beam[2]
    cos_pitch = math.hypot(up_y, up_z)
    cos_roll, sin_roll = up_z / cos_pitch, up_y / cos_pitch
    z, none = abs(1 - x * x - y * y) ** 0.5, 0 * x
    # Each angle turns about one axis, and the change is the head's axis crossed with it.
    return (
        [none, y * up_z - z * up_y, -y * sin_roll - z * cos_roll, none],
        [none, z * up_x - x * up_z, x * sin_roll, z],
    )


def yaw_of(maths: ModuleType, beam: Rows, x: Number, y: Number, heading: Number) -> Number:
    """The pose's yaw, from its site tilt and the heading. ``maths`` is math or numpy."""
    z = maths.sqrt(abs(1 - x * x - y * y))
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = beam
    north, west, up = xx * x + xy * y + xz * z, yx * x + yy * y + yz * z, zx * x + zy * y + zz * z
    cos, sin = maths.cos(heading), maths.sin(heading)
    forward = up * cos, -up * sin, west * sin - north * cos
    along = xx * forward[0] + yx * forward[1] + zx * forward[2]
    across = xy * forward[0] + yy * forward[1] + zy * forward[2]
    yaw: Number = maths.atan2(across, along)
    return yaw


def lean_of(maths: ModuleType, x: Number, y: Number, yaw: Number) -> tuple[Number, Number]:
    """The pose's pitch and roll, from its site tilt and its yaw."""
    cos, sin = maths.cos(yaw), maths.sin(yaw)
    forward, left, up2 = x * cos + y * sin, y * cos - x * sin, abs(1 - x * x - y * y)
    return (
        maths.atan2(forward, maths.sqrt(up2)),
        maths.atan2(-left, maths.sqrt(up2 + forward * forward)),
    )
