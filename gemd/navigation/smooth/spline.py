"""Cubic splines on even knots, fitted with a penalty on jerk whose weight is learnt as it varies.

Readings and penalties alike are rows that touch four neighbouring coefficients, so the normal
equations are a band: ``band[k, step]`` is the block that joins coefficients k and k + step.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from gemd.navigation.smooth import tridiagonal
from gemd.records import Bools, Floats, Ints

KNOT_S = 0.1

_BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_FIRST, _SECOND = np.triu_indices(4)
_GROUP = 3
_JERK_KNOTS = 31


class Rows:
    """Linear functions of the coefficients: ``weights`` (N, 4) on those from ``first`` onward."""

    def __init__(self, first: Ints, weights: Floats, size: int) -> None:
        self._size = size
        self._linear = _sparse(weights, first[:, None] + np.arange(4), size)
        products = weights[:, _FIRST] * weights[:, _SECOND]
        self._pairs = _sparse(products, 4 * (first[:, None] + _FIRST) + _SECOND - _FIRST, 4 * size)

    def value(self, coefficients: Floats) -> Floats:
        flat = self._linear @ coefficients.reshape(self._size, -1)
        return np.reshape(flat, (len(flat), *coefficients.shape[1:]))

    def gather(self, values: Floats) -> Floats:
        """The transpose of `value`."""
        flat = self._linear.T @ values.reshape(len(values), math.prod(values.shape[1:]))
        return np.reshape(flat, (self._size, *values.shape[1:]))

    def normal(self, information: Floats) -> Floats:
        """The band that rows with these weights (N, ...) add to the normal equations."""
        shape = information.shape[1:]
        flat = self._pairs.T @ information.reshape(len(information), math.prod(shape))
        return np.reshape(flat, (self._size, 4, *shape))

    def spread(self, band: Floats) -> Floats:
        """Each row's covariance, from the band that `solve` returns, or from its diagonals."""
        flat = self._pairs @ band.reshape(4 * self._size, -1)
        return np.reshape(flat, (len(flat), *band.shape[2:]))


def _sparse(values: Floats, columns: Ints, width: int) -> csr_array:
    starts = np.arange(len(values) + 1) * values.shape[1]
    return csr_array((values.ravel(), columns.ravel(), starts), shape=(len(values), width))


class Knots:
    """Knots that cover a span of time."""

    def __init__(self, start_s: float, end_s: float) -> None:
        self._start_s = start_s
        self.size = _GROUP * math.ceil(((end_s - start_s) / KNOT_S + 4) / _GROUP)
        self.time_s = start_s + KNOT_S * (np.arange(self.size) - 1.0)
        self.jerks = self.differences([-1, 3, -3, 1])

    def differences(self, stencil: list[float]) -> Rows:
        count = self.size - 3
        return Rows(np.arange(count), np.tile(np.array(stencil, float), (count, 1)), self.size)

    def at(self, time_s: Floats) -> Rows:
        first, part = self._place(time_s)
        return Rows(first, np.vander(part, 4, increasing=True) @ _BASIS, self.size)

    def rate(self, time_s: Floats, coefficients: Floats) -> Floats:
        first, part = self._place(time_s)
        weights = np.vander(part, 3, increasing=True) * [1, 2, 3] @ _BASIS[1:] / KNOT_S
        rates: Floats = weights[:, None] @ coefficients[first[:, None] + np.arange(4)]
        return rates[:, 0]

    def _place(self, time_s: Floats) -> tuple[Ints, Floats]:
        place = (time_s - self._start_s) / KNOT_S
        first = np.clip(place.astype(np.int64), 0, self.size - 4)
        return first, place - first


def solve(band: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Solve for (K, D, R). Also returns the band of the inverse, folded for `Rows.spread`."""
    size, _, width, _ = band.shape
    groups, block = size // _GROUP, _GROUP * width
    band = band.reshape(groups, _GROUP, 4, width, width)
    # For each group of knots: its own block, and the one that joins it to the next.
    blocks = np.zeros((2, groups, _GROUP, width, _GROUP, width))
    places = [(i, step, *divmod(i + step, _GROUP)) for i in range(_GROUP) for step in range(4)]
    for i, step, side, j in places:
        blocks[side, :, i, :, j] = band[:, i, step]
        if step and not side:
            blocks[0, :, j, :, i] = band[:, i, step].mT
    flat = blocks.reshape(2, groups, block, block)
    solution, flat[0], flat[1, :-1] = tridiagonal.solve(
        flat[0], flat[1, :-1], right.reshape(groups, block, -1)
    )
    inverse = np.empty_like(band)
    for i, step, side, j in places:
        part = blocks[side, :, i, :, j]
        inverse[:, i, step] = part + part.mT if step else part
    return solution.reshape(right.shape), inverse.reshape(size, 4, width, width)


def diagonals(blocks: Floats) -> Floats:
    """A view that can be written to."""
    view: Floats = np.einsum("...ii->...i", blocks)
    return view


def moving_sum(values: Floats | Bools, count: int) -> Floats:
    """The sum of the ``count`` values about each one."""
    return np.convolve(values, np.ones(count))[count // 2 : count // 2 + len(values)]


def learn_variance(variance: Floats, values: Floats, spread: Floats, count: int) -> Floats:
    """MacKay's update of a local variance (N,), from fitted values (N, D) and their variances."""
    freedom = np.maximum(1 - spread / variance[:, None], 0).sum(axis=1)
    squares, freedom = (
        moving_sum(moving_sum(terms, count), count // 2 | 1) / (count // 2 | 1)
        for terms in (np.vecdot(values, values), freedom)
    )
    return (squares + variance / 4) / (freedom + 1 / 4)


def learn_jerk(variance: Floats, jerks: Floats, spread: Floats) -> Floats:
    return learn_variance(variance, jerks, spread, _JERK_KNOTS)


def smooth_series(knots: Knots, time_s: Floats, values: Floats, noise: float) -> Floats:
    """Coefficients for values (N, D) of a hand's motion, with about this much noise."""
    rows, jerks = knots.at(time_s), knots.jerks
    centre = values.mean(axis=0)
    readings, right = rows.normal(np.ones(len(time_s))), rows.gather(values - centre)
    # Keeps the system definite when there are too few readings to fix a parabola.
    readings[:, 0] += 1e-8
    variance = np.full(knots.size - 3, 0.3)
    for _ in range(2):
        band = readings + jerks.normal(1 / variance)
        fitted, inverse = solve(band[:, :, None, None], right[:, None])
        coefficients, spread = fitted[:, 0], jerks.spread(inverse[:, :, 0])
        spread = np.broadcast_to(spread, (len(variance), values.shape[1]))
        variance = np.maximum(learn_jerk(variance, jerks.value(coefficients) / noise, spread), 1e-6)
    smoothed: Floats = coefficients + centre
    return smoothed
