"""Apparent remanence: the least share of a moment that the Earth's field cannot have induced.

As a body of revolution with static polarizabilities a along its axis and t across is turned, its
induced moment stays on a sphere about (a + t) H / 2, of radius |a - t| |H| / 2.
"""

import math

import numpy as np

from gemd.physics.sphere import Metal
from gemd.physics.spheroid import ellipsoid_polarizability
from gemd.records import Floats
from gemd.records.library import Item

_A_PER_M_PER_NT = 1e-9 / (4e-7 * math.pi)
_SHELL_CALIBRES = 4.0
_STATIC_STEEL = Metal(5e6, 500.0)


def remanence_of_item(moment_a_m2: Floats, earth_nt: Floats, item: Item) -> float:
    """In per cent. The item's lowest tone stands in for its static response."""
    static_m3 = item.beta_m3[:, 0].real.clip(min=0)
    along, across, field = static_m3[0], static_m3[1:].mean(), earth_nt * _A_PER_M_PER_NT
    from_centre = np.linalg.norm(moment_a_m2 - (along + across) / 2 * field)
    radius = abs(along - across) / 2 * np.linalg.norm(field)
    return float(100 * abs(from_centre - radius) / np.linalg.norm(moment_a_m2))


def remanence_of_any_shell(moment_a_m2: Floats, earth_nt: Floats) -> float:
    """In per cent, for a steel spheroid four calibres long, of whichever size suits best.

    The spheres of all sizes fill a cone about the field, so only the moment's direction counts.
    """
    shape_m = (_SHELL_CALIBRES, 1.0, 1.0)
    along, across, _ = ellipsoid_polarizability(shape_m, _STATIC_STEEL, np.zeros(1))[:, 0].real
    beyond = angle_from_field(moment_a_m2, earth_nt) - math.asin(
        (along - across) / (along + across)
    )
    return 100 * math.sin(min(max(beyond, 0.0), math.pi / 2))


def angle_from_field(moment_a_m2: Floats, earth_nt: Floats) -> float:
    return math.atan2(np.linalg.norm(np.cross(moment_a_m2, earth_nt)), moment_a_m2 @ earth_nt)


def ball_diameter_m(moment_a_m2: Floats, earth_nt: Floats) -> float:
    """The steel ball in which the field induces as large a moment: m = π d³ H / 2."""
    field = np.linalg.norm(earth_nt) * _A_PER_M_PER_NT
    return float(np.cbrt(2 * np.linalg.norm(moment_a_m2) / (math.pi * field)))
