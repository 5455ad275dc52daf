"""Moving a fit's objects to where they explain the readings best."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from gemd.records import Floats
from gemd.targets.inversion.fit import Fit
from gemd.targets.inversion.placing import below_head
from gemd.targets.inversion.solver import levenberg_marquardt

TOLERANCE = 2.0
# A response is near enough linear only over this share of its range, and this many radians.
_LONGEST_MOVE_SHARE, _LONGEST_TURN = 0.4, 0.5


def refined(
    fit: Fit, steps: int, moving: Sequence[int] | None = None, to_beat: float = np.inf
) -> Fit:
    """With a lower cost, by moving the objects that have these indices, or else all of them."""
    return _Refinement.of(fit, moving, attrgetter("cost")).ended(steps, TOLERANCE, to_beat)


def least_squares(
    fit: Fit,
    steps: int,
    tolerance: float,
    moving: Sequence[int] | None = None,
    held: Sequence[int] = (),
) -> Fit:
    """With a lower misfit. The moving objects' parameters that have the indices ``held`` stay.

    Occam's factors choose between models, but would pull a chosen one toward the surface.
    """
    start = replace(_Refinement.of(fit, moving, attrgetter("misfit")), held=list(held))
    return start.ended(steps, tolerance)


@dataclass(frozen=True, eq=False)
class _Refinement:
    fit: Fit
    moving: Sequence[int]
    measure: Callable[[Fit], float]
    held: Sequence[int] = ()

    @classmethod
    def of(
        cls, fit: Fit, moving: Sequence[int] | None, measure: Callable[[Fit], float]
    ) -> "_Refinement":
        return cls(fit, range(len(fit.terms)) if moving is None else moving, measure)

    def ended(self, steps: int, tolerance: float, to_beat: float = np.inf) -> Fit:
        return levenberg_marquardt(self, steps, tolerance, to_beat).fit if self.moving else self.fit

    @property
    def cost(self) -> float:
        return self.measure(self.fit)

    def normal_equations(self) -> tuple[Floats, Floats]:
        curvature, slope = self.fit.normal_equations(self.moving)
        free = ~np.isin(np.arange(len(slope)), self.held)
        return curvature * np.outer(free, free), slope * free

    def moved(self, step: Floats) -> "_Refinement":
        models, sweep = self.fit.models, self.fit.problem.sweep
        widths = [len(models[index].freedoms) for index in self.moving]
        steps = dict(zip(self.moving, np.split(step, np.cumsum(widths)[:-1]), strict=True))
        excess = 1.0
        for index, own in steps.items():
            longest_m = _LONGEST_MOVE_SHARE * (sweep.floor_z_m - models[index].position_m[2] + 0.05)
            move_m, turn = np.linalg.norm(own[:3]), np.linalg.norm(own[3:])
            excess = max(excess, float(move_m / longest_m), float(turn / _LONGEST_TURN))
        for index, own in steps.items():
            models[index] = below_head(sweep, models[index].moved(own / excess))
        return replace(self, fit=self.fit.with_models(models))
