"""Imaging on arrays, for any transmitters and receivers: a grid that refines itself."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from gemd.records import Floats, Ints
from gemd.targets.hap.layer import COLUMN, ROW
from gemd.targets.imaging.data import Dipoles, Readings
from gemd.targets.imaging.focus import focus
from gemd.targets.imaging.solver import NO_ROOTS, Kernel, Roots, solve

_NEIGHBOURS = np.array(list(product((-1, 0, 1), repeat=3)))
_DIAGONAL = np.flatnonzero(ROW == COLUMN)
# A dipole has to stand this many standard deviations above the noise to be worth its cost.
_PENALTY = 3.5
# That cost halves where dipoles with this much signal lie within about this many cells.
_CLEAR, _FOCUS = 8.0, 1.3
_EXCESS_SHARE = 0.05
_CELLS_AT_ONCE = 8


@dataclass(frozen=True)
class Effort:
    """How often the spacing is halved, and the most work to spend at each, and off the grid."""

    zooms: int = 3
    passes: int = 2
    new_cells: int = 200
    rounds: int = 12
    splits: int = 3
    steps: int = 60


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
    roots = grid.solved(NO_ROOTS, 1, effort.rounds)
    strides = [2**zoom for zoom in reversed(range(effort.zooms)) for _ in range(effort.passes)]
    for done, stride in enumerate(strides, start=1):
        if progress:
            progress(done / (len(strides) + 2))
        grid.surround(roots, stride, effort.new_cells)
        roots = grid.solved(roots, stride, effort.rounds)
    box_m = np.array([cells_m.min(axis=0), cells_m.max(axis=0)])
    return focus(readings, grid.dipoles(roots), box_m, effort.splits, effort.steps)


class _Grid:
    """Cells on the finest lattice, with their responses weighted and freed of background."""

    def __init__(self, readings: Readings, cells_m: Floats, step_m: float) -> None:
        self._readings = readings
        self._origin_m, self._step_m = cells_m.min(axis=0), step_m
        self._nodes = np.rint((cells_m - self._origin_m) / step_m).astype(np.int64)
        self._shape = self._nodes.max(axis=0) + 1
        self._kernel, self._scales = self._respond(self._nodes)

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
            self._kernel = np.concatenate([self._kernel, kernel])
            self._scales = np.concatenate([self._scales, scales])

    def solved(self, roots: Roots, stride: int, rounds: int) -> Roots:
        penalty = self._penalty(roots, stride)
        return solve(self._kernel, self._readings.anomaly, penalty, roots, rounds)

    def _penalty(self, roots: Roots, stride: int) -> Floats:
        """Each cell's cost: high on empty ground, and low where an object already shows."""
        offsets = (self._nodes[:, None] - self._nodes[roots.cells]) / (_FOCUS * stride)
        nearby = np.exp(-(offsets**2).sum(axis=2) / 2) @ (roots.vectors**2).sum(axis=1)
        # What a coarse grid cannot fit counts as noise, or false dipoles would settle in to fit it.
        residual = self._readings.anomaly - roots.signals(self._kernel).sum(axis=0)
        excess = np.sqrt(max(residual @ residual - self._readings.count, 0))
        noise = max(1, _EXCESS_SHARE * excess)
        penalty: Floats = _PENALTY * noise / (1 + nearby / (_CLEAR * noise))
        return penalty

    def dipoles(self, roots: Roots) -> Dipoles:
        vectors = roots.vectors * self._scales[roots.cells]
        return Dipoles.explaining(
            self._readings,
            position_m=self._origin_m + self._step_m * self._nodes[roots.cells],
            tensors=vectors[:, :, None] * vectors[:, None],
            signals=roots.signals(self._kernel),
        )

    def _respond(self, nodes: Ints) -> tuple[Kernel, Floats]:
        """The kernel, and the scale of each root's parts that makes deep and shallow cost alike."""
        kernel = np.empty((len(nodes), 6, self._readings.values.size), np.float32)
        for start in range(0, len(nodes), _CELLS_AT_ONCE):
            points_m = self._origin_m + self._step_m * nodes[start : start + _CELLS_AT_ONCE]
            kernel[start : start + _CELLS_AT_ONCE] = self._readings.responses(points_m)
        lengths = np.sqrt(np.einsum("per,per->pe", kernel, kernel)[:, _DIAGONAL])
        # A direction that the sensor barely excites must not come cheap.
        scales = np.maximum(lengths, 0.2 * lengths.max(axis=1, keepdims=True) + 1e-30) ** -0.5
        kernel *= (scales[:, ROW] * scales[:, COLUMN])[..., None]
        return kernel, scales.astype(float)
