"""Misfit against depth, which shows whether another depth explains the readings almost as well."""

import numpy as np

from gemd.targets.data.background import highest_ground_z_m
from gemd.targets.forward.dipole import Dipole
from gemd.targets.inversion.fit import Fit
from gemd.targets.inversion.refine import TOLERANCE, least_squares
from gemd.targets.results import DepthProfile

# Ranges from the head, as shares of the fitted object's.
_RANGES = 1.18 ** np.arange(-5, 6)
_STEPS = 5


def depth_profile(fit: Fit, index: int) -> DepthProfile:
    """With one object as a free dipole at each depth, and the others where they are."""
    sweep, models = fit.problem.sweep, fit.models
    x_m, y_m, z_m = models[index].position_m
    heights_m = sweep.floor_z_m - (sweep.floor_z_m - z_m) * _RANGES
    heights_m = heights_m[heights_m <= max(highest_ground_z_m(sweep), z_m)]
    misfits = []
    for height_m in heights_m:
        models[index] = Dipole.at(np.array([x_m, y_m, height_m]))
        sideways = least_squares(fit.with_models(models), _STEPS, TOLERANCE, [index], held=[2])
        misfits.append(sideways.misfit)
    return DepthProfile(sweep.ground_z_m - heights_m, np.subtract(misfits, min(misfits)))
