"""From the sweep over one anomaly to its finished fit."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from gemd.records import Bools, Floats
from gemd.records.library import Item
from gemd.targets.data.sweep import Sweep
from gemd.targets.inversion.candidates import candidates_from
from gemd.targets.inversion.descent import descend
from gemd.targets.inversion.edits import edited
from gemd.targets.inversion.fit import Fit
from gemd.targets.inversion.naming import Contender, Naming
from gemd.targets.inversion.passes import bad_rows, without_bad_passes
from gemd.targets.inversion.problem import Anchor, Problem
from gemd.targets.inversion.refine import least_squares
from gemd.targets.inversion.scan import Grid
from gemd.targets.inversion.search import Search
from gemd.targets.inversion.trials import best, settled

# In footprints: the head sees well from no higher than this above its usual height.
_MAX_HEIGHT = 1.36
_SEARCHES = 3
_POLISHING_STEPS, _POLISHED = 5, 0.2


@dataclass(frozen=True, eq=False)
class Solution:
    fit: Fit
    contenders: Sequence[Contender] = ()

    @property
    def sweep(self) -> Sweep:
        return self.fit.problem.sweep

    @cached_property
    def kept(self) -> Bools:
        return ~bad_rows(self.fit)

    @property
    def lag_s(self) -> float:
        return self.fit.problem.lag_s + self.fit.shared[0]

    @cached_property
    def covered_m(self) -> Floats:
        return covered_m(self.sweep.select(self.kept), self.sweep.ground_z_m)


def covered_m(sweep: Sweep, ground_z_m: float) -> Floats:
    """Where (x, y) readings were taken near the ground."""
    low = sweep.position_m[:, 2] <= ground_z_m + _MAX_HEIGHT * sweep.sensor.footprint_m
    return np.reshape(sweep.places_m[low, :, :2], (-1, 2))


def invert(
    sweep: Sweep,
    items: Iterable[Item] = (),
    anchors: tuple[Anchor, ...] = (),
    progress: Callable[[float], None] | None = None,
) -> Solution:
    fit = Fit(Problem.of(sweep, anchors))
    search = Search(Grid.under(sweep))
    naming = Naming(candidates_from(items, fit.problem.components))
    fit, changes = search.begun(fit), count(1)
    for _ in range(_SEARCHES):
        for better in descend(fit, [*search.stages, *naming.stages]):
            fit = better
            if progress:
                progress(1 - 0.7 ** next(changes))
        fit = settled(fit, 2)
        if (cleaner := without_bad_passes(fit)) is fit:
            break
        fit = settled(cleaner, 2)
    return Solution(polished(_pruned(fit)), naming.contenders)


def _pruned(fit: Fit) -> Fit:
    """Without a lesser free object that no longer pays its way, now that the errors are learnt."""
    lesser = np.argsort(np.abs(fit.responses).max(axis=(1, 2, 3), initial=0))[:-1].tolist()
    return best(fit, (edited(fit, [each]) for each in lesser if fit.models[each].item is None))


def polished(fit: Fit) -> Fit:
    """The same objects, fitted at each row's likeliest pose."""
    if not fit.terms:
        return fit
    if not fit.problem.sweep.sensor.accuracy:
        errors = fit.problem.nuisance.pose_errors(fit.pulls[1][..., 0])
        fit = fit.under(fit.problem.reposed(errors))
    return least_squares(fit.followed(), _POLISHING_STEPS, _POLISHED)
