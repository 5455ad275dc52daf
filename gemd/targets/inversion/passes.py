"""Rows, and whole passes, that a fit cannot explain."""

from itertools import combinations

import numpy as np

from gemd.records import Bools, Ints
from gemd.targets.data.sweep import Sweep
from gemd.targets.inversion.fit import Fit

# A row is bad if its errors have had to swell this much: they are then beyond any that is usual.
_BAD_BURST, _BAD_STRAIN = 2.0, 2.5
# Bad rows with no longer gap between them are one run, and a run this long is a pass.
_GAP_S, _PASS_S = 0.8, 0.7
_PASSES_COMPARED = 20
# In footprints.
_SAME_PLACE = 0.7
# With more bad rows than this, it is the model that is wrong.
MAX_BAD_SHARE = 0.2


def bad_rows(fit: Fit) -> Bools:
    problem = fit.problem
    swollen = (problem.learnt.bursts >= _BAD_BURST) | (problem.nuisance.strain >= _BAD_STRAIN)
    return swollen | problem.components.rejected


def bad_passes(sweep: Sweep, bad: Bools) -> list[Ints]:
    rows = np.flatnonzero(bad)
    runs = np.split(rows, np.flatnonzero(np.diff(sweep.time_s[rows]) > _GAP_S) + 1)
    return [run for run in runs if len(run) and np.ptp(sweep.time_s[run]) >= _PASS_S]


def repeated_rows(sweep: Sweep, bad: Bools) -> Ints | None:
    """Where passes go wrong at the same place, they are seeing something real."""
    places_m = sweep.position_m[:, :2]
    for first, second in combinations(bad_passes(sweep, bad)[:_PASSES_COMPARED], 2):
        apart_m = np.linalg.norm(places_m[first, None] - places_m[second], axis=2).min(axis=1)
        shared = apart_m < _SAME_PLACE * sweep.sensor.footprint_m
        if shared.any() and sweep.time_s[second[0]] - sweep.time_s[first[-1]] > 2 * _GAP_S:
            return np.compress(shared, first)
    return None


def without_bad_passes(fit: Fit) -> Fit:
    """A lone bad row need only count for less. But a pass errs one way, and would still pull."""
    problem, sweep, bad = fit.problem, fit.problem.sweep, bad_rows(fit)
    if bad.mean() > MAX_BAD_SHARE or repeated_rows(sweep, bad) is not None:
        return fit
    rejected = np.zeros(len(sweep), bool)
    for rows in bad_passes(sweep, bad):
        rejected[rows[0] : rows[-1] + 1] = True
    is_new = (rejected & ~problem.components.rejected).any()
    return fit.under(problem.rejecting(rejected)) if is_new else fit
