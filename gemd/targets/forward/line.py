"""A body with a length and an axis: three dipoles in a row."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gemd.records import Floats
from gemd.targets.forward.objects import MOTIONS, TURNS, ObjectModel, Prior, dyad, turned

_ALONG = np.array([-1.0, 0.0, 1.0])
EVEN, TAPERED = np.full((3, 1, 1), 1 / 3), _ALONG[:, None, None] / 3
AXIAL, TRANSVERSE = np.diag([1.0, 0, 0]), np.diag([0.0, 1, 1])
REVOLVED = np.array([np.eye(3), np.diag([0.8, -0.4, -0.4])])
_LONGEST_HALF_M = 0.25
_LOPSIDED = 0.25

# A body of revolution; then what makes it lopsided; then what makes its ends differ, as a steel
# body and an aluminium tail do. The readings say how much they differ.
_TERMS = np.array(
    [
        *(EVEN * each for each in REVOLVED),
        *(_LOPSIDED * EVEN * each for each in (np.diag([0.0, 1, -1]) / np.sqrt(2), dyad(1, 2))),
        *(TAPERED * each for each in (AXIAL, TRANSVERSE)),
    ]
)
_GROUPS = (1, 1, 1, 1, 2, 2)


@dataclass(frozen=True, eq=False)
class Line(ObjectModel):
    """The outer dipoles are ``half_length_m`` from the middle one.

    Where the readings cannot tell, that stays near ``usual_half_length_m``.
    """

    half_length_m: float
    usual_half_length_m: float

    @property
    def offsets_m(self) -> Floats:
        return np.asarray(self.half_length_m * _ALONG, float)

    @property
    def terms(self) -> Floats:
        return _TERMS

    def prior(self, metal: Floats) -> Prior:
        return Prior(np.tile(metal, (len(_TERMS), 1, 1)), _GROUPS)

    @property
    def freedoms(self) -> Floats:
        motions = np.eye(MOTIONS)
        motions[TURNS, TURNS] = self.axes
        return np.delete(motions, TURNS.start, axis=0)  # Its terms already let it roll.

    def moved(self, step: Floats) -> Self:
        motion = step @ self.freedoms
        return replace(
            self,
            position_m=self.position_m + step[:3],
            axes=turned(self.axes, motion[TURNS]),
            half_length_m=float(np.clip(self.half_length_m + step[-1], 1e-3, _LONGEST_HALF_M)),
        )

    @property
    def expected(self) -> tuple[Floats, Floats]:
        offsets, spreads = super().expected
        offsets[-1] = self.half_length_m - self.usual_half_length_m
        spreads[-1] = 0.4 * self.usual_half_length_m
        return offsets, spreads
