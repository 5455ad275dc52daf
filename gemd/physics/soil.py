"""What the receivers read from viscous, conducting, patchy and rough soil.

Poses are positions (N, 3) and rotation matrices (N, 3, 3), as in `gemd.physics.response`.
"""

import numpy as np
from scipy.linalg import solve

from gemd.physics.response import couplings, soil_response
from gemd.physics.sphere import MU0_H_PER_M
from gemd.records import Complexes, Floats, Profile

_IMAGE_DEPTHS_M = np.append(0, np.geomspace(0.04, 100, 17))
_WAVENUMBERS_PER_M = np.geomspace(0.005, 60, 160)
# Half of a hand-held head's response to even soil comes from above about this depth.
_TOPSOIL_M = 0.08
_LAYERS = 3
# Auxiliary sources give a smooth field at this many of their spacings.
_STAND_OFF = 1.5


def viscous_spectrum(tones_hz: Floats, fastest_s: float, slowest_s: float) -> Complexes:
    """The share of a susceptibility that follows each tone, with log-uniform time constants."""
    fast, slow = (1 + 2j * np.pi * tones_hz * tau_s for tau_s in (fastest_s, slowest_s))
    return np.asarray(1 - np.log(slow / fast) / np.log(slowest_s / fastest_s), complex)


def conducting_soil_response(
    profile: Profile,
    position_m: Floats,
    rotation: Floats,
    ground_z_m: float,
    conductivity_s_per_m: float,
    tones_hz: Floats,
) -> Complexes:
    """Readings (N, receiver, tone) from the eddy currents in a half-space.

    Its reflection coefficient (λ − γ)/(λ + γ) is fitted as a sum of terms exp(−λt), each of which
    is a mirror image of the transmitter that lies deeper by t.
    """
    wavenumber = _WAVENUMBERS_PER_M[:, None]
    k2 = 2j * np.pi * tones_hz * MU0_H_PER_M * conductivity_s_per_m
    reflection = -k2 / (wavenumber + np.sqrt(wavenumber**2 + k2)) ** 2
    weight = wavenumber**2 / (1 + (wavenumber / 10) ** 3)
    images = np.exp(-wavenumber * _IMAGE_DEPTHS_M)
    strengths = np.linalg.lstsq(weight * images, weight * reflection)[0]
    mirrors_z_m = ground_z_m - _IMAGE_DEPTHS_M / 2
    by_image = [2 * soil_response(profile, position_m, rotation, z_m) for z_m in mirrors_z_m]
    return np.asarray(np.stack(by_image, axis=-1) @ strengths, complex)


def column_response(
    profile: Profile, position_m: Floats, rotation: Floats, tops_m: Floats
) -> Floats:
    """Readings (N, receiver, column) from a column of soil below each point.

    They are for each m² of its section and each unit of its susceptibility, which must be weak.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_LAYERS)
    depths_m = _TOPSOIL_M * (1 + nodes) / (1 - nodes)
    thicknesses_m = 2 * _TOPSOIL_M * weights / (1 - nodes) ** 2
    response = np.zeros((len(position_m), 3, len(tops_m)))
    for depth_m, thickness_m in zip(depths_m, thicknesses_m, strict=True):
        primary, sensitivity = couplings(profile, position_m, rotation, tops_m - [0, 0, depth_m])
        response += thickness_m * np.einsum("npri,npi->nrp", sensitivity, primary)
    return response


class SoilSurface:
    """Magnetic soil under a surface of any shape, by the method of auxiliary sources (MAS).

    Upright dipoles just below the surface make the secondary field in the air, and others just
    above it make that in the soil. Their moments make the potential and the normal flux density
    continuous at ``points_m``, which lie on a square grid.
    """

    def __init__(
        self, points_m: Floats, normals: Floats, spacing_m: float, susceptibility: float
    ) -> None:
        step_m = np.array([0, 0, _STAND_OFF * spacing_m])
        self._points_m, self._normals, self._below_m = points_m, normals, points_m - step_m
        air_potential, air_flux = self._fields(self._below_m)
        soil_potential, soil_flux = self._fields(points_m + step_m)
        soil_admittance = solve(soil_potential.T, soil_flux.T).T
        jump = air_flux - (1 + susceptibility) * soil_admittance @ air_potential
        self._moments = np.linalg.inv(jump).T

    def response(self, profile: Profile, position_m: Floats, rotation: Floats) -> Floats:
        """Readings (N, receiver), divided by the susceptibility."""
        primary, _ = couplings(profile, position_m, rotation, self._points_m)
        _, sensitivity = couplings(profile, position_m, rotation, self._below_m)
        moments = np.vecdot(primary, self._normals) @ self._moments
        response: Floats = np.einsum("npr,np->nr", sensitivity[..., 2], moments)
        return response

    def _fields(self, sources_m: Floats) -> tuple[Floats, Floats]:
        """The potential and the normal field [point][source] of unit upright dipoles."""
        offset_m = self._points_m[:, None] - sources_m
        distance2 = np.vecdot(offset_m, offset_m)
        falloff = 1 / (4 * np.pi * distance2**1.5)
        outward = np.vecdot(offset_m, self._normals[:, None]) / distance2
        height_m = offset_m[..., 2]
        return falloff * height_m, falloff * (3 * height_m * outward - self._normals[:, 2:])
