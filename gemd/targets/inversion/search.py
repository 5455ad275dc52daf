"""The stages of a search that need no library: how many objects are there, and where?"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from gemd.targets.forward.dipole import Dipole
from gemd.targets.inversion import edits
from gemd.targets.inversion.descent import Stage, best_of
from gemd.targets.inversion.edits import MAX_OBJECTS
from gemd.targets.inversion.fit import OBJECT_COST, Fit
from gemd.targets.inversion.refine import refined
from gemd.targets.inversion.scan import Grid
from gemd.targets.inversion.trials import STEPS, best, contest, kept, settled

# A scan ignores how its estimates depend on each other, and so promises about this much too much.
_SCAN_OPTIMISM = 1.5
# An object that gains this much changes what there is to learn of the nuisance.
_STRONG = 10 * OBJECT_COST


@dataclass(frozen=True, eq=False)
class Search:
    grid: Grid

    @property
    def stages(self) -> list[Stage[Fit]]:
        return [self._grow, self._regroup, self._simplify]

    def begun(self, bare: Fit) -> Fit:
        """Seek the plainest object before any noise is learnt, lest it be learnt as noise."""
        return next(self._grow(bare), None) or settled(bare, 3)

    def _grow(self, fit: Fit) -> Iterator[Fit]:
        """Add objects, each as a point and then, if that is better, with an axis."""
        while (trial := best(fit, contest(fit, self._one_more(fit)))) is not fit:
            rounds = 2 if fit.objective - trial.objective > _STRONG else 1
            if (grown := kept(fit, trial, rounds)) is fit:
                return
            trial = _shaped(grown, len(fit.terms))
            yield (fit := grown if trial is grown and rounds == 1 else kept(grown, trial, 1))

    def _regroup(self, fit: Fit) -> Iterator[Fit]:
        """Errors of pose and model swell to stand in for a neighbour that is missing or misplaced.

        So take them back to their usual sizes, and start the objects again as points, which move
        freely.
        """
        free = [index for index, model in enumerate(fit.models) if model.item is None]
        if not free or not fit.problem.nuisance.is_swollen:
            return
        trial = edits.edited(fit, free, *(Dipole.at(fit.models[each].position_m) for each in free))
        usual = replace(fit.problem, learnt=fit.problem.nuisance.unswollen)
        trial = refined(trial.under(usual), STEPS).followed()
        trial = best_of(trial, (refined(each, STEPS) for each in self._one_more(trial)), _STRONG)
        trial = settled(trial, 2)
        for index in reversed(range(len(fit.terms) - len(free), len(trial.terms))):
            trial = _shaped(trial, index)
        # Settling always gains a little, so the two must have had as much of it.
        trial, to_beat = settled(trial, 2), kept(fit, fit, 1).objective
        if trial.objective < to_beat - OBJECT_COST:
            yield trial

    def _simplify(self, fit: Fit) -> Iterator[Fit]:
        while True:
            trials = (best(fit, [each]) for each in contest(fit, edits.simpler(fit)))
            better = (kept(fit, each, 1) for each in trials if each is not fit)
            if (simpler := next((each for each in better if each is not fit), None)) is None:
                return
            yield (fit := simpler)

    def _one_more(self, fit: Fit) -> Iterator[Fit]:
        if len(fit.terms) < MAX_OBJECTS:
            for each in edits.further_dipoles(fit, self.grid, _SCAN_OPTIMISM * OBJECT_COST):
                yield edits.edited(fit, (), each)


def _shaped(fit: Fit, index: int) -> Fit:
    """With a point as a body of revolution, which then comes last, if that is better."""
    bodies = edits.given_an_axis(fit, index)
    return best(fit, contest(fit, (edits.edited(fit, [index], each) for each in bodies)))
