"""How many dipoles one patch of readings needs, and where."""

from dataclasses import replace
from itertools import product

import numpy as np

from gemd.records import Floats
from gemd.targets.magnetics.model import Fit, Patch, Whitener, dipole_kernel

MAX_DIPOLES = 16

# The fall in chi-squared that a dipole must bring. With six unknowns and a few hundred places to
# try, noise alone reaches it in about one patch in a thousand.
SIGNIFICANT = 40.0

_TRIES = 3
_TRIED_M = 0.5
_SCAN_RANGES_M = (0.2, 0.35, 0.6, 1.0, 1.7)
_SCAN_STEPS = (-0.8, -0.4, 0.0, 0.4, 0.8)


def find_dipoles(patch: Patch) -> Fit:
    """Add dipoles while each is significant, then drop any that the later ones made needless."""
    fit = Fit(patch, np.zeros((0, 6)), Whitener(patch, np.ones(len(patch.anomaly_nt)))).reweighted()
    tried = np.zeros(len(patch.anomaly_nt), bool)
    failures = 0
    while failures < _TRIES and len(fit.dipoles) < MAX_DIPOLES and not tried.all():
        energy = (fit.residual[patch.neighbours] ** 2).mean(axis=1)
        peak_m = patch.position_m[np.where(tried, 0, energy).argmax()]
        trial = replace(fit, dipoles=np.vstack([fit.dipoles, _scan(fit, peak_m)])).solved()
        if _gain(trial, fit) > SIGNIFICANT:
            fit, failures = trial, 0
        else:
            tried |= np.linalg.norm(patch.position_m - peak_m, axis=1) < _TRIED_M
            failures += 1
    return _pruned(fit)


def _gain(richer: Fit, plainer: Fit) -> float:
    """Both are judged by the richer fit's errors, or one could win by widening its own."""
    return (replace(plainer, whitened=richer.whitened).cost - richer.cost) / richer.correlation


def _scan(fit: Fit, peak_m: Floats) -> Floats:
    """The best dipole on a coarse grid under a peak. Its moment is a linear fit."""
    grid = [(x * r, y * r, -r) for r, x, y in product(_SCAN_RANGES_M, _SCAN_STEPS, _SCAN_STEPS)]
    points_m, patch = peak_m + np.array(grid), fit.patch
    direction = patch.earth_nt / np.linalg.norm(patch.earth_nt)
    kernels = dipole_kernel(patch.position_m[:, None] - points_m, direction)
    kernels = fit.whitened(kernels.reshape(len(kernels), -1)).reshape(kernels.shape)
    kernels = kernels.transpose(1, 2, 0)
    slopes = kernels @ fit.residual
    moments = (np.linalg.pinv(kernels @ kernels.swapaxes(1, 2)) @ slopes[..., None])[..., 0]
    best = (moments * slopes).sum(axis=1).argmax()
    return np.concatenate([points_m[best], moments[best]])


def _pruned(fit: Fit) -> Fit:
    while len(fit.dipoles) > 1:
        covariance, count = fit.covariance, len(fit.dipoles)
        blocks = covariance.reshape(count, 6, count, 6)[range(count), 3:, range(count), 3:]
        moments = fit.dipoles[:, 3:, None]
        weakest = (moments * np.linalg.solve(blocks, moments)).sum(axis=(1, 2)).argmin()
        without = replace(fit, dipoles=np.delete(fit.dipoles, weakest, axis=0)).solved()
        if _gain(fit, without) > SIGNIFICANT:
            break
        fit = without
    return fit


def ranges_m(fit: Fit) -> Floats:
    """How far below the nearest readings each dipole lies."""
    position_m = fit.patch.position_m
    nearest = np.linalg.norm(position_m[:, :2] - fit.dipoles[:, None, :2], axis=-1).argmin(axis=1)
    below: Floats = np.abs(position_m[nearest, 2] - fit.dipoles[:, 2])
    return below


def as_objects(fit: Fit) -> tuple[Fit, list[bool]]:
    """One dipole for each object, and whether it stands for several.

    A long shell takes two or three dipoles. Those that are nearer to each other than to the
    sensor are within its resolution, and are fitted again as one.
    """
    from scipy.sparse.csgraph import connected_components

    places_m, reach_m = fit.dipoles[:, :3], ranges_m(fit)
    apart_m = np.linalg.norm(places_m[:, None] - places_m, axis=-1)
    count, labels = connected_components(apart_m < np.minimum.outer(reach_m, reach_m))
    if count == len(places_m):
        return fit, [False] * count
    groups = [fit.dipoles[labels == label] for label in range(count)]
    merged = replace(fit, dipoles=np.array([_equivalent(group) for group in groups]))
    return merged.solved(), [len(group) > 1 for group in groups]


def _equivalent(dipoles: Floats) -> Floats:
    strengths = np.linalg.norm(dipoles[:, 3:], axis=1)
    centre_m = np.average(dipoles[:, :3], axis=0, weights=strengths)
    return np.concatenate([centre_m, dipoles[:, 3:].sum(axis=0)])
