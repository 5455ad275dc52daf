"""Two straightforward SciPy fits with numerical derivatives, to time `locate` against.

Both use gemd's coil fields and background shapes, so only the solvers differ.
"""

import numpy as np
from scipy.optimize import least_squares

from gemd.records import Floats, Survey
from gemd.targets.data.background import background_basis
from gemd.targets.data.preparation import prepare
from gemd.targets.forward.dipole import dipole_shapes

_MOST_DIPOLES = 5
_NEEDED_FALL = 0.97
_ONE_OBJECT_M = 0.17
_STARTS_M = [(x, y, -below) for x, y in ((0.1, 0.1), (-0.1, -0.1)) for below in (0.2, 0.4)]


class _Problem:
    """Readings in units of noise, with strong rows weighed down."""

    def __init__(self, survey: Survey) -> None:
        self.sweep = prepare(survey)
        data = self.sweep.data / self.sweep.noise.mean(axis=0)
        size = np.sqrt(((data - np.median(data, axis=0)) ** 2).mean(axis=(1, 2)))
        self._weight = 1 / np.hypot(1, 0.05 * size)[:, None, None]
        self._background = background_basis(self.sweep)
        self.data = (data * self._weight).reshape(-1, data.shape[2])

    def design(self, places_m: Floats) -> Floats:
        dipoles = dipole_shapes(self.sweep, places_m.reshape(-1, 3)) if places_m.size else []
        shapes = np.dstack([self._background, np.reshape(dipoles, (len(self.sweep), 3, -1))])
        return (shapes * self._weight).reshape(len(self.data), -1)

    def residual(self, places_m: Floats) -> Floats:
        design = self.design(places_m)
        return (self.data - design @ np.linalg.lstsq(design, self.data)[0]).ravel()


def fit_everything(survey: Survey, starts_m: Floats) -> Floats:
    """Positions, tensors and background as one vector. It is told the count, and where to start."""
    problem, count = _Problem(survey), starts_m.size
    strengths = np.linalg.lstsq(problem.design(starts_m), problem.data)[0]

    def residual(unknowns: Floats) -> Floats:
        model = problem.design(unknowns[:count]) @ unknowns[count:].reshape(strengths.shape)
        return (problem.data - model).ravel()

    found = least_squares(residual, np.append(starts_m, strengths), x_scale="jac", ftol=1e-4)
    return found.x[:count].reshape(-1, 3)


def fit_positions(survey: Survey) -> Floats:
    """Strengths are solved for at each trial, and dipoles are added while the misfit falls."""
    problem, places_m = _Problem(survey), np.empty(0)
    sweep, residual = problem.sweep, problem.residual(places_m)
    for _ in range(_MOST_DIPOLES):
        worst = (residual.reshape(len(sweep), -1) ** 2).sum(axis=1).argmax()
        starts_m = np.append(sweep.position_m[worst, :2], sweep.floor_z_m) + _STARTS_M
        trials = (least_squares(problem.residual, np.append(places_m, each)) for each in starts_m)
        best = min(trials, key=lambda trial: trial.cost)
        if best.fun @ best.fun > _NEEDED_FALL * residual @ residual:
            break
        places_m, residual = best.x, best.fun
    return _joined(places_m.reshape(-1, 3))


def _joined(places_m: Floats) -> Floats:
    near = np.linalg.norm(places_m[:, None] - places_m, axis=2) < _ONE_OBJECT_M
    return np.unique(near @ places_m / near.sum(axis=1, keepdims=True), axis=0)
