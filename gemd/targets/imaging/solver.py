"""Gauss-Newton for the non-negative polarizabilities of a grid of dipoles.

The unknowns are square roots, as in Grzegorczyk and others, but each root is a vector: a cell's
tensor is a sum of v vᵀ, which is never negative and can lean any way. The Tikhonov term |v|² is
then the total strength, and empties most cells. So only the dipoles that can lower the misfit are
iterated on. The problem is convex in the tensors, and needs no starting guess.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from gemd.records import Floats, Ints
from gemd.targets.hap.layer import COLUMN, ROW
from gemd.targets.inversion.solver import Schedule, levenberg_marquardt

Kernel = NDArray[np.float32]

_UNPACK = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
_SHARE = (1 + np.eye(3)) / 2
_IDENTITY = np.eye(3)
# The derivative of the six products v[ROW] v[COLUMN] is this times v.
_DERIVATIVE = np.einsum("ar,cr->car", _IDENTITY[:, ROW], _IDENTITY[:, COLUMN])
_DERIVATIVE = (_DERIVATIVE + _DERIVATIVE.transpose(1, 0, 2)).reshape(3, 18)

_SEEDS = 20
_RIDGE = 1e-9
_MOVES_A_ROUND = 3
_TRIES_A_ROUND = 36
_MOST_DIPOLES = 60
_SETTLED = 0.05
_NEGLIGIBLE = 0.2


@dataclass(frozen=True, eq=False)
class Roots:
    """Vectors (K, 3), and the cell of each. A cell may hold several."""

    cells: Ints
    vectors: Floats

    def signals(self, kernel: Kernel) -> Floats:
        """What each adds to the readings, as (K, reading)."""
        signals: Floats = (_products(self.vectors)[:, None] @ kernel[self.cells])[:, 0]
        return signals

    def joined(self, other: "Roots") -> "Roots":
        cells = np.concatenate([self.cells, other.cells])
        return Roots(cells, np.concatenate([self.vectors, other.vectors]))


NO_ROOTS = Roots(np.empty(0, np.int64), np.empty((0, 3)))


def solve(kernel: Kernel, readings: Floats, penalty: Floats, roots: Roots, rounds: int) -> Roots:
    """Minimise ½ |readings − model|² + penalty Σ |v|², starting from ``roots``.

    ``kernel`` is [cell][tensor element ROW, COLUMN][reading], scaled so that a unit root makes a
    signal of about unit length. Readings are in standard deviations.
    """
    for _ in range(rounds):
        seeds = _seeds(kernel, readings - roots.signals(kernel).sum(axis=0), penalty)
        if not len(seeds.cells):
            break
        roots = _rescaled(kernel, readings, penalty, roots.joined(seeds))
        if not len(cells := roots.cells):
            break
        vectors = _descend(kernel[cells].astype(float), readings, penalty[cells], roots.vectors)
        roots = _tidy(Roots(cells, vectors))
    return roots


def products_by_root(vectors: Floats) -> Floats:
    """The derivatives (K, 3, 6) of each vector's six products by its three parts."""
    derivatives: Floats = (vectors @ _DERIVATIVE).reshape(-1, 3, 6)
    return derivatives


def _products(vectors: Floats) -> Floats:
    return vectors[:, ROW] * vectors[:, COLUMN]


def _as_matrices(pulls: Floats) -> Floats:
    """The matrices Z for which vᵀ Z v is the dot product of ``pulls`` and v's six products."""
    return pulls[:, _UNPACK] * _SHARE


def _seeds(kernel: Kernel, residual: Floats, penalty: Floats) -> Roots:
    """The new dipoles that the residual pulls on hardest, where that outweighs the penalty."""
    flat = kernel.reshape(-1, len(residual))
    pulls = (flat @ residual.astype(np.float32)).reshape(-1, 6).astype(float)
    matrices = _as_matrices(pulls)
    hopeful = np.flatnonzero((matrices**2).sum(axis=(1, 2)) > penalty**2)
    values, directions = np.linalg.eigh(matrices[hopeful])
    excess = values[:, -1] - penalty[hopeful]
    ratio = excess / penalty[hopeful]
    # The ratio favours cheap cells, which sharpen an object. The excess finds a new one.
    best = np.union1d(np.argsort(-ratio)[:_SEEDS], np.argsort(-excess)[:_SEEDS])
    best = best[ratio[best] > 0.05]
    return Roots(hopeful[best], directions[best, :, -1])


def _rescaled(kernel: Kernel, readings: Floats, penalty: Floats, roots: Roots) -> Roots:
    """The best lengths for roots of these directions, which is a linear problem.

    Neighbouring cells look so alike that Gauss-Newton alone would take hundreds of steps to move
    strength from one to another.
    """
    directions = roots.vectors / np.linalg.norm(roots.vectors, axis=1, keepdims=True)
    signals = Roots(roots.cells, directions).signals(kernel)
    factor = np.linalg.cholesky(signals @ signals.T + _RIDGE * np.eye(len(signals)))
    wanted = solve_triangular(factor, signals @ readings - penalty[roots.cells], lower=True)
    strengths = nnls(factor.T, wanted, maxiter=100 * len(signals))[0]
    return _tidy(Roots(roots.cells, directions * np.sqrt(strengths)[:, None]))


def _descend(kernel: Floats, readings: Floats, penalty: Floats, vectors: Floats) -> Floats:
    """A few steps downhill, with the cells held. The next round chooses cells again."""
    flat = kernel.reshape(6 * len(vectors), -1)
    start = _Descent(flat @ flat.T, flat @ readings, penalty, vectors)
    # The kernel is scaled already, so every root is damped alike.
    schedule = Schedule(
        scale=np.ones_like,
        first_damping=0.1 * penalty.min(),
        least_damping_after_failure=0,
        heavy_damping=0,
        most_moves=_MOVES_A_ROUND,
    )
    return levenberg_marquardt(start, _TRIES_A_ROUND, _SETTLED, schedule=schedule).vectors


@dataclass(frozen=True, eq=False)
class _Descent:
    """Roots in chosen cells. For those cells' kernel K, ``gram`` is K Kᵀ and ``projected`` K d."""

    gram: Floats
    projected: Floats
    penalty: Floats
    vectors: Floats

    @cached_property
    def cost(self) -> float:
        """What `solve` minimises, less a constant."""
        products = _products(self.vectors).ravel()
        misfit = products @ (self.gram @ products / 2 - self.projected)
        return float(misfit + self.penalty @ (self.vectors**2).sum(1))

    def normal_equations(self) -> tuple[Floats, Floats]:
        count = len(self.vectors)
        pulls = (self.projected - self.gram @ _products(self.vectors).ravel()).reshape(count, 6)
        slope = 2 * (self.penalty[:, None, None] * _IDENTITY - _as_matrices(pulls))
        derivative = products_by_root(self.vectors)
        half = (derivative @ self.gram.reshape(count, 6, -1)).reshape(3 * count, count, 6)
        normal = (derivative @ half.transpose(1, 2, 0)).reshape(count, 3, count, 3)
        # The roots' own curvature: without it, an unwanted dipole only creeps towards zero.
        values, axes = np.linalg.eigh(slope)
        each = np.arange(count)
        normal[each, :, each] += (axes * abs(values)[:, None]) @ axes.transpose(0, 2, 1)
        return normal.reshape(3 * count, -1), -(slope @ self.vectors[..., None]).ravel()

    def moved(self, step: Floats) -> "_Descent":
        return replace(self, vectors=self.vectors + step.reshape(-1, 3))


def _tidy(roots: Roots) -> Roots:
    """Rewrite each cell along its principal axes, and drop what is next to nothing."""
    cells, place = np.unique(roots.cells, return_inverse=True)
    tensors = np.zeros((len(cells), 3, 3))
    np.add.at(tensors, place, roots.vectors[:, :, None] * roots.vectors[:, None])
    values, axes = np.linalg.eigh(tensors)
    kept = np.argsort(-values.ravel())[:_MOST_DIPOLES]
    cell, axis = np.divmod(kept[values.ravel()[kept] > _NEGLIGIBLE], 3)
    return Roots(cells[cell], axes[cell, :, axis] * np.sqrt(values[cell, axis])[:, None])
