"""The solver and the whitener, against answers that are known without them."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.linalg import block_diag, solve_triangular

from gemd.targets.inversion.solver import Schedule, levenberg_marquardt
from gemd.targets.inversion.whitening import Whitener


@dataclass(frozen=True)
class Rosenbrock:
    """A curved valley, with its one minimum at (1, 1). Nothing depends on z."""

    x: float
    y: float
    z: float = 0.0

    @property
    def residual(self):
        return np.array([10 * (self.x**2 - self.y), 1 - self.x])

    @property
    def cost(self):
        return self.residual @ self.residual

    def normal_equations(self):
        jacobian = np.array([[-20 * self.x, 10, 0], [1, 0, 0]])
        return jacobian.T @ jacobian, jacobian.T @ self.residual

    def moved(self, step):
        return Rosenbrock(*np.add([self.x, self.y, self.z], step))


START = Rosenbrock(-1.2, 1.0, 7.0)


def test_the_solver_follows_a_curved_valley_to_its_minimum():
    end = levenberg_marquardt(START, 100, 1e-16)
    assert (end.x, end.y, end.z) == pytest.approx((1, 1, 7), abs=1e-6)


def test_no_step_of_the_solver_raises_the_cost():
    costs = [levenberg_marquardt(START, steps, 1e-16).cost for steps in range(30)]
    assert costs == sorted(costs, reverse=True)


@pytest.mark.parametrize(("tolerance", "to_beat"), [(100, np.inf), (1e-16, -1000)])
def test_the_solver_takes_no_step_that_promises_too_little(tolerance, to_beat):
    assert levenberg_marquardt(START, 100, tolerance, to_beat) is START


def test_a_schedule_may_try_a_step_that_promises_little_and_go_on_after_a_small_gain():
    tried = levenberg_marquardt(START, 100, 100, schedule=Schedule(heavy_damping=0))
    assert 1 < tried.cost < START.cost
    dogged = Schedule(heavy_damping=0, least_gain_share=0)
    assert levenberg_marquardt(START, 100, 100, schedule=dogged).cost < 1e-12


def test_a_schedule_sets_the_damping_and_limits_the_moves():
    schedule = Schedule(scale=np.ones_like, first_damping=50, most_moves=1)
    curvature, slope = START.normal_equations()
    expected = START.moved(np.linalg.solve(curvature + 50 * np.eye(3), slope))
    assert levenberg_marquardt(START, 100, 1e-16, schedule=schedule) == expected


ROWS, VALUES, PROCESSES = 25, 4, 3


@pytest.fixture(scope="module")
def noise():
    """A whitener, the errors [value][kick] that unit kicks make, and their covariance's root."""
    random = np.random.default_rng(0)
    directions = random.normal(size=(ROWS, VALUES, PROCESSES))
    white = random.uniform(0.5, 2, (ROWS, VALUES))
    # A random walk, a fading process, and one with no memory.
    memory = np.column_stack([np.ones(ROWS), random.uniform(0.3, 0.95, ROWS), np.zeros(ROWS)])
    kicks = random.uniform(0.1, 3, (ROWS, PROCESSES))
    fading = np.diag(memory[:-1].ravel(), -PROCESSES)
    effects = block_diag(*directions) @ np.linalg.inv(np.eye(kicks.size) - fading)
    covariance = effects * kicks.ravel() @ effects.T + np.diag(white.ravel())
    return Whitener(directions, white, memory, kicks), effects, np.linalg.cholesky(covariance)


def test_whitening_divides_by_the_covariances_cholesky_factor(noise):
    whitener, _, root = noise
    columns = np.random.default_rng(1).normal(size=(ROWS, VALUES, 5))
    expected = solve_triangular(root, columns.reshape(-1, 5), lower=True)
    np.testing.assert_allclose(whitener.whiten(columns), expected, atol=1e-5)


def test_the_adjoint_pulls_on_values_and_kicks_through_the_transpose(noise):
    whitener, effects, root = noise
    innovations = np.random.default_rng(2).normal(size=(ROWS * VALUES, 5))
    on_values, on_kicks = whitener.adjoint(innovations)
    expected = solve_triangular(root.T, innovations)
    np.testing.assert_allclose(on_values.reshape(-1, 5), expected, atol=1e-5)
    np.testing.assert_allclose(on_kicks.reshape(-1, 5), effects.T @ expected, atol=1e-5)


def test_the_log_determinant_is_the_covariances(noise):
    whitener, _, root = noise
    assert whitener.log_determinant == pytest.approx(2 * np.log(root.diagonal()).sum(), abs=1e-4)
