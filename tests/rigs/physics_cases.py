"""Independent answers for the forward models: closed forms, and empymod."""

import os
from unittest.mock import patch

import numpy as np
from scipy.special import ive, kve, lpmv

from gemd.physics.response import couplings, soil_response
from gemd.physics.rotations import to_matrix
from gemd.physics.soil import SoilSurface
from gemd.records import GEM3D

MU0 = 4e-7 * np.pi
TONES_HZ = np.array([30.0, 1170.0, 90030.0])
Z_COIL_M, Z_SCALE = 0.0725, 2135
# Radius and ampere-turns.
TRANSMITTER = ((0.27, 60), (0.1084, -20))
SPACING_M = 0.07
GRID_M = np.stack(np.meshgrid(*[np.arange(-13, 14) * SPACING_M] * 2, [0.0]), -1).reshape(-1, 3)
UP = np.tile([0.0, 0, 1], (len(GRID_M), 1))


def level_head(*position_m):
    return GEM3D, np.array([position_m], float), np.eye(3)[None]


def swept_head(count=60):
    random = np.random.default_rng(0)
    position_m = random.uniform([-0.4, -0.4, 0.08], [0.4, 0.4, 0.18], (count, 3))
    return GEM3D, position_m, to_matrix(random.normal(0, [60, 3, 3], (count, 3)))


def relative_error(found, expected, axis=None):
    return np.sqrt((abs(found - expected) ** 2).sum(axis) / (abs(expected) ** 2).sum(axis))


def sphere_admittance(degree, outer_m, inner_m, metal, tones_hz):
    """The apparent permeability of a sphere with a cavity, for one degree of harmonic."""
    mu, n = metal.relative_permeability, degree
    k = np.sqrt(2j * np.pi * tones_hz * MU0 * mu * metal.conductivity_s_per_m)

    def slopes(x):
        """(x f)′/f for the growing and the dying spherical Bessel function."""
        return x * ive(n - 0.5, x) / ive(n + 0.5, x) - n, -x * kve(n - 0.5, x) / kve(n + 0.5, x) - n

    x, y = k * outer_m, k * inner_m
    (grows, dies), (grows_within, dies_within) = slopes(x), slopes(y)
    mixture = -(grows_within - mu * (n + 1)) / (dies_within - mu * (n + 1))
    mixture *= ive(n + 0.5, y) / ive(n + 0.5, x) * kve(n + 0.5, x) / kve(n + 0.5, y)
    mixture *= np.exp(y - x + (y - x).real)
    return mu * (n + 1) * (1 + mixture) / (grows + mixture * dies)


def hollow_sphere_m3(outer_m, inner_m, metal, tones_hz):
    mu = sphere_admittance(1, outer_m, inner_m, metal, tones_hz)
    return 4 * np.pi * outer_m**3 * (mu - 1) / (mu + 2)


def sphere_below_head_ppm(outer_m, inner_m, metal, distance_m, tones_hz):
    """The z receiver's reading from a sphere on the head's axis, as a sum of multipoles."""

    def excitation(radius_m, n):
        """The coefficient of (z / outer)ⁿ⁻¹ in a loop's field along its axis."""
        reach_m = np.hypot(radius_m, distance_m)
        slope = -lpmv(1, n, distance_m / reach_m) * reach_m / radius_m
        return radius_m**2 / (2 * reach_m**3) * slope * (outer_m / reach_m) ** (n - 1)

    total = 0
    for n in range(1, 30):
        mu = sphere_admittance(n, outer_m, inner_m, metal, tones_hz)
        primary = sum(turns * excitation(radius_m, n) for radius_m, turns in TRANSMITTER)
        seen = excitation(Z_COIL_M, n) / (np.pi * Z_COIL_M**2)
        total += primary * seen * 4 * np.pi * outer_m**3 * (mu - 1) / (n * (n * mu + n + 1))
    return -Z_SCALE * total


def half_space_ppm(height_m, conductivity_s_per_m, tones_hz):
    """The z receiver's reading over conducting soil, by empymod, with each coil as dipoles."""
    # Compiling its kernels takes far longer than these few sums do without.
    with patch.dict(os.environ, NUMBA_DISABLE_JIT="1"):
        import empymod

    def disc(radius_m, turns):
        nodes, weights = np.polynomial.legendre.leggauss(4)
        radii = radius_m * np.sqrt((nodes + 1) / 2)
        places = np.outer(radii, np.exp(2j * np.pi * (np.arange(turns) + 0.3 * radius_m) / turns))
        return places.ravel(), np.repeat(weights / 2 / turns, turns)

    receivers, shares = disc(Z_COIL_M, 6)
    total = 0
    for radius_m, ampere_turns in TRANSMITTER:
        sources, moments = disc(radius_m, 1)
        offsets_m = abs(receivers[:, None] - sources).ravel()
        field = empymod.dipole(
            [0, 0, -height_m],
            [offsets_m, 0 * offsets_m, -height_m],
            depth=[0],
            res=[1e14, 1 / conductivity_s_per_m],
            freqtime=tones_hz,
            ab=66,
            epermH=[0, 0],
            epermV=[0, 0],
            xdirect=None,
            verb=0,
        )
        weights = ampere_turns * np.pi * radius_m**2 * np.outer(shares, moments).ravel()
        total += 2j * np.pi * tones_hz * MU0 * (np.asarray(field) @ weights)
    return -Z_SCALE * total


def _relief_ppm(head, heights_m, spacing_m=0.02):
    """Weak soil's change in reading for each unit of susceptibility, as a sum over its bumps."""
    x_m, y_m = (part.ravel() for part in np.meshgrid(*[np.arange(-0.9, 0.9, spacing_m)] * 2))
    total = 0
    for node, weight in zip(*np.polynomial.legendre.leggauss(2), strict=True):
        points_m = np.column_stack([x_m, y_m, heights_m(x_m, y_m) * (node + 1) / 2])
        primary, sensitivity = couplings(*head, points_m)
        volumes_m3 = heights_m(x_m, y_m) * weight / 2 * spacing_m**2
        total += np.einsum("npri,npi,p->nr", sensitivity, primary, volumes_m3)
    return total


def flat_soil_error(susceptibility=1.0):
    head = swept_head(10)
    found = SoilSurface(GRID_M, UP, SPACING_M, susceptibility).response(*head)
    return relative_error(found, soil_response(*head, 0) * 2 / (2 + susceptibility))


def rough_soil_error():
    def heights_m(x_m, y_m):
        return 0.015 * np.sin(14 * x_m + 9 * y_m)

    head, (x_m, y_m, _) = swept_head(10), GRID_M.T
    normals = UP - np.outer(0.015 * np.cos(14 * x_m + 9 * y_m), [14, 9, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    rough = SoilSurface(GRID_M + heights_m(x_m, y_m)[:, None] * UP, normals, SPACING_M, 1e-3)
    change = rough.response(*head) - SoilSurface(GRID_M, UP, SPACING_M, 1e-3).response(*head)
    return relative_error(change, _relief_ppm(head, heights_m))
