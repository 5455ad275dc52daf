"""Choosing how many objects there are. A change is kept only if it lowers one objective."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol, TypeVar

import numpy as np

from gemd.records import Floats

# Where the halves of a split object start, in footprints: side by side, or one under the other.
_HALVES = np.array(
    [[[0.36, 0, 0], [-0.36, 0, 0]], [[0, 0.36, 0], [0, -0.36, 0]], [[0, 0, 0.09], [0, 0, -0.9]]]
)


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


def halves_m(centre_m: Floats, footprint_m: float) -> Floats:
    """As [way to split][half][3]."""
    return centre_m + footprint_m * _HALVES
