"""Misfit against depth, which shows whether another depth explains the readings almost as well."""

from dataclasses import dataclass, replace

import numpy as np

from gemd.records import Floats
from gemd.targets.data.background import highest_ground_z_m
from gemd.targets.forward.dipole import Dipole
from gemd.targets.inversion.fit import TOLERANCE, Fit
from gemd.targets.inversion.solver import levenberg_marquardt
from gemd.targets.results import DepthProfile

# Ranges from the head, as shares of the fitted object's.
_RANGES = 1.18 ** np.arange(-5, 6)
_STEPS = 5


@dataclass(frozen=True, eq=False)
class _AtOneDepth:
    """A fit whose one moving object is a dipole that may move only sideways."""

    fit: Fit

    @property
    def cost(self) -> float:
        return self.fit.misfit

    def normal_equations(self) -> tuple[Floats, Floats]:
        curvature, slope = self.fit.normal_equations()
        return curvature[:2, :2], slope[:2]

    def moved(self, step: Floats) -> "_AtOneDepth":
        return _AtOneDepth(self.fit.moved(np.append(step, 0.0)))


def depth_profile(fit: Fit, index: int) -> DepthProfile:
    """With one object as a free dipole at each depth, and the others where they are."""
    sweep, models = fit.problem.sweep, fit.models
    x_m, y_m, z_m = models[index].position_m
    heights_m = sweep.floor_z_m - (sweep.floor_z_m - z_m) * _RANGES
    heights_m = heights_m[heights_m <= max(highest_ground_z_m(sweep), z_m)]
    misfits = []
    for height_m in heights_m:
        models[index] = Dipole.at(np.array([x_m, y_m, height_m]))
        start = _AtOneDepth(replace(fit.with_models(models), moving=(index,)))
        misfits.append(levenberg_marquardt(start, _STEPS, TOLERANCE).cost)
    return DepthProfile(sweep.ground_z_m - heights_m, np.subtract(misfits, min(misfits)))
