"""How an edit of a fit is tried: its objects are refined, and then the nuisance is learnt anew."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from gemd.targets.inversion.descent import best_of
from gemd.targets.inversion.edits import near
from gemd.targets.inversion.fit import OBJECT_COST, Fit
from gemd.targets.inversion.refine import TOLERANCE, refined

STEPS = 10
_SETTLED = 40.0
_LEAST_LAG_STEP_S = 0.02
_MAX_LAG_S = 1.0


def contest(fit: Fit, trials: Iterable[Fit], margin: float = OBJECT_COST / 2) -> Iterator[Fit]:
    """Each edit of a fit, with what it touched refined while it may yet come within a margin."""
    for trial in trials:
        changed = set(trial.models) ^ set(fit.models)
        moving = sorted({index for each in changed for index in near(trial, each.position_m)})
        yield refined(trial, STEPS, moving, fit.cost + margin)


def best(fit: Fit, trials: Iterable[Fit]) -> Fit:
    return best_of(fit, trials, TOLERANCE)


def kept(fit: Fit, trial: Fit, rounds: int) -> Fit:
    """The trial once it has settled, if it is then still the better."""
    return best(fit, [settled(trial, rounds)])


def settled(fit: Fit, rounds: int) -> Fit:
    """Learn the nuisance and refine the objects in turn, since each depends on the other.

    The errors always come to follow the objects: those of an earlier model could hide a new one.
    """
    fresh: list[Fit] = []
    while len(fresh) < rounds + 1:
        problem, before = fit.problem, fit.objective
        problem = replace(problem, signal=fit.signal, learnt=problem.nuisance.relearnt(fit.pulls))
        if abs(further_s := fit.shared[0]) > _LEAST_LAG_STEP_S:
            lag_s = np.clip(problem.lag_s + further_s, -_MAX_LAG_S, _MAX_LAG_S)
            problem = problem.delayed(float(lag_s))
        fresh.append(fit := refined(fit.under(problem), 2))
        gain = before - fit.objective
        if abs(gain) < _SETTLED or (len(fresh) >= rounds and gain > 0):
            break
    return min(fresh, key=lambda each: each.objective)
