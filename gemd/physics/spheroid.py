"""An approximate response for solid spheroids and ellipsoids.

Along each axis, eddy currents lower the metal's apparent permeability as they would in a sphere
of the same cross-section, and the shape then demagnetises it. That is exact for a sphere, and for
any ellipsoid at very low and very high frequencies.
"""

import numpy as np
from scipy.special import ellipe, elliprd

from gemd.physics.sphere import Metal, apparent_permeability
from gemd.records import Complexes, Floats, Vector


def ellipsoid_polarizability(size_m: Vector, metal: Metal, frequencies_hz: Floats) -> Complexes:
    """β in m³ as [axis][tone], for an ellipsoid whose full length along each axis is given."""
    a, b, c = (length / 2 for length in size_m)
    volume_m3 = 4 / 3 * np.pi * a * b * c
    rows = []
    for along, *across in ((a, b, c), (b, c, a), (c, a, b)):
        demagnetising = a * b * c / 3 * elliprd(across[0] ** 2, across[1] ** 2, along**2)
        excess = apparent_permeability(_loop_radius_m(*across), metal, frequencies_hz) - 1
        rows.append(volume_m3 * excess / (1 + demagnetising * excess))
    return np.array(rows)


def _loop_radius_m(first_m: float, second_m: float) -> float:
    """Twice an ellipse's area over its perimeter, which sets the share of it that a skin takes."""
    minor, major = sorted((first_m, second_m))
    return float(np.pi * minor / (2 * ellipe(1 - (minor / major) ** 2)))
