"""A point dipole with an axis of symmetry: Pasion and Oldenburg's model of a shell from afar."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gemd.records import Floats
from gemd.targets.forward.line import REVOLVED
from gemd.targets.forward.objects import MOTIONS, TURNS, ObjectModel, Prior, turned


@dataclass(frozen=True, eq=False)
class AxialDipole(ObjectModel):
    @property
    def offsets_m(self) -> Floats:
        return np.zeros(1)

    @property
    def terms(self) -> Floats:
        return REVOLVED[:, None]

    def prior(self, metal: Floats) -> Prior:
        return Prior(np.tile(metal, (len(REVOLVED), 1, 1)), (1,) * len(REVOLVED))

    @property
    def freedoms(self) -> Floats:
        motions = np.eye(MOTIONS)
        motions[TURNS, TURNS] = self.axes
        return motions[[0, 1, 2, 4, 5]]

    def moved(self, step: Floats) -> Self:
        axes = turned(self.axes, (step @ self.freedoms)[TURNS])
        return replace(self, position_m=self.position_m + step[:3], axes=axes)
