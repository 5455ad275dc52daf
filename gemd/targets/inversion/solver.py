"""Levenberg-Marquardt, for any least-squares problem."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self, TypeVar

import numpy as np

from gemd.records import Floats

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


def _marquardt_scale(diagonal: Floats) -> Floats:
    return np.where(diagonal > 0, diagonal, 1)


@dataclass(frozen=True)
class Schedule:
    """How steps are damped, and when they end."""

    # What the damping multiplies, given the diagonal of JᵀJ.
    scale: Callable[[Floats], Floats] = _marquardt_scale
    first_damping: float = 1e-3
    # A step that lowers the cost divides the damping by this.
    relief: float = 5.0
    least_damping: float = 0.0
    least_damping_after_failure: float = 0.05
    # A step damped this much or more is tried, however little it promises.
    heavy_damping: float = np.inf
    # A step that gains less than this share of the tolerance is the last.
    least_gain_share: float = 1.0
    # A limit on the steps that succeed.
    most_moves: float = np.inf


_USUAL = Schedule()


def levenberg_marquardt(
    start: Point, steps: int, tolerance: float, to_beat: float = np.inf, schedule: Schedule = _USUAL
) -> Point:
    """Try up to ``steps`` steps, until one would lower the cost by less than ``tolerance``.

    Give up early if the steps promise far too little to bring the cost under ``to_beat``.
    """
    point, damping, equations, moves = start, schedule.first_damping, None, 0
    for _ in range(steps):
        curvature, slope = equations = equations or point.normal_equations()
        stiffness = damping * schedule.scale(np.diag(curvature))
        step = np.linalg.solve(curvature + np.diag(stiffness), slope)
        promising = step @ slope >= max(tolerance, (point.cost - to_beat) / _OPTIMISM)
        if not promising and damping < schedule.heavy_damping:
            break
        trial = point.moved(np.asarray(step, float))
        if not trial.cost < point.cost:
            damping = max(10 * damping, schedule.least_damping_after_failure)
            continue
        point, gain, equations, moves = trial, point.cost - trial.cost, None, moves + 1
        damping = max(damping / schedule.relief, schedule.least_damping)
        if gain < schedule.least_gain_share * tolerance or moves >= schedule.most_moves:
            break
    return point
