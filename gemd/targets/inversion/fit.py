"""Robust generalised least squares: strengths are solved for, and only geometry is searched."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gemd.records import Bools, Floats
from gemd.targets.data.components import Components
from gemd.targets.data.screening import row_costs, row_weights
from gemd.targets.forward.model import Model, mix
from gemd.targets.inversion.scatter import USUAL_SIZES, Scatter

_RIDGE = 1e-10
_TRUSTED_MISFIT = 4.0
_MAX_MOVE = 0.08
_CORRELATED_ROWS = 3


@dataclass(frozen=True, eq=False)
class Fit:
    """A model with its best strengths [term][component], for rows weighted by ``row_weight``."""

    model: Model
    components: Components
    scatter: Scatter
    row_weight: Floats

    @classmethod
    def begin(cls, model: Model, components: Components, sizes: Floats = USUAL_SIZES) -> "Fit":
        data, weight = components.data, components.weight
        strengths = np.zeros((model.design.shape[2], data.shape[2]))
        plain = Scatter.around(model, strengths, weight, sizes)
        # Until there are residuals to judge by, no row may outweigh the rest by its size alone.
        size = (((data - np.median(data, axis=0)) * weight) ** 2).mean(axis=(1, 2))
        fit = cls(model, components, plain, 1 / (1 + size / (4 * np.median(size) + 1)))
        return fit.with_model(model).rescattered(learn=False)

    def with_model(self, model: Model) -> "Fit":
        return Fit(model, self.components, self.scatter, row_weights(self.misfit))

    def with_components(self, components: Components, strengths: Floats) -> "Fit":
        """The same fit to other mixtures of channels, given rough strengths for them."""
        scatter = Scatter.around(self.model, strengths, components.weight, self.scatter.sizes)
        return Fit(self.model, components, scatter, row_weights(self.misfit))

    def without_rows(self, rows: Bools) -> "Fit":
        return self.with_components(self.components.without_rows(rows), self.strengths)

    def rescattered(self, learn: bool = True) -> "Fit":
        """Bring the scatter up to date with the model. Costs before and after do not compare."""
        sizes, components = self.scatter.sizes, self.components
        if learn:
            sizes = self.scatter.learnt_sizes(self._split[1], row_weights(self.misfit) ** 2)
            components = components.noisier_by(self._noise_seen())
        scatter = Scatter.around(self.model, self.strengths, components.weight, sizes)
        residual = self.residual * np.tile(self.components.excess / components.excess, 3)
        misfit = _misfit(*scatter.split(residual), self.freedom)
        return Fit(self.model.regrounded(), components, scatter, row_weights(misfit))

    def reposed(self) -> "Fit":
        """The same fit, with the model computed at each row's likeliest pose.

        A model computed at wrong poses is biased, however the rows are weighted. The data move by
        as much as the model does, so that the poses' errors are still there to be paid for.
        """
        errors = self.scatter.pose_errors(self._split[1]) * (self.misfit < _TRUSTED_MISFIT)[:, None]
        change = np.einsum("ne,nrec->nrc", errors, self.model.by_pose(self.strengths))
        components = replace(self.components, data=self.components.data + change)
        model = self.model.reposed(errors, components.unmixed(change))
        scatter = Scatter.around(model, self.strengths, components.weight, self.scatter.sizes)
        return Fit(model, components, scatter, row_weights(self.misfit))

    def refined(self, steps: int, tolerance: float = 1.0) -> "Fit":
        """Levenberg-Marquardt, until a step would lower the cost by less than ``tolerance``."""
        fit, damping = self, 1e-3
        for _ in range(steps):
            curvature, slope, _ = fit._reduced
            step = np.linalg.solve(curvature + damping * np.diag(np.diag(curvature)), slope)
            if step @ slope < tolerance:
                break
            moves = [np.abs(step[part][:6]).max() for part in fit.model.parameter_slices]
            trial = fit.with_model(fit.model.moved(step / max([1, *np.divide(moves, _MAX_MOVE)])))
            if trial.cost >= fit.cost:
                damping = max(10 * damping, 0.05)
                continue
            fit, gain, damping = trial, fit.cost - trial.cost, damping / 5
            if gain < tolerance:
                break
        return fit

    @cached_property
    def strengths(self) -> Floats:
        weighted = (self.components.data * self.components.weight).reshape(len(self.row_weight), -1)
        solved = self._inverse @ self._correlate(self.scatter.split(weighted)[0][..., None])
        return solved.reshape(self.components.data.shape[2], -1).T

    @cached_property
    def residual(self) -> Floats:
        """In units of the sensor's noise, as [row][receiver and component]."""
        left = self.components.data - mix(self.model.design, self.strengths)
        return (left * self.components.weight).reshape(len(left), -1)

    @property
    def unshared_residual(self) -> Floats:
        """What no shared error accounts for, as [row][receiver][component]."""
        return self._split[0].reshape(self.components.data.shape)

    @cached_property
    def freedom(self) -> Floats:
        """The number of values in each row."""
        counts: Floats = (self.components.weight > 0).sum(axis=(1, 2), dtype=float)
        return counts

    @cached_property
    def misfit(self) -> Floats:
        """Each row's mean squared residual, which is near 1 where the model is right."""
        return _misfit(*self._split, self.freedom)

    @cached_property
    def cost(self) -> float:
        values, spreads = self.model.prior
        return float(self.freedom @ row_costs(self.misfit) + ((values / spreads) ** 2).sum())

    @cached_property
    def parameter_covariance(self) -> Floats:
        return np.linalg.inv(self._reduced[0]).astype(float)

    def strength_covariance(self, terms: slice, geometry_known: bool = False) -> Floats:
        """Between some terms' strengths, ordered by component and then by term."""
        chosen = np.arange(len(self._inverse)).reshape(self.strengths.T.shape)[:, terms].ravel()
        covariance: Floats = self._inverse[np.ix_(chosen, chosen)]
        if geometry_known:
            return covariance
        following = self._reduced[2][chosen]
        return covariance + following @ self.parameter_covariance @ following.T

    def information(self, shapes: Floats) -> Floats:
        """How well the data would fix the strengths of further shapes [row][receiver][term].

        It is the inverse of their covariance, ordered by component and then by term.
        """
        weight = self.components.weight
        values = np.einsum("nrk,nrc,cd->nrcdk", shapes, weight, np.eye(weight.shape[2]))
        return self._normal(values.reshape(len(weight), weight[0].size, -1))[0]

    def inflation(self, emphasis: Floats, shared: bool = True) -> float:
        """How much more the residuals weigh than independent noise would, over emphasised rows.

        Whatever the model lacks leaves residuals that are large and alike from row to row.
        """
        residual = np.hstack(self._split) if shared else self._split[0]
        residual = residual * np.sqrt(row_weights(self.misfit))[:, None]
        power = (residual * moving_sum(residual, _CORRELATED_ROWS)).sum(axis=1)
        return max(1.0, float(emphasis @ power / max(emphasis @ self.freedom, 1e-300)))

    def emphasis(self, source: int) -> Floats:
        """How much each row says about a source. Shared errors limit what one row can say."""
        terms = self.model.term_slices[source]
        response = mix(self.model.design[..., terms], self.strengths[terms])
        power = ((response * self.components.weight) ** 2).sum(axis=(1, 2))
        emphasis: Floats = power / (1 + power / 1000)
        return emphasis

    @cached_property
    def _split(self) -> tuple[Floats, Floats]:
        return self.scatter.split(self.residual)

    def _noise_seen(self) -> Floats:
        """Each component's noise as the residuals show it, which is 1 if it is as expected."""
        weight = self.components.weight
        expected = 1 - (self.scatter.shared**2).sum(axis=1).reshape(weight.shape)
        sizes = np.abs(self.unshared_residual) / np.sqrt(expected.clip(1e-9))
        read = [sizes[..., index][weight[..., index] > 0] for index in range(weight.shape[2])]
        return np.array([np.median(each) / 0.6745 if len(each) else 1.0 for each in read])

    def _correlate(self, values: Floats) -> Floats:
        """Every term's product [component and term][any] with values [row][value][any]."""
        design, weight = self.model.design, self.components.weight
        weight = (weight * self.row_weight[:, None, None]).reshape(*values.shape[:2], 1)
        products = design.reshape(-1, design.shape[2]).T @ (values * weight).reshape(
            3 * len(design), -1
        )
        products = products.reshape(design.shape[2], -1, values.shape[2])
        return products.transpose(1, 0, 2).reshape(-1, values.shape[2])

    @cached_property
    def _inverse(self) -> Floats:
        """The inverse of the strengths' normal matrix, ordered by component and then by term."""
        design = self.model.design
        weight = self.components.weight * np.sqrt(self.row_weight)[:, None, None]
        (rows, _, count), terms = weight.shape, design.shape[2]
        normal = np.zeros((count * terms, count * terms))
        for index in range(count):
            weighted = (design * weight[..., index, None]).reshape(-1, terms)
            block = slice(index * terms, (index + 1) * terms)
            normal[block, block] = weighted.T @ weighted
        scale = 1 / np.sqrt(np.where(np.diag(normal) > 0, np.diag(normal), 1))
        shared = self.scatter.shared.reshape(rows, -1, 3, count) * weight[:, None]
        shared = shared.transpose(0, 1, 3, 2).reshape(rows, -1, 3)
        for start in range(0, rows, 100):
            part = (shared[start : start + 100] @ design[start : start + 100]).reshape(
                -1, len(normal)
            )
            normal -= part.T @ part
        scales = np.outer(scale, scale)
        inverse: Floats = np.linalg.inv(normal * scales + _RIDGE * np.eye(len(normal))) * scales
        return inverse

    @cached_property
    def _reduced(self) -> tuple[Floats, Floats, Floats]:
        """The cost's curvature and slope by the parameters, and how the strengths follow them."""
        derivative = self.model.by_parameter(self.strengths) * self.components.weight[:, :, None]
        derivative = derivative.transpose(0, 1, 3, 2).reshape(*self.residual.shape, -1)
        curvature, following, cleaned = self._normal(derivative)
        values, spreads = self.model.prior
        slope = cleaned.T @ self.residual.ravel() - values / spreads**2
        return curvature + np.diag(spreads**-2), slope, following

    def _normal(self, columns: Floats) -> tuple[Floats, Floats, Floats]:
        """Further columns [row][value][any] beside the terms.

        Gives their normal matrix less what the terms can mimic, the strengths that mimic them,
        and the columns as they count against residuals.
        """
        shared, count = self.scatter.shared, columns.shape[2]
        cleaned = columns - shared.transpose(0, 2, 1) @ (shared @ columns)
        cross = self._correlate(cleaned)
        following = self._inverse @ cross
        cleaned = (cleaned * self.row_weight[:, None, None]).reshape(-1, count)
        normal = cleaned.T @ columns.reshape(-1, count)
        return normal + _RIDGE * np.diag(np.diag(normal)) - cross.T @ following, following, cleaned


def moving_sum(values: Floats, reach: int) -> Floats:
    """Each row added to those within ``reach`` of it."""
    totals = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values]), axis=0)
    rows = np.arange(len(values))
    sums: Floats = totals[np.minimum(rows + reach + 1, len(rows))] - totals[(rows - reach).clip(0)]
    return sums


def _misfit(noise: Floats, errors: Floats, freedom: Floats) -> Floats:
    misfit: Floats = ((noise**2).sum(axis=1) + (errors**2).sum(axis=1)) / np.maximum(freedom, 1)
    return misfit
