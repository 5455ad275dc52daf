"""How the beam lies, which is what relates the compass to the site frame.

A calibration is four numbers: the logarithm of the transmitter's strength, then the yaw, pitch
and roll in radians that turn site axes into the compass's. That yaw is minus the bearing.
"""

import math
from types import ModuleType
from typing import TypeVar

import numpy as np

from gemd.navigation.beacon.fix import head_axis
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
    angles = calibration[YAW:].tolist()
    (cy, cp, cr), (sy, sp, sr) = map(math.cos, angles), map(math.sin, angles)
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


def site_tilt(calibration: Floats, compass_tilt: Floats) -> Floats:
    """Tilts (N, 2) from the compass's frame, in the site frame."""
    rotation: Floats = np.array(beam_rotation(calibration))
    return head_axis(compass_tilt) @ rotation[:, :2]


def site_tilt_gradient(calibration: Floats, tilt: Floats) -> Floats:
    """How `site_tilt` changes (N, 2, 4) with the calibration, near the given site tilts."""
    x, y, z = beam_rotation(calibration)[2]
    cos, sin = math.cos(calibration[ROLL]), math.sin(calibration[ROLL])
    # Each angle turns about one axis, and the change is the head's axis crossed with it.
    crossed: Floats = np.array(
        [
            [0, 0, 0, 0, 0, -z, sin, 0],
            [0, z, -sin, 0, 0, 0, 0, 0],
            [0, -y, -cos, 0, 0, x, 0, 1],
        ]
    )
    return (head_axis(tilt) @ crossed).reshape(-1, 2, CALIBRATION)


def yaw_of(maths: ModuleType, beam: Rows, x: Number, y: Number, heading: Number) -> Number:
    """The pose's yaw, from its site tilt and the heading. ``maths`` is math or numpy."""
    z = maths.sqrt(abs(1 - x * x - y * y))
    north, west, up = (row[0] * x + row[1] * y + row[2] * z for row in beam)
    forward = [up * maths.cos(heading), -up * maths.sin(heading)]
    forward.append(west * maths.sin(heading) - north * maths.cos(heading))
    along, across = (
        beam[0][axis] * forward[0] + beam[1][axis] * forward[1] + beam[2][axis] * forward[2]
        for axis in (0, 1)
    )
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
