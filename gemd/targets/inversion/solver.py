"""Levenberg-Marquardt, for any least-squares problem."""

from typing import Protocol, Self, TypeVar

import numpy as np

from gemd.records import Floats

_FIRST_DAMPING = 1e-3
_LEAST_DAMPING_AFTER_FAILURE = 0.05
_OPTIMISM = 4.0


class Iterate(Protocol):
    """A point in a search. ``cost`` is a sum of squares r·r, perhaps with penalties."""

    @property
    def cost(self) -> float: ...

    def normal_equations(self) -> tuple[Floats, Floats]:
        """JᵀJ and Jᵀr, where r is data less model, and J is the model's Jacobian."""

    def moved(self, step: Floats) -> Self:
        """The point after this change of its parameters, which it may shorten or clip."""


Point = TypeVar("Point", bound=Iterate)


def levenberg_marquardt(
    start: Point, steps: int, tolerance: float, to_beat: float = np.inf
) -> Point:
    """Try up to ``steps`` steps, until one would lower the cost by less than ``tolerance``.

    Give up early if the steps promise far too little to bring the cost under ``to_beat``.
    """
    point, damping, equations = start, _FIRST_DAMPING, None
    for _ in range(steps):
        curvature, slope = equations = equations or point.normal_equations()
        scale = np.diag(curvature)
        step = np.linalg.solve(curvature + np.diag(damping * np.where(scale > 0, scale, 1)), slope)
        if not step @ slope >= max(tolerance, (point.cost - to_beat) / _OPTIMISM):
            break
        trial = point.moved(np.asarray(step, float))
        if not trial.cost < point.cost:
            damping = max(10 * damping, _LEAST_DAMPING_AFTER_FAILURE)
            continue
        point, gain, damping, equations = trial, point.cost - trial.cost, damping / 5, None
        if gain < tolerance:
            break
    return point
