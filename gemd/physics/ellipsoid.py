"""A solid, permeable, conducting ellipsoid in any primary field.

Each ellipsoidal harmonic of the field is a mode that responds alone, as (μ − 1)/(1 + N(μ − 1)),
where N is its demagnetising factor. Eddy currents lower the μ of each mode as they do in a sphere,
scaled to be right both when the field soaks through and when it stays in a thin skin (the small
penetration approximation). That is exact for a sphere, and for any shape at either end of the band.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.linalg import null_space
from scipy.special import elliprd, ive

from gemd.physics.response import couplings
from gemd.physics.sphere import MU0_H_PER_M, Metal
from gemd.records import Complexes, Floats, Ints, Profile, Vector

_DEGREE = 5
_NODES_PER_QUADRANT = 16


def uniform_polarizability(size_m: Vector | Floats, metal: Metal, tones_hz: Floats) -> Complexes:
    """β in m³ as [axis][tone], for an ellipsoid whose full length along each axis is given."""
    semi_m = np.array(size_m) / 2
    second2, third2 = np.roll(semi_m, 1) ** 2, np.roll(semi_m, 2) ** 2
    volume_m3 = 4 / 3 * np.pi * semi_m.prod()
    normals, areas_m2 = _surface(semi_m)
    per_volume = _mode_responses(
        np.ones(3, int),
        semi_m.prod() / 3 * elliprd(second2, third2, semi_m**2),
        second2 * third2 / (5 * (second2 + third2)),
        volume_m3 / (areas_m2 @ (1 - normals**2)),
        metal,
        tones_hz,
    )
    return np.asarray(volume_m3 * per_volume)


class Ellipsoid:
    """``size_m`` is its full length along each of its own axes."""

    def __init__(self, size_m: Vector, metal: Metal) -> None:
        self._metal = metal
        self._semi_m = np.array(size_m) / 2
        self._inside, weights = _ball_rule(_DEGREE + 1)
        self._volumes_m3 = weights * self._semi_m.prod()
        self._degrees, self._demagnetising, self._potentials = self._harmonics()
        self._fields = self._field(self._inside, self._potentials)
        self._soaked_m2, self._skin_m = self._soaked_area_m2(), self._skin_length_m()

    def response(
        self,
        profile: Profile,
        position_m: Floats,
        rotation: Floats,
        centre_m: Floats,
        axes: Floats,
        tones_hz: Floats,
    ) -> Complexes:
        """Readings (N, receiver, tone). The rows of ``axes`` are its own axes in the site's."""
        points_m = centre_m + self._inside * self._semi_m @ axes
        primary, sensitivity = couplings(profile, position_m, rotation, points_m)
        shares = np.einsum("p,pam,ai->pim", self._volumes_m3, self._fields, axes)
        excited = np.tensordot(primary, shares)
        seen = np.tensordot(sensitivity.swapaxes(1, 2), shares)
        modes = (self._degrees, self._demagnetising, self._soaked_m2, self._skin_m)
        response: Complexes = (seen * excited[:, None]) @ _mode_responses(
            *modes, self._metal, tones_hz
        )
        return response

    def _field(self, points: Floats, potentials: Floats) -> Floats:
        """Gradients [point][axis][mode], at points given as fractions of the semi-axes."""
        return np.asarray(_monomial_gradients(points, _DEGREE) / self._semi_m[:, None] @ potentials)

    def _harmonics(self) -> tuple[Ints, Floats, Floats]:
        """Each mode's degree, its demagnetising factor, and its potential as a polynomial.

        The fields of the modes are orthonormal over the volume.
        """
        by_degree = list(_harmonic_polynomials(self._semi_m))
        degrees = np.repeat(np.arange(_DEGREE) + 1, [block.shape[1] for block in by_degree])
        potentials = np.hstack(by_degree)
        fields = np.sqrt(self._volumes_m3)[:, None, None] * self._field(self._inside, potentials)
        potentials = potentials @ np.linalg.inv(np.linalg.qr(fields.reshape(-1, len(degrees)), "r"))
        # A mode's poles, carried onto the unit sphere, are a spherical harmonic of its degree.
        # Their energy is then a single integral, by Parseval's theorem.
        directions, weights = _fine_rule()
        outward = directions / self._semi_m
        poles = np.einsum("pam,pa->pm", self._field(directions, potentials), outward)
        energy = self._semi_m.prod() * (poles.T * weights / np.vecdot(outward, outward)) @ poles
        demagnetising = np.empty(len(degrees))
        for degree in range(1, _DEGREE + 1):
            own = degrees == degree
            demagnetising[own], turn = np.linalg.eigh(energy[np.ix_(own, own)] / (2 * degree + 1))
            potentials[:, own] = potentials[:, own] @ turn
        return degrees, demagnetising, potentials

    def _soaked_area_m2(self) -> Floats:
        """The mean square of each mode's vector potential, less the part that charges cancel."""
        nodes, weights = leggauss(_DEGREE)
        along_ray = sum(
            weight / 2 * share * self._field(share * self._inside, self._potentials)
            for share, weight in zip((nodes + 1) / 2, weights, strict=True)
        )
        root = np.sqrt(self._volumes_m3)[:, None, None]
        potential = root * np.cross(along_ray, (self._inside * self._semi_m)[..., None], axis=1)
        gradients = root * _monomial_gradients(self._inside, _DEGREE + 1) / self._semi_m[:, None]
        potential, gradients = np.vstack(list(potential)), np.vstack(list(gradients))
        driving = potential - gradients @ np.linalg.lstsq(gradients, potential)[0]
        return np.asarray((driving**2).sum(axis=0))

    def _skin_length_m(self) -> Floats:
        """Each mode's field squared over the volume, over its tangential part's over the skin."""
        normals, areas_m2 = _surface(self._semi_m)
        fields = self._field(_fine_rule()[0], self._potentials)
        tangential2 = (fields**2).sum(axis=1) - np.einsum("pam,pa->pm", fields, normals) ** 2
        return np.asarray(1 / (areas_m2 @ tangential2))


def _mode_responses(
    degrees: Ints,
    demagnetising: Floats,
    soaked_m2: Floats,
    skin_m: Floats,
    metal: Metal,
    tones_hz: Floats,
) -> Complexes:
    """[mode][tone]. μ falls as 1/(1 + k²·soaked) at first, and as 1/(k·skin) in the end."""
    mu = metal.relative_permeability
    k = np.sqrt(2j * np.pi * np.asarray(tones_hz) * MU0_H_PER_M * mu * metal.conductivity_s_per_m)
    order = degrees[:, None] + 0.5
    radius_m = (2 * order + 2) * (soaked_m2 / skin_m)[:, None]
    screening = k * skin_m[:, None] * ive(order + 1, k * radius_m) / ive(order, k * radius_m)
    excess = mu / (1 + screening) - 1
    return np.asarray(excess / (1 + demagnetising[:, None] * excess), complex)


@cache
def _fine_rule() -> tuple[Floats, Floats]:
    """As `_sphere_rule`, crowded toward the planes of symmetry, where rims and tips are sharp."""
    nodes, weights = leggauss(_NODES_PER_QUADRANT)
    turns = (np.arange(4)[:, None] + (nodes + 1) / 2).ravel() * np.pi / 2
    steps = np.tile(weights, 4) * np.pi / 4
    down, down_steps = turns[: len(turns) // 2], steps[: len(turns) // 2]
    return _directions(np.cos(down), turns), np.outer(down_steps * np.sin(down), steps).ravel()


def _sphere_rule(count: int) -> tuple[Floats, Floats]:
    """Unit vectors, and weights that integrate over them."""
    heights, weights = leggauss(count)
    turns = (np.arange(2 * count) + 0.5) * np.pi / count
    return _directions(heights, turns), np.repeat(weights, 2 * count) * np.pi / count


def _directions(heights: Floats, turns: Floats) -> Floats:
    radii = np.sqrt(1 - heights**2)
    parts = np.outer(radii, np.cos(turns)), np.outer(radii, np.sin(turns)), heights[:, None]
    return np.stack(np.broadcast_arrays(*parts), axis=-1).reshape(-1, 3)


def _ball_rule(count: int) -> tuple[Floats, Floats]:
    """Points in the unit ball, and weights that are exact for polynomials below degree 2·count."""
    directions, weights = _sphere_rule(count)
    radii, shells = (part[count // 2 + 1 :] for part in leggauss(count // 2 * 2 + 2))
    points = (radii[:, None, None] * directions).reshape(-1, 3)
    return points, np.outer(shells * radii**2, weights).ravel()


def _surface(semi_m: Floats) -> tuple[Floats, Floats]:
    """The unit normal and the area at each point of the fine rule."""
    directions, weights = _fine_rule()
    outward = directions / semi_m
    stretch = np.linalg.norm(outward, axis=1)
    return outward / stretch[:, None], semi_m.prod() * stretch * weights


def _powers(degree: int) -> Ints:
    return np.array([p for p in product(range(degree + 1), repeat=3) if 0 < sum(p) <= degree])


def _monomial_gradients(points: Floats, degree: int) -> Floats:
    """[point][axis][monomial]"""
    powers = _powers(degree)
    lowered = np.maximum(powers - np.eye(3, dtype=int)[:, None], 0)
    table = points[:, :, None] ** np.arange(degree + 1)
    x, y, z = (table[:, axis, lowered[..., axis]] for axis in range(3))
    return np.asarray(powers.T * x * y * z)


def _harmonic_polynomials(semi_m: Floats) -> Iterator[Floats]:
    """For each degree, the coefficients [monomial][solution] that satisfy Laplace's equation."""
    powers = _powers(_DEGREE)
    laplacian = np.zeros((*[_DEGREE + 1] * 3, len(powers)))
    for (column, power), axis in product(enumerate(powers), range(3)):
        if power[axis] > 1:
            lowered = power - 2 * np.eye(3, dtype=int)[axis]
            laplacian[(*lowered, column)] += power[axis] * (power[axis] - 1) / semi_m[axis] ** 2
    for degree in range(1, _DEGREE + 1):
        own = np.eye(len(powers))[:, powers.sum(axis=1) == degree]
        yield own @ null_space(laplacian.reshape(-1, len(powers)) @ own)
