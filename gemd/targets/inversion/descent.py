"""Choosing how many objects there are. A change is kept only if it lowers one objective."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol, TypeVar


class Scored(Protocol):
    @property
    def objective(self) -> float: ...


Model = TypeVar("Model", bound=Scored)
# One kind of change. It yields ever better models, for as long as it helps.
Stage = Callable[[Model], Iterator[Model]]


def descend(model: Model, stages: Sequence[Stage[Model]]) -> Iterator[Model]:
    """Go round the stages until none of them helps."""
    turns, idle = list(stages), 0
    while idle < len(turns):
        turns.append(stage := turns.pop(0))
        idle += 1
        for better in stage(model):
            model, idle = better, 1
            yield model


def best_of(model: Model, trials: Iterable[Model], tolerance: float) -> Model:
    """The best trial if it beats the model by more than the tolerance, or else the model."""
    best = min(trials, key=lambda each: each.objective, default=model)
    return best if best.objective < model.objective - tolerance else model
