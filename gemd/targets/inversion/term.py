"""One object's part in a problem: the whitened response to each of its linear unknowns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gemd.records import Floats
from gemd.targets.forward.footprint import Footprint
from gemd.targets.forward.objects import ObjectModel, Prior
from gemd.targets.inversion.problem import Problem


@dataclass(frozen=True, eq=False)
class Term:
    """Its unknowns are those of its prior: so many for each term, and last the mean's scale."""

    problem: Problem
    footprint: Footprint

    @property
    def model(self) -> ObjectModel:
        return self.footprint.model

    @cached_property
    def prior(self) -> Prior:
        return self.model.prior(self.problem.components.metal)

    @cached_property
    def groups(self) -> list[int]:
        groups = np.repeat(self.prior.groups, self.prior.roots.shape[2]).tolist()
        return [*groups, 0] if self.prior.mean is not None else list(groups)

    @cached_property
    def columns(self) -> Floats:
        """As [value][unknown]."""
        pairs, prior = self.problem.components.pairs, self.prior
        shapes = self.footprint.shapes[:, pairs]
        terms, count, _ = self._strengths.shape
        flat = shapes.reshape(-1, terms) @ self._strengths.reshape(terms, -1)
        columns = flat.reshape(*shapes.shape[:2], count, -1)
        if prior.mean is not None:
            columns[..., -1] = prior.accuracy * self.footprint.response(prior.mean)[:, pairs]
        return self.problem.whiten(columns)

    @property
    def expected(self) -> Floats:
        """The unknowns' values before any reading."""
        values = np.zeros(len(self.groups))
        if self.prior.mean is not None:
            values[-1] = 1 / self.prior.accuracy
        return values

    def tensor(self, unknowns: Floats) -> Floats:
        """As [component][point and axis][point and axis], in the object's axes."""
        terms, prior = self.model.terms, self.prior
        points = terms.shape[1]
        tensor = np.einsum("tc,tkij,kl->ckilj", self._strengths @ unknowns, terms, np.eye(points))
        tensor = tensor.reshape(len(tensor), 3 * points, -1)
        if prior.mean is not None:
            tensor += prior.accuracy * unknowns[-1] * prior.mean
        return np.asarray(tensor, float)

    @cached_property
    def polarizability(self) -> Floats:
        """The tensor in a uniform field, in the object's axes, as [component][3][3][unknown]."""
        total = np.einsum("tcu,tij->ciju", self._strengths, self.model.terms.sum(axis=1))
        if (mean := self.prior.mean) is not None:
            points = mean.shape[1] // 3
            whole = mean.reshape(-1, points, 3, points, 3).sum(axis=(1, 3))
            total[..., -1] = self.prior.accuracy * whole
        return np.asarray(total, float)

    @cached_property
    def _strengths(self) -> Floats:
        """As [term][component][unknown]."""
        terms, count, width = self.prior.roots.shape
        strengths = np.zeros((terms, count, len(self.groups)))
        for index, root in enumerate(self.prior.roots):
            strengths[index, :, index * width : (index + 1) * width] = root
        return strengths
