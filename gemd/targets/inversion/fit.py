"""Objects fitted to a problem, and the one objective that every step of a search must lower.

The objective is minus twice the log of the readings' probability, with every linear unknown
integrated out. So a model pays for its freedom, and a further object for being anywhere at all.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from gemd.records import Floats, Ints
from gemd.targets.forward.footprint import Footprint
from gemd.targets.forward.objects import ObjectModel
from gemd.targets.inversion.nuisance import Signal
from gemd.targets.inversion.placing import Placing, placings
from gemd.targets.inversion.problem import Problem
from gemd.targets.inversion.term import Term

# Occam's factors: twice the log of how many values the readings tell apart. That is some hundred
# thousand places and sizes for an object, each at long odds, and a few for anything else.
OBJECT_COST = 50.0
_PARAMETER_COST = 3.0
# An axis's absorption may be out by this share of the strongest.
ABSORPTION_SLACK = 0.05
_AMPLITUDE_ROUNDS = 4
_PROBES = 24


@dataclass(frozen=True, eq=False)
class _Linear:
    """The linear unknowns' likeliest values, and a ``root`` R of their covariance RᵀR."""

    unknowns: Floats
    root: Floats
    misfit: float
    occam: float = 0.0


@dataclass(frozen=True, eq=False)
class Fit:
    problem: Problem
    terms: tuple[Term, ...] = ()

    @property
    def models(self) -> list[ObjectModel]:
        return [term.model for term in self.terms]

    def with_models(self, models: Iterable[ObjectModel]) -> "Fit":
        known = {term.model: term for term in self.terms}
        problem, sweep = self.problem, self.problem.sweep
        terms = (known.get(model) or Term(problem, Footprint(model, sweep)) for model in models)
        return Fit(problem, tuple(terms))

    def under(self, problem: Problem) -> "Fit":
        """The same objects, with other poses or another state of the nuisance."""
        if problem.sweep is not self.problem.sweep:
            return Fit(problem).with_models(self.models)
        return Fit(problem, tuple(Term(problem, term.footprint) for term in self.terms))

    def followed(self) -> "Fit":
        """With the errors that grow with the objects grown to these ones."""
        return self.under(replace(self.problem, signal=self.signal))

    @cached_property
    def objective(self) -> float:
        """The `cost`, and the priors that are not Gaussian.

        Metal absorbs energy along each of its axes. And an item's error is a ratio, so it cannot
        shrink to nothing as cheaply as it can double.
        """
        absorption = self.problem.components.unmixing @ self.problem.sweep.sensor.absorption
        penalty = 0.0
        for index, term in enumerate(self.terms):
            if term.model.item is None:
                by_unknown = np.tensordot(absorption, term.polarizability, 1)
                values, axes = np.linalg.eigh(by_unknown @ self.unknowns(index))
                least = axes[:, 0] @ (axes[:, 0] @ by_unknown)
                variance = least @ self.unknowns_covariance(index, geometry_known=True) @ least
                variance += (ABSORPTION_SLACK * values[2]) ** 2 + 1e-300
                penalty += min(min(values[0], 0) ** 2 / variance, 2 * OBJECT_COST)
            else:
                sizes = [
                    np.linalg.norm(term.polarizability @ each)
                    for each in (self.unknowns(index), term.expected)
                ]
                scale = min(float(sizes[0] / sizes[1]), 1.0)
                penalty += (np.log(scale) ** 2 - (1 - scale) ** 2) / term.prior.accuracy**2
        return self.cost + float(penalty)

    @cached_property
    def cost(self) -> float:
        """The smooth part of the objective, which refining lowers."""
        parameters = sum(len(model.freedoms) - 3 for model in self.models)
        parameters += sum(max(max(term.prior.groups) - 1, 0) for term in self.terms)
        occam = OBJECT_COST * len(self.terms) + _PARAMETER_COST * parameters
        return self.misfit + self.problem.nuisance.cost + self._linear.occam + occam

    @cached_property
    def misfit(self) -> float:
        """The squares alone: of the residuals, and of the unknowns' distances from their priors."""
        return self._linear.misfit + sum(each.cost for each in self._placings)

    def normal_equations(self, indices: Sequence[int]) -> tuple[Floats, Floats]:
        """For the parameters of some of the objects."""
        return self._reduced(indices)[:2]

    def unknowns(self, index: int) -> Floats:
        return self._linear.unknowns[self._parts[index]]

    @property
    def shared(self) -> tuple[float, Floats, Floats]:
        """A further lag, gain errors, and the soil's strengths."""
        return self.problem.split(self._linear.unknowns[: self.problem.shared.shape[1] - 1])

    @property
    def shared_sigma(self) -> tuple[float, Floats, Floats]:
        sigma = np.sqrt(np.diag(self.covariance[0]))
        return self.problem.split(sigma[: self.problem.shared.shape[1] - 1])

    def polarizability(self, index: int) -> Floats:
        """An object's tensors [component][3][3], in its own axes."""
        return self.terms[index].polarizability @ self.unknowns(index)

    @cached_property
    def responses(self) -> Floats:
        """As [object][row][pair][component]."""
        pairs = self.problem.components.pairs
        each = [term.footprint.response(tensor)[:, pairs] for term, tensor in self._tensors]
        return np.reshape(each, (len(each), *self.problem.components.data.shape))

    @cached_property
    def signal(self) -> Signal:
        """What the nuisance should grow with, according to this fit."""
        by_pose = np.zeros(self.problem.signal.by_pose.shape)
        for index, term in enumerate(self.terms):
            by_pose += term.footprint.by_pose(self._by_motion(index))
        response, soil = self.responses.sum(axis=0), self.shared[2][0]
        return replace(self.problem.signal, response=response, by_pose=by_pose, soil=soil)

    @cached_property
    def covariance(self) -> tuple[Floats, Floats]:
        """That of the linear unknowns, and that of the objects' parameters."""
        root = self._linear.root
        if not self.terms:
            return root.T @ root, np.empty((0, 0))
        curvature, _, mimicked = self._reduced(range(len(self.terms)))
        parameters, following = np.linalg.inv(curvature), root.T @ mimicked
        return root.T @ root + following @ parameters @ following.T, np.asarray(parameters, float)

    def unknowns_covariance(self, index: int, geometry_known: bool = False) -> Floats:
        part = self._parts[index]
        if geometry_known:
            return self._linear.root[:, part].T @ self._linear.root[:, part]
        return self.covariance[0][part, part]

    def need(self, index: int) -> float:
        """Roughly how far the misfit would rise without an object."""
        unknowns, covariance = self.unknowns(index), self.unknowns_covariance(index, True)
        if self.terms[index].prior.mean is not None:
            return float(((self.terms[index].columns @ unknowns) ** 2).sum())
        return float(unknowns @ np.linalg.solve(covariance, unknowns))

    def position_covariance(self, index: int) -> Floats:
        start = sum(len(model.freedoms) for model in self.models[:index])
        return self.covariance[1][start : start + 3, start : start + 3]

    @cached_property
    def residual(self) -> Floats:
        """Whitened."""
        return self.problem.shared[:, 0] - self._design @ self._linear.unknowns

    @cached_property
    def pulls(self) -> tuple[Floats, Floats]:
        """The whitener's adjoint of the residual, and then of residuals that noise alone gives.

        Any shape's product with the first column says how much of it the readings hold, and its
        products with the others how much noise would seem to. The probes are always the same.
        """
        probes = np.random.default_rng(0).integers(0, 2, (len(self.residual), _PROBES)) * 2.0 - 1
        root = self._linear.root
        mimicked = root @ (self._design.T @ probes)
        # This leaves the probes with the covariance of a residual, prior and all.
        shares, mixtures = np.linalg.eigh(root @ self._gram @ root.T)
        kept = mixtures / (1 + np.sqrt((1 - shares).clip(0))) @ mixtures.T
        probes -= self._design @ (root.T @ kept @ mimicked)
        return self.problem.nuisance.whitener.adjoint(np.column_stack([self.residual, probes]))

    @cached_property
    def _placings(self) -> list[Placing]:
        return placings(self.problem, self.models)

    @cached_property
    def _parts(self) -> list[slice]:
        widths = [self.problem.shared.shape[1] - 1, *(len(term.groups) for term in self.terms)]
        ends = np.cumsum(widths).tolist()
        return list(map(slice, ends, ends[1:]))

    @cached_property
    def _design(self) -> Floats:
        return np.hstack([self.problem.shared[:, 1:], *(term.columns for term in self.terms)])

    @cached_property
    def _gram(self) -> Floats:
        return self._design.T @ self._design

    @cached_property
    def _linear(self) -> _Linear:
        shared = np.zeros(self.problem.shared.shape[1] - 1)
        expected = np.concatenate([shared, *(term.expected for term in self.terms)])
        own = [[group and 10 * n + group for group in t.groups] for n, t in enumerate(self.terms)]
        groups = np.unique(np.concatenate([shared, *own]), return_inverse=True)[1].astype(np.int64)
        left = self.problem.shared[:, 0] - self._design @ expected
        linear = _integrated(self._gram, self._design.T @ left, float(left @ left), groups)
        return replace(linear, unknowns=expected + linear.unknowns)

    @cached_property
    def _tensors(self) -> list[tuple[Term, Floats]]:
        return [(term, term.tensor(self.unknowns(n))) for n, term in enumerate(self.terms)]

    def _by_motion(self, index: int) -> Floats:
        term, tensor = self._tensors[index]
        return term.footprint.by_motion(tensor)[:, self.problem.components.pairs]

    def _reduced(self, indices: Sequence[int]) -> tuple[Floats, Floats, Floats]:
        """The curvature and slope by some objects' parameters, less what linear unknowns mimic."""
        models = self.models
        changes = [self._by_motion(index) @ models[index].freedoms.T for index in indices]
        jacobian = self.problem.whiten(np.concatenate(changes, axis=3))
        mimicked = self._linear.root @ (self._design.T @ jacobian)
        curvature, slope = jacobian.T @ jacobian - mimicked.T @ mimicked, jacobian.T @ self.residual
        start = 0
        for index in indices:
            placed = self._placings[index]
            part = slice(start, start := start + len(placed.slope))
            curvature[part, part] += placed.curvature
            slope[part] += placed.slope
        return curvature, slope, mimicked


def _integrated(gram: Floats, overlap: Floats, total: float, groups: Ints) -> _Linear:
    """Ridge regression, in which each group but the first learns its spread by MacKay's rule."""
    counts = np.bincount(groups)
    precision = np.bincount(groups, np.diag(gram)) / counts / max(total, 1.0) + 1e-200
    precision[0] = 1.0
    for _ in range(_AMPLITUDE_ROUNDS if len(counts) > 1 else 1):
        ridge = precision[groups]
        factor, failed = dpotrf(gram + np.diag(ridge + 1e-13 * np.diag(gram)), lower=1)
        if failed:
            return _Linear(np.zeros(len(gram)), np.diag(ridge**-0.5), np.inf)
        root = dtrtri(factor, lower=1)[0]
        unknowns = root.T @ (root @ overlap)
        determined = np.bincount(groups, 1 - ridge * np.einsum("ij,ij->j", root, root))
        power = np.bincount(groups, unknowns**2)
        precision[1:] = ((determined + 0.1) / (power + 0.1 / precision))[1:]
    occam = 2 * np.log(np.diag(factor)).sum() - np.log(ridge).sum()
    return _Linear(unknowns, root, float(total - overlap @ unknowns), float(occam))
