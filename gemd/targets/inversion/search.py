"""Finding the objects. A step is kept only if it lowers the fit's one objective, so it ends."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gemd.records import Floats
from gemd.records.library import Item
from gemd.targets.forward.known import Candidate
from gemd.targets.inversion import edits
from gemd.targets.inversion.candidates import Resemblance
from gemd.targets.inversion.fit import OBJECT_COST, Fit
from gemd.targets.inversion.refine import TOLERANCE, refined
from gemd.targets.inversion.descent import Stage, best_of
from gemd.targets.inversion.principal import Principal
from gemd.targets.inversion.scan import Grid

MAX_OBJECTS = 8
_SETTLED = 40.0
_LEAST_LAG_STEP_S = 0.02
_MAX_LAG_S = 1.0
_ITEMS_TRIED = 2
_FARTHEST_RESEMBLANCE = 10.0
# A scan ignores how its estimates depend on each other, and so promises about this much too much.
_SCAN_OPTIMISM = 1.5
# An item is ruled out once it raises the objective by this: odds of 20,000 to one. But a free model
# also takes up any stone or speck that lies with the object, and so gets a share of its signal too.
RULED_OUT, _FREE_ADVANTAGE = 20.0, 0.1



@dataclass(frozen=True, eq=False)
class Contender:
    """A library item that was fitted at a place, and how much worse than the best model it did."""

    item: Item
    position_m: Floats
    excess: float
    ruled_out: bool = False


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


def _kept(fit: Fit, trial: Fit, rounds: int) -> Fit:
    """The trial once it has settled, if it is then still the better."""
    return _best(fit, [settled(trial, rounds)])


@dataclass(frozen=True, eq=False)
class Search:
    """``tested`` holds the contenders of the latest run of each stage that tries items."""

    grid: Grid
    candidates: Sequence[Candidate] = ()
    tested: dict[str, list[Contender]] = field(default_factory=dict)

    @property
    def stages(self) -> list[Stage[Fit]]:
        free: list[Stage[Fit]] = [self._grow, self._simplify]
        return [*free, self._name, self._uncover] if self.candidates else free

    @property
    def contenders(self) -> list[Contender]:
        return [each for contenders in self.tested.values() for each in contenders]

    def begun(self, bare: Fit) -> Fit:
        """Seek the plainest object before any noise is learnt, lest it be learnt as noise."""
        return next(self._grow(bare), None) or settled(bare, 3)

    def _grow(self, fit: Fit) -> Iterator[Fit]:
        """Add objects, each as a point and then, if that is better, with an axis."""
        while len(fit.terms) < MAX_OBJECTS:
            dipoles = edits.further_dipoles(fit, self.grid, _SCAN_OPTIMISM * OBJECT_COST)
            trial = _best(fit, _contest(fit, (edits.edited(fit, (), each) for each in dipoles)))
            if trial is fit:
                return
            rounds = 2 if fit.objective - trial.objective > 10 * OBJECT_COST else 1
            if (grown := _kept(fit, trial, rounds)) is fit:
                return
            last = len(fit.terms)
            shaped = (
                edits.edited(grown, [last], each) for each in edits.given_an_axis(grown, last)
            )
            trial = _best(grown, _contest(grown, shaped))
            yield (fit := grown if trial is grown and rounds == 1 else _kept(grown, trial, 1))

    def _simplify(self, fit: Fit) -> Iterator[Fit]:
        while True:
            trials = (_best(fit, [each]) for each in _contest(fit, edits.simpler(fit)))
            kept = (_kept(fit, each, 1) for each in trials if each is not fit)
            if (simpler := next((each for each in kept if each is not fit), None)) is None:
                return
            yield (fit := simpler)

    def _name(self, fit: Fit) -> Iterator[Fit]:
        """Ask of each object whether it is an item."""
        return self._try_items("instead", fit, self._instead)

    def _uncover(self, fit: Fit) -> Iterator[Fit]:
        """Ask of each object whether it hides a hazard."""
        return self._try_items("beside", fit, self._beside)

    def _try_items(
        self, name: str, fit: Fit, offers: Callable[[Fit, int], Iterator[Fit]]
    ) -> Iterator[Fit]:
        start, contenders = fit, self.tested.setdefault(name, [])
        contenders.clear()
        strengths = np.abs(fit.responses).max(axis=(1, 2, 3), initial=0)
        for place_m in [fit.models[index].position_m for index in np.argsort(-strengths)]:
            for index in edits.near(fit, place_m)[:1]:
                trials, margin = list(_contest(fit, offers(fit, index))), RULED_OUT
                if offers == self._instead and trials and _is_free(_best(fit, trials), fit, index):
                    margin = max(margin, _FREE_ADVANTAGE * fit.need(index))
                    fit, trials = _reheard(fit, trials, margin)
                fit = _best(fit, trials)
                for trial in trials:
                    model, excess = trial.models[-1], trial.objective - fit.objective
                    assert model.item
                    if trial is not fit:
                        contenders.append(
                            Contender(
                                model.item,
                                model.position_m,
                                max(excess, TOLERANCE),
                                excess > margin,
                            )
                        )
        if fit is not start:
            yield _kept(fit, fit, 1)

    def _instead(self, fit: Fit, index: int) -> Iterator[Fit]:
        """The object replaced by the items that are most like it, and by the most like hazard."""
        seen, model = Principal.of(fit, index), fit.models[index]
        telling = fit.problem.nuisance.telling
        others = [each for each in self.candidates if each.item is not model.item]
        ranked = sorted(
            (Resemblance.of(seen, each, telling) for each in others), key=lambda r: r.misfit
        )
        hazards = [each for each in ranked if each.candidate.item.hazard]
        for like in dict.fromkeys([*([] if model.item else ranked[:_ITEMS_TRIED]), *hazards[:1]]):
            # A hazard is dug whichever it is, so only its near twins are worth the time.
            if like.misfit < _FARTHEST_RESEMBLANCE / (4 if model.item and model.item.hazard else 1):
                for each in edits.as_item(fit, index, like):
                    yield edits.edited(fit, [index], each)

    def _beside(self, fit: Fit, index: int) -> Iterator[Fit]:
        """With the hazard added near the object that would explain most of what is left."""
        model = fit.models[index]
        hazards = [each for each in self.candidates if each.item.hazard]
        if hazards and not (model.item and model.item.hazard) and len(fit.terms) < MAX_OBJECTS:
            for each in edits.hidden_item(fit, index, hazards, OBJECT_COST / 3):
                yield edits.edited(fit, (), each)


def _reheard(fit: Fit, trials: list[Fit], margin: float) -> tuple[Fit, list[Fit]]:
    """The errors were learnt round the free model. Let it and each near rival learn their own."""
    if min(each.objective for each in trials) > fit.objective + margin:
        return fit, trials
    near = [each.objective < fit.objective + margin for each in trials]
    heard = [settled(each, 3) if again else each for each, again in zip(trials, near, strict=True)]
    return _kept(fit, fit, 3), heard


def _is_free(best: Fit, fit: Fit, index: int) -> bool:
    """Whether an object is no item, and stays so."""
    return best is fit and fit.models[index].item is None


def _contest(fit: Fit, trials: Iterable[Fit]) -> Iterator[Fit]:
    """Each edit of a fit, with what it touched refined while it may yet come near."""
    for trial in trials:
        changed = set(trial.models) ^ set(fit.models)
        moving = sorted({index for each in changed for index in edits.near(trial, each.position_m)})
        yield refined(trial, 10, moving, fit.cost + OBJECT_COST / 2)


def _best(fit: Fit, trials: Iterable[Fit]) -> Fit:
    return best_of(fit, trials, TOLERANCE)
