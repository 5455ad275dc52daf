"""What is expected of an object's place and form, before this survey's readings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gemd.records import Floats
from gemd.targets.data.sweep import Sweep
from gemd.targets.forward.objects import ObjectModel
from gemd.targets.inversion.problem import Anchor, Problem

HEADROOM_M = 0.03
USUAL_DEPTH_M, _DEPTH_SPREAD_M = 0.15, 0.25
_SPREAD_M = 1.0
# An object away from an anchor implies a second, unseen one there, and so costs about as much.
_ANCHOR_GAIN = 50.0


@dataclass(frozen=True, eq=False)
class Placing:
    """A part of the objective, with half its curvature and its fall by the model's parameters."""

    cost: float
    curvature: Floats
    slope: Floats


def below_head(sweep: Sweep, model: ObjectModel) -> ObjectModel:
    """Lowered, if need be, to where the head could have passed over it."""
    above_m = model.points_m[:, 2].max() - sweep.floor_z_m + HEADROOM_M
    return replace(model, position_m=model.position_m - [0, 0, above_m]) if above_m > 0 else model


def placings(problem: Problem, models: Sequence[ObjectModel]) -> list[Placing]:
    """Each anchor is of one object: the nearest."""
    owners = [
        min(
            models,
            key=lambda model: float(np.linalg.norm(model.position_m - anchor.position_m)),
            default=None,
        )
        for anchor in problem.anchors
    ]
    owned = list(zip(problem.anchors, owners, strict=True))
    return [
        _placing(problem.sweep, model, [a for a, owner in owned if owner is model])
        for model in models
    ]


def _placing(sweep: Sweep, model: ObjectModel, anchors: Sequence[Anchor]) -> Placing:
    position_m = model.position_m
    ground_z_m = min(sweep.ground_z_m, sweep.floor_z_m)
    offsets, spreads = model.expected
    offsets = np.array([0, 0, position_m[2] - ground_z_m + USUAL_DEPTH_M, *offsets])
    curvature = np.diag(np.array([_SPREAD_M, _SPREAD_M, _DEPTH_SPREAD_M, *spreads]) ** -2.0)
    slope = -curvature @ offsets
    cost = -float(offsets @ slope)
    # Far to the side of every reading, a large dipole can mimic any drift.
    aside_m = position_m[:2] - sweep.position_m[:, :2]
    nearest_m = aside_m[np.einsum("ni,ni->n", aside_m, aside_m).argmin()]
    beyond = np.linalg.norm(nearest_m) / sweep.sensor.footprint_m - 2
    cost += (5 * max(float(beyond), 0.0)) ** 2
    pulls = [(np.linalg.inv(a.covariance_m2), a.position_m - position_m) for a in anchors]
    if pulls:
        precision, towards_m = min(pulls, key=lambda pull: pull[1] @ pull[0] @ pull[1])
        # Only one instrument may see an object, so an anchor that is far away pulls on nothing.
        if (gain := _ANCHOR_GAIN - float(towards_m @ precision @ towards_m)) > 0:
            cost -= gain
            curvature[:3, :3] += precision
            slope[:3] += precision @ towards_m
    return Placing(cost, curvature, slope)
