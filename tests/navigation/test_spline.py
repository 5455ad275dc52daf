"""The smoother's linear algebra, against dense matrices and SciPy."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from gemd.navigation.smooth import spline, tridiagonal


@pytest.mark.parametrize("count", [1, 2, 3, 6, 13])
def test_cyclic_reduction_gives_the_solution_and_the_band_of_the_inverse(count):
    random = np.random.default_rng(count)
    near = np.kron(np.eye(count) + np.eye(count, k=1), np.ones((2, 2)))
    root = (random.normal(size=near.shape) + 4 * np.eye(2 * count)) * near
    matrix, right, rows = root.T @ root, random.normal(size=(count, 2, 3)), np.arange(count)

    def band(dense):
        blocks = dense.reshape(count, 2, count, 2)
        return blocks[rows, :, rows], blocks[rows[:-1], :, rows[1:]]

    solution, *inverse = tridiagonal.solve(*band(matrix), right)
    np.testing.assert_allclose(matrix @ solution.reshape(-1, 3), right.reshape(-1, 3), atol=1e-9)
    for found, expected in zip(inverse, band(np.linalg.inv(matrix)), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_values_and_rates_are_those_of_a_cubic_b_spline():
    knots, time_s = spline.Knots(3.0, 5.0), np.linspace(3, 5, 37)
    coefficients = np.random.default_rng(0).normal(size=(knots.size, 2))
    curve = BSpline(3 + spline.KNOT_S * (np.arange(knots.size + 4) - 3), coefficients, 3)
    np.testing.assert_allclose(knots.at(time_s).value(coefficients), curve(time_s), atol=1e-9)
    np.testing.assert_allclose(knots.rate(time_s, coefficients), curve(time_s, 1), atol=1e-9)
