"""Imaging on arrays, for any transmitters and receivers: a grid that refines itself."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from gemd.records import Floats, Ints
from gemd.targets.hap_layer import COLUMN, ROW, element_responses
from gemd.targets.imaging_solver import NO_ROOTS, Kernel, Roots, solve

# For P points: the primary field there and each reading's sensitivity to a moment there.
# Both broadcast to (P, *readings.shape, 3).
Couplings = Callable[[Floats], tuple[Floats, Floats]]

_NEIGHBOURS = np.array(list(product((-1, 0, 1), repeat=3)))
_DIAGONAL = np.flatnonzero(ROW == COLUMN)
# A dipole has to stand this many standard deviations above the noise to be worth its cost.
_PENALTY = 3.5
# That cost halves where dipoles with this much signal lie within about this many cells.
_CLEAR, _FOCUS = 8.0, 1.3
_EXCESS_SHARE = 0.05
_CELLS_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class Readings:
    """Real readings of any shape, to which every object responds with the same sign.

    ``background`` has one more axis: patterns that the readings may hold in any amount.
    ``weight`` is one over each reading's standard deviation, or 0 to ignore it.
    """

    values: Floats
    weight: Floats
    couplings: Couplings
    background: Floats | None = None


@dataclass(frozen=True)
class Effort:
    """How often the spacing is halved, and the most work to spend at each spacing."""

    zooms: int = 3
    passes: int = 2
    new_cells: int = 200
    rounds: int = 12


@dataclass(frozen=True, eq=False)
class Dipoles:
    """The cells that are not empty. ``signals`` and the RMS ``misfit`` are in units of noise."""

    position_m: Floats
    tensors: Floats
    signals: Floats
    misfit: float

    @property
    def strength(self) -> Floats:
        strength: Floats = np.trace(self.tensors, axis1=1, axis2=2)
        return strength


def grid_m(low_m: Floats, high_m: Floats, spacing_m: float) -> Floats:
    """Points (P, 3) that fill a box, starting from its highest corner."""
    counts = np.floor((high_m - low_m) / spacing_m + 1e-6).astype(int) + 1
    points: Floats = high_m - spacing_m * np.indices(counts).reshape(3, -1).T
    return points


def image_dipoles(
    readings: Readings,
    cells_m: Floats,
    spacing_m: float,
    effort: Effort = Effort(),
    progress: Callable[[float], None] | None = None,
) -> Dipoles:
    """Fill ``cells_m``, a part of a regular grid, then zoom in on whatever shows.

    Zooming stays inside the box round the first cells. These remain in the problem, so that an
    object can still appear once a stronger one has been explained.
    """
    grid = _Grid(readings, cells_m, spacing_m / 2**effort.zooms)
    roots = solve(grid.kernel, grid.readings, grid.penalty(NO_ROOTS, 1), NO_ROOTS, effort.rounds)
    strides = [2**zoom for zoom in reversed(range(effort.zooms)) for _ in range(effort.passes)]
    for done, stride in enumerate(strides, start=1):
        if progress:
            progress(done / (len(strides) + 1))
        grid.surround(roots, stride, effort.new_cells)
        roots = solve(grid.kernel, grid.readings, grid.penalty(roots, stride), roots, effort.rounds)
    return grid.dipoles(roots)


class _Grid:
    """Cells on the finest lattice, with their responses weighted and freed of background."""

    def __init__(self, readings: Readings, cells_m: Floats, step_m: float) -> None:
        self._couplings = readings.couplings
        self._weights = np.broadcast_to(readings.weight, readings.values.shape).ravel()
        self._background = _orthonormal(readings.background, self._weights)
        weighted = readings.values.ravel() * self._weights
        self.readings = weighted - self._background @ (weighted @ self._background)
        self._origin_m, self._step_m = cells_m.min(axis=0), step_m
        self._nodes = np.rint((cells_m - self._origin_m) / step_m).astype(np.int64)
        self._shape = self._nodes.max(axis=0) + 1
        self.kernel, self._scales = self._respond(self._nodes)

    def surround(self, roots: Roots, stride: int, most: int) -> None:
        """Add the cells ``stride`` steps from each dipole, the clearest dipoles first."""
        clearest = roots.cells[np.argsort(-(roots.vectors**2).sum(axis=1))]
        nodes = (self._nodes[clearest, None] + stride * _NEIGHBOURS).reshape(-1, 3)
        nodes = nodes[((nodes >= 0) & (nodes < self._shape)).all(axis=1)]
        present = set(map(tuple, self._nodes.tolist()))
        absent = [node for node in dict.fromkeys(map(tuple, nodes.tolist())) if node not in present]
        if len(new := np.array(absent[:most])):
            kernel, scales = self._respond(new)
            self._nodes = np.concatenate([self._nodes, new])
            self.kernel = np.concatenate([self.kernel, kernel])
            self._scales = np.concatenate([self._scales, scales])

    def penalty(self, roots: Roots, stride: int) -> Floats:
        """Each cell's cost: high on empty ground, and low where an object already shows."""
        offsets = (self._nodes[:, None] - self._nodes[roots.cells]) / (_FOCUS * stride)
        nearby = np.exp(-(offsets**2).sum(axis=2) / 2) @ (roots.vectors**2).sum(axis=1)
        # What a coarse grid cannot fit counts as noise, or false dipoles would settle in to fit it.
        residual = self.readings - roots.signals(self.kernel).sum(axis=0)
        excess = np.sqrt(max(residual @ residual - np.count_nonzero(self._weights), 0))
        noise = max(1, _EXCESS_SHARE * excess)
        penalty: Floats = _PENALTY * noise / (1 + nearby / (_CLEAR * noise))
        return penalty

    def dipoles(self, roots: Roots) -> Dipoles:
        vectors = roots.vectors * self._scales[roots.cells]
        signals = roots.signals(self.kernel)
        residual = self.readings - signals.sum(axis=0)
        return Dipoles(
            position_m=self._origin_m + self._step_m * self._nodes[roots.cells],
            tensors=vectors[:, :, None] * vectors[:, None],
            signals=signals,
            misfit=float(np.linalg.norm(residual) / np.sqrt(np.count_nonzero(self._weights))),
        )

    def _respond(self, nodes: Ints) -> tuple[Kernel, Floats]:
        """The kernel, and the scale of each root's parts that makes deep and shallow cost alike."""
        kernel = np.empty((len(nodes), 6, len(self._weights)), np.float32)
        for start in range(0, len(nodes), _CELLS_AT_ONCE):
            points_m = self._origin_m + self._step_m * nodes[start : start + _CELLS_AT_ONCE]
            responses = element_responses(*self._couplings(points_m)).reshape(6, len(points_m), -1)
            kernel[start : start + _CELLS_AT_ONCE] = responses.swapaxes(0, 1)
        kernel *= self._weights.astype(np.float32)
        flat, background = kernel.reshape(-1, kernel.shape[2]), self._background.astype(np.float32)
        flat -= flat @ background @ background.T
        lengths = np.sqrt(np.einsum("per,per->pe", kernel, kernel)[:, _DIAGONAL])
        # A direction that the sensor barely excites must not come cheap.
        scales = np.maximum(lengths, 0.2 * lengths.max(axis=1, keepdims=True) + 1e-30) ** -0.5
        kernel *= (scales[:, ROW] * scales[:, COLUMN])[..., None]
        return kernel, scales.astype(float)


def _orthonormal(background: Floats | None, weights: Floats) -> Floats:
    if background is None:
        return np.empty((len(weights), 0))
    columns = background.reshape(len(weights), -1) * weights[:, None]
    columns /= np.linalg.norm(columns, axis=0) + 1e-300
    basis, values, _ = np.linalg.svd(columns, full_matrices=False)
    independent: Floats = basis[:, values > 1e-6]
    return independent
