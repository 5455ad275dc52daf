"""A point dipole with any tensor: the model of whatever is small beside its distance."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gemd.records import Floats
from gemd.targets.data.sweep import Sweep
from gemd.targets.forward.objects import MOTIONS, MOVES, ObjectModel, Prior, dyad

# The even part of a tensor, and the five that make it uneven. All have unit norm.
TENSORS = np.array(
    [
        np.eye(3) / np.sqrt(3),
        np.diag([2.0, -1, -1]) / np.sqrt(6),
        np.diag([0.0, 1, -1]) / np.sqrt(2),
        *(dyad(*pair) for pair in ((1, 2), (0, 1), (0, 2))),
    ]
)
# Metal responds in one sense along all its axes, so a tensor's even part is its largest.
SPREADS = np.array([1, 0.35, 0.35, 0.35, 0.35, 0.35])


@dataclass(frozen=True, eq=False)
class Dipole(ObjectModel):
    @classmethod
    def at(cls, position_m: Floats) -> Self:
        return cls(position_m, np.eye(3))

    @property
    def offsets_m(self) -> Floats:
        return np.zeros(1)

    @property
    def terms(self) -> Floats:
        return TENSORS[:, None]

    def prior(self, metal: Floats) -> Prior:
        return Prior(SPREADS[:, None, None] * metal, (1,) * len(TENSORS))

    @property
    def freedoms(self) -> Floats:
        return np.eye(MOTIONS)[MOVES]

    def moved(self, step: Floats) -> Self:
        return replace(self, position_m=self.position_m + step)


def dipole_shapes(sweep: Sweep, points_m: Floats) -> Floats:
    """Responses [row][pair][point][term] to each of the `TENSORS` at each point."""
    primary, sensitivity = sweep.couplings(points_m)
    products = sensitivity[..., None] * primary[..., None, :]
    shapes = products.reshape(-1, 9) @ TENSORS.reshape(-1, 9).T
    return shapes.reshape(*products.shape[:3], -1).transpose(0, 2, 1, 3)
