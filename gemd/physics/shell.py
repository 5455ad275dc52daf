"""Eddy currents in a hollow body of revolution of several metals, by finite elements.

Each azimuthal order of the field is a problem in the half-plane (r, z). The mesh follows the
body's outline, in layers that thin toward each face of the metal so as to resolve its skin.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import Legendre
from scipy import sparse
from scipy.sparse.linalg import splu

from gemd.physics.near_field import Modes
from gemd.physics.sphere import MU0_H_PER_M, Metal
from gemd.records import Bools, Complexes, Floats, Ints
from gemd.records.library import NearField

_CELLS_ALONG = 72
# Steel's skin is 70 µm deep at 100 kHz.
_THINNEST_M = 1e-5
_GROWTH = 1.4
_AIR_LAYERS = 36
_AIR_LENGTHS = 15
# The band is let into this share of the wall.
_BAND_DEPTH = 0.3

# A cell's 2 × 2 Gauss points, and there the weights of its two ends each way.
_GAUSS = 0.5 + np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]]) / math.sqrt(12)
_ALONG, _OUT = np.stack([1 - _GAUSS, _GAUSS], axis=-1)
_RISE = np.tile([-1.0, 1.0], (4, 1))


@dataclass(frozen=True)
class Part:
    """A stretch of another metal, between two fractions of the length from the base."""

    metal: Metal
    start: float
    end: float


@dataclass(frozen=True)
class Shell:
    """Its radius falls as √(1 − |u|ᵖ) from the middle, where u is 0, to each end, where it is ±1.

    The power p is 2 for a spheroid, and greater for a blunter end. The ``band`` is let into the
    wall, and the ``plug``, such as a fuze, is solid.
    """

    length_m: float
    diameter_m: float
    wall_m: float
    metal: Metal
    nose_power: float = 2.0
    base_power: float = 2.0
    band: Part | None = None
    plug: Part | None = None


def shell_near_field(shell: Shell, tones_hz: Floats, mode_count: int) -> NearField:
    mesh, modes = _Mesh(shell), Modes(mode_count, shell.length_m, shell.diameter_m)
    potentials = _mode_potentials(mesh.nodes_m, modes)
    rates = np.asarray(2j * np.pi * MU0_H_PER_M * tones_hz, complex)
    responses_m3 = [_axial(mesh, potentials, rates), _transverse(mesh, 2 * potentials, rates)]
    return modes.near_field(tones_hz, np.array(responses_m3))


class _Mesh:
    """Bilinear cells. Fields at their Gauss points are arrays [cell][point][unknown][component]."""

    def __init__(self, shell: Shell) -> None:
        grid_m, depths_m = _grid_m(shell)
        number = np.arange(grid_m[..., 0].size).reshape(grid_m.shape[:2])
        self.nodes_m = grid_m.reshape(-1, 2)
        self.corners = _per_cell(number[:-1, :-1], number[:-1, 1:], number[1:, :-1], number[1:, 1:])
        # The mesh is bounded by the axis on three sides, and by distant air on the fourth.
        self.free_nodes = np.pad(np.ones(number[1:-1, 1:-1].shape, bool), 1).ravel()
        # Each node starts two edges: one along the outline, and one outward.
        along, out = number, number + number.size
        self.edges = _per_cell(along[:-1, :-1], along[:-1, 1:], out[:-1, :-1], out[1:, :-1])

        corners_m = self.nodes_m[self.corners]
        self.values = _products(_ALONG, _OUT)
        slopes = np.stack([_products(_RISE, _OUT), _products(_ALONG, _RISE)], axis=-1)
        jacobian = np.einsum("cnx,pnu->cpxu", corners_m, slopes)
        inverse, area_m2 = np.linalg.inv(jacobian), np.linalg.det(jacobian)
        self.radius_m = corners_m[..., 0] @ self.values.T
        self.volume_m3 = 2 * np.pi * self.radius_m * np.abs(area_m2) / 4
        self.gradients = slopes @ inverse
        zero = np.zeros(_OUT.shape)
        tangents = np.stack([np.hstack([_OUT, zero]), np.hstack([zero, _ALONG])], axis=-1)
        self.edge_fields = tangents @ inverse
        self.edge_curls = np.array([1, -1, -1, 1]) / area_m2[..., None]
        height = corners_m[..., 1].mean(axis=1) / shell.length_m + 0.5
        depth_m = np.tile((depths_m[1:] + depths_m[:-1]) / 2, _CELLS_ALONG)
        self.conductivity, self.permeability = _materials(shell, height, depth_m)

    def integral(
        self, unknowns: Ints, fields: Floats, factor: Floats, size: int
    ) -> sparse.csc_array:
        """The matrix of ∫ factor · fieldᵢ · fieldⱼ dV, with one factor for each cell."""
        local = np.einsum("cp,cpix,cpjx->cij", self.volume_m3 * factor[:, None], fields, fields)
        rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None])
        return sparse.csc_array((local.ravel(), (rows.ravel(), columns.ravel())), (size, size))


def _per_cell(*numbers: Ints) -> Ints:
    return np.stack(numbers, axis=-1).reshape(-1, len(numbers))


def _products(along: Floats, out: Floats) -> Floats:
    return (along[:, :, None] * out[:, None]).reshape(4, 4)


def _grid_m(shell: Shell) -> tuple[Floats, Floats]:
    """Nodes (r, z) as [along the outline][outward], and each layer's depth below the surface."""
    radius_m, band_m = shell.diameter_m / 2, _BAND_DEPTH * shell.wall_m
    faces_m = (radius_m, shell.wall_m, band_m, 0.0)
    inside_m = [_graded_m(deep, shallow) for deep, shallow in pairwise(faces_m)]
    air_m = np.geomspace(radius_m / 40, _AIR_LENGTHS * shell.length_m, _AIR_LAYERS)
    depths_m = np.concatenate([*inside_m, [0.0], -air_m])
    # The innermost layer closes onto a stretch of the axis.
    cavity = np.clip((depths_m - shell.wall_m) / (radius_m - shell.wall_m), 0, 1)
    halves_m = shell.length_m / 2 - depths_m + cavity * (radius_m - shell.wall_m) / 4
    u = np.cos(np.linspace(0, np.pi, _CELLS_ALONG + 1))
    girth = np.sqrt(1 - np.abs(u) ** np.where(u > 0, shell.nose_power, shell.base_power))
    return np.dstack([np.outer(girth, radius_m - depths_m), np.outer(u, halves_m)]), depths_m


def _graded_m(deep_m: float, shallow_m: float) -> Floats:
    """Depths from one face up to the next, finest at both."""
    half_m = (deep_m - shallow_m) / 2
    count = max(2, math.ceil(math.log(half_m / _THINNEST_M, _GROWTH)))
    steps_m = np.geomspace(_THINNEST_M, half_m, count)
    return np.concatenate([[deep_m], deep_m - steps_m, shallow_m + steps_m[-2::-1]])


def _materials(shell: Shell, height: Floats, depth_m: Floats) -> tuple[Floats, Floats]:
    conductivity, permeability = np.zeros(len(height)), np.ones(len(height))
    for part, reach_m in (
        (Part(shell.metal, 0, 1), shell.wall_m),
        (shell.band, _BAND_DEPTH * shell.wall_m),
        (shell.plug, np.inf),
    ):
        if part:
            cells = (
                (depth_m > 0) & (depth_m < reach_m) & (height > part.start) & (height < part.end)
            )
            conductivity[cells] = part.metal.conductivity_s_per_m
            permeability[cells] = part.metal.relative_permeability
    return conductivity, permeability


def _mode_potentials(nodes_m: Floats, modes: Modes) -> Floats:
    """[node][mode]: the vector potential whose field along the axis is a Legendre polynomial.

    Twice this, times cos φ, is the scalar potential whose field across the axis is the same.
    """
    r_m, z_m = nodes_m.T
    potentials = np.zeros((len(nodes_m), len(modes.offsets_m)))
    for order in range(len(modes.offsets_m)):
        on_axis = Legendre.basis(order, domain=[-modes.half_span_m, modes.half_span_m])
        for j in range(order // 2 + 1):
            scale = (-1) ** j / (math.factorial(j) * math.factorial(j + 1))
            potentials[:, order] += scale * (r_m / 2) ** (2 * j + 1) * on_axis.deriv(2 * j)(z_m)
    return potentials


def _axial(mesh: _Mesh, primary: Floats, rates: Complexes) -> Complexes:
    """Order 0, where the unknown is the vector potential round the axis."""
    values = np.broadcast_to(mesh.values, mesh.gradients.shape[:3])[..., None]
    flux = mesh.gradients + values / mesh.radius_m[..., None, None] * [1, 0]
    size = len(primary)
    air = mesh.integral(mesh.corners, flux, np.ones(len(flux)), size)
    magnetic = mesh.integral(mesh.corners, flux, 1 / mesh.permeability - 1, size)
    eddy = mesh.integral(mesh.corners, values, mesh.conductivity, size)
    by_tone = [_scatter(air, magnetic + rate * eddy, primary, mesh.free_nodes) for rate in rates]
    return -np.stack(by_tone, axis=-1)


def _transverse(mesh: _Mesh, potentials: Floats, rates: Complexes) -> Complexes:
    """Order 1, where H = ∇(ψ cos φ) + T cos φ. T lies in the half-plane, and only in metal."""
    nodes, radius_m = len(potentials), mesh.radius_m[..., None, None]
    size, edges, metal = 3 * nodes, nodes + mesh.edges, mesh.conductivity > 0
    gradients = np.concatenate([mesh.gradients, mesh.values[..., None] / radius_m], axis=-1)
    fields = np.concatenate([gradients, np.pad(mesh.edge_fields, [(0, 0)] * 3 + [(0, 1)])], axis=2)
    currents = np.concatenate([mesh.edge_fields / radius_m, mesh.edge_curls[..., None]], axis=-1)
    air = mesh.integral(mesh.corners, gradients, np.ones(len(metal)), size)
    magnetic = (
        mesh.integral(np.hstack([mesh.corners, edges]), fields, mesh.permeability, size) - air
    )
    resistive = mesh.integral(edges, currents, metal / np.where(metal, mesh.conductivity, 1), size)
    # No current leaves the metal, so only an edge with metal on both sides carries any T.
    free = np.bincount(edges[metal].ravel(), minlength=size) == 2
    free[:nodes] = mesh.free_nodes
    primary = np.pad(potentials, [(0, size - nodes), (0, 0)])
    by_tone = [_scatter(air, magnetic + resistive / rate, primary, free) for rate in rates]
    # The mean of cos² φ is a half.
    return np.stack(by_tone, axis=-1) / 2


def _scatter(
    air: sparse.csc_array, body: sparse.csc_array, primary: Floats, free: Bools
) -> Complexes:
    """[mode][mode]: the work of the body's sources under one mode, in the field of another."""
    drive = body @ primary
    system = (air + body)[free][:, free]
    secondary = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(-drive[free])
    return np.asarray(primary.T @ drive + drive[free].T @ secondary, complex)
