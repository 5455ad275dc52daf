"""Library items as models: their spectra are known to the library's accuracy, and only their
place and attitude are sought."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gemd.records import Floats
from gemd.records.library import Item
from gemd.targets.forward.line import AXIAL, EVEN, TAPERED, TRANSVERSE, Line
from gemd.targets.forward.objects import MOTIONS, STRETCH, TURNS, ObjectModel, Prior, turned

# An item errs along its axis, across it, and in how its two other axes differ.
_ERRORS = np.array([AXIAL, TRANSVERSE, np.diag([0.0, 1, -1])])
# No error in a library makes a body of revolution lopsided. A dent does, by this share of one.
_DENTED = 0.2
# Of an item's error, the share that changes an axis's strength, and that which changes its form.
_IN_STRENGTH, _IN_FORM = 0.6, 0.7
# How much the two ends of an item may differ, when only its whole spectra are known.
_TAPER = 0.3


@dataclass(frozen=True, eq=False)
class Candidate:
    """An item as this survey would see it. ``principal`` is [axis][component].

    ``coupled`` is its near field, if known: axial and transverse [point][point][component].
    ``accuracy`` is the item's own, unless it is loosened to let the readings speak.
    """

    item: Item
    principal: Floats
    coupled: Floats | None
    accuracy: float

    def errors(self, metal: Floats) -> Floats:
        """Roots [error][component][component] of the covariance of each of its errors."""
        axial, second, third = self.principal
        across = (second + third) / 2
        lopsided = np.linalg.norm(second - third) / np.linalg.norm(across).clip(1e-300)
        values = np.array([axial, across, min(_DENTED + float(lopsided), 1.0) * across])
        sizes2 = (values**2).sum(axis=1)[:, None, None]
        strength = values[:, :, None] * values[:, None]
        form = sizes2 * (metal @ metal.T) / (metal**2).sum()
        covariance = _IN_STRENGTH**2 * strength + _IN_FORM**2 * form
        return self.accuracy * np.linalg.cholesky(covariance + 1e-60 * np.eye(len(metal)))


@dataclass(frozen=True, eq=False)
class KnownLine(Line):
    """An item of which only the spectra in a uniform field are known, spread along a line."""

    candidate: Candidate

    @property
    def item(self) -> Item:
        return self.candidate.item

    @property
    def terms(self) -> Floats:
        return np.array([*(EVEN * _ERRORS[:, None]), TAPERED * AXIAL, TAPERED * TRANSVERSE])

    def prior(self, metal: Floats) -> Prior:
        principal = self.candidate.principal
        taper = _TAPER * np.linalg.norm(principal[:2], axis=1) / np.linalg.norm(metal)
        roots = np.concatenate([self.candidate.errors(metal), taper[:, None, None] * metal])
        mean = np.array([np.diag(np.tile(each / 3, 3)) for each in principal.T])
        return Prior(roots, (0,) * len(roots), mean, self.candidate.accuracy)

    @property
    def freedoms(self) -> Floats:
        return np.eye(MOTIONS)


@dataclass(frozen=True, eq=False)
class NearFieldItem(ObjectModel):
    """An item with a measured near field. It is placed by its centre, and points to its nose."""

    candidate: Candidate

    @property
    def item(self) -> Item:
        return self.candidate.item

    @property
    def offsets_m(self) -> Floats:
        assert self.item.near_field
        return self.item.near_field.offsets_m

    @property
    def terms(self) -> Floats:
        count = len(self.offsets_m)
        return np.asarray(_ERRORS[:, None].repeat(count, axis=1) / count, float)

    def prior(self, metal: Floats) -> Prior:
        assert self.candidate.coupled is not None
        parts = np.stack([AXIAL, TRANSVERSE])
        mean = np.einsum("pklc,pij->ckilj", self.candidate.coupled, parts)
        mean = mean.reshape(len(metal), 3 * len(self.offsets_m), -1)
        return Prior(self.candidate.errors(metal), (0, 0, 0), mean, self.candidate.accuracy)

    @property
    def freedoms(self) -> Floats:
        return np.eye(MOTIONS)[:STRETCH]

    def moved(self, step: Floats) -> Self:
        axes = turned(self.axes, step[TURNS])
        return replace(self, position_m=self.position_m + step[:3], axes=axes)
