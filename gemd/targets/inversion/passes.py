"""Rows, and whole passes, that a fit cannot explain."""

import numpy as np

from gemd.records import Bools, Ints
from gemd.targets.data.sweep import Sweep
from gemd.targets.inversion.fit import Fit

# A row is bad if its errors have had to swell this much: they are then beyond any that is usual.
_BAD_BURST, _BAD_STRAIN = 2.0, 2.5
# Bad rows with no longer gap between them are one run, and a run this long is a pass.
GAP_S, _PASS_S = 0.8, 0.7
# With more bad rows than this, it is the model that is wrong.
MAX_BAD_SHARE = 0.2


def bad_rows(fit: Fit) -> Bools:
    problem = fit.problem
    swollen = (problem.learnt.bursts >= _BAD_BURST) | (problem.nuisance.strain >= _BAD_STRAIN)
    return swollen | problem.components.rejected


def bad_passes(sweep: Sweep, bad: Bools) -> list[Ints]:
    rows = np.flatnonzero(bad)
    runs = np.split(rows, np.flatnonzero(np.diff(sweep.time_s[rows]) > GAP_S) + 1)
    return [run for run in runs if len(run) and np.ptp(sweep.time_s[run]) >= _PASS_S]


def without_bad_passes(fit: Fit) -> Fit:
    """A lone bad row need only count for less. But a pass errs one way, and would still pull."""
    problem, sweep = fit.problem, fit.problem.sweep
    rejected = np.zeros(len(sweep), bool)
    for rows in bad_passes(sweep, bad_rows(fit)):
        rejected[rows[0] : rows[-1] + 1] = True
    if not (rejected & ~problem.components.rejected).any() or rejected.mean() > MAX_BAD_SHARE:
        return fit
    return fit.under(problem.rejecting(rejected))
