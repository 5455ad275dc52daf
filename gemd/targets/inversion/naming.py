"""The stages of a search that try library items: in an object's place, and hidden beside it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from gemd.records import Floats
from gemd.records.library import Item
from gemd.targets.forward.known import Candidate
from gemd.targets.inversion import edits
from gemd.targets.inversion.candidates import Resemblance
from gemd.targets.inversion.descent import Stage
from gemd.targets.inversion.fit import OBJECT_COST, Fit
from gemd.targets.inversion.principal import Principal
from gemd.targets.inversion.refine import TOLERANCE, refined
from gemd.targets.inversion.trials import STEPS, best, contest, kept, settled

_ITEMS_TRIED = 2
_FARTHEST_RESEMBLANCE = 10.0
# An item is ruled out once it raises the objective by this: odds of 20,000 to one. But a free model
# also takes up any stone or speck that lies with the object, and so gets a share of its signal too.
RULED_OUT, _FREE_ADVANTAGE = 20.0, 0.1
# Noise alone lets a further item lower the misfit by up to about this.
_LEAST_SUPPORT = OBJECT_COST / 3


@dataclass(frozen=True, eq=False)
class Contender:
    """A library item that was fitted at a place, and how much worse than the best model it did."""

    item: Item
    position_m: Floats
    excess: float
    ruled_out: bool = False


@dataclass(frozen=True, eq=False)
class _Trials:
    """Fits that each end with an item. One is ruled out if it loses by more than ``margin``."""

    fit: Fit
    with_items: list[Fit]
    margin: float = RULED_OUT

    @property
    def winner(self) -> Fit:
        return best(self.fit, self.with_items)

    def losers(self) -> Iterator[Contender]:
        winner = self.winner
        for trial in self.with_items:
            model, excess = trial.models[-1], trial.objective - winner.objective
            if trial is not winner and model.item:
                ruled_out = excess > self.margin
                yield Contender(model.item, model.position_m, max(excess, TOLERANCE), ruled_out)


@dataclass(frozen=True, eq=False)
class Naming:
    """``tested`` holds the contenders of the latest run of each stage."""

    candidates: Sequence[Candidate] = ()
    tested: dict[str, list[Contender]] = field(default_factory=dict)

    @property
    def stages(self) -> list[Stage[Fit]]:
        return [self._name, self._uncover, self._unmix] if self.candidates else []

    @property
    def contenders(self) -> list[Contender]:
        return [each for contenders in self.tested.values() for each in contenders]

    @property
    def _hazards(self) -> list[Candidate]:
        return [each for each in self.candidates if each.item.hazard]

    def _name(self, fit: Fit) -> Iterator[Fit]:
        """Ask of each object whether it is an item."""
        return self._each_object("instead", fit, self._instead)

    def _uncover(self, fit: Fit) -> Iterator[Fit]:
        """Ask of each object whether it hides a hazard."""
        return self._each_object("beside", fit, self._beside)

    def _unmix(self, fit: Fit) -> Iterator[Fit]:
        """Ask of each free object whether it is a hazard and scrap in one."""
        return self._each_object("inside", fit, self._inside)

    def _each_object(
        self, stage: str, fit: Fit, try_items: Callable[[Fit, int], _Trials]
    ) -> Iterator[Fit]:
        start, self.tested[stage] = fit, []
        strengths = np.abs(fit.responses).max(axis=(1, 2, 3), initial=0)
        for place_m in [fit.models[index].position_m for index in np.argsort(-strengths)]:
            for index in edits.near(fit, place_m)[:1]:
                trials = try_items(fit, index)
                self.tested[stage] += trials.losers()
                fit = trials.winner
        if fit is not start:
            yield kept(fit, fit, 1)

    def _instead(self, fit: Fit, index: int) -> _Trials:
        trials = _Trials(fit, list(contest(fit, self._likeliest(fit, index))))
        if not trials.with_items or fit.models[index].item or trials.winner is not fit:
            return trials
        margin = max(RULED_OUT, _FREE_ADVANTAGE * fit.need(index))
        near = [each for each in trials.with_items if each.objective < fit.objective + margin]
        # The errors were learnt round the free model. Let it and each near rival learn their own.
        again = [settled(each, 3) if each in near else each for each in trials.with_items]
        return _Trials(kept(fit, fit, 3) if near else fit, again, margin)

    def _likeliest(self, fit: Fit, index: int) -> Iterator[Fit]:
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

    def _beside(self, fit: Fit, index: int) -> _Trials:
        """With the hazard added near the object that would explain most of what is left."""
        item, hazards = fit.models[index].item, self._hazards
        if not hazards or (item and item.hazard) or len(fit.terms) >= edits.MAX_OBJECTS:
            return _Trials(fit, [])
        hidden = edits.hidden_item(fit, index, hazards, _LEAST_SUPPORT)
        # A further object pays for being there at all. Only the readings may rule a hazard out.
        trials = contest(fit, (edits.edited(fit, (), each) for each in hidden), OBJECT_COST)
        return _Trials(fit, list(trials), OBJECT_COST)

    def _inside(self, fit: Fit, index: int) -> _Trials:
        """Any large scrap has room for a small hazard, so here the readings must speak for one."""
        if fit.models[index].item or len(fit.terms) >= edits.MAX_OBJECTS:
            return _Trials(fit, [])
        enclosed = edits.enclosed_items(fit, index, self._hazards)
        starts = (edits.edited(fit, (), each) for each in enclosed)
        likeliest = sorted(starts, key=lambda each: each.misfit)[:_ITEMS_TRIED]
        trials = (refined(each, STEPS, [index, len(fit.terms)]) for each in likeliest)
        supported = [each for each in trials if each.misfit < fit.misfit - _LEAST_SUPPORT]
        return _Trials(fit, supported, margin=np.inf)
