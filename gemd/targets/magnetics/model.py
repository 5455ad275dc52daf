"""Dipoles and a regional trend, fitted to one patch of total-field readings."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gemd.records import Floats, Ints
from gemd.targets.inversion.solver import levenberg_marquardt

NT_M3_PER_A_M2 = 100.0

# A satellite fix is this good, and real objects depart from a dipole's field by about this share.
_POSITION_ERROR_M = 0.01
_MODEL_ERROR = 0.03
_NEAREST_M = 0.05
_BEYOND_M = 1.0
_DEEPEST_M = 5.0
_MAD_TO_SIGMA = 1.4826
_QUIETEST_NT = 0.01


def robust_sigma(values: Floats) -> float:
    return _MAD_TO_SIGMA * float(np.median(np.abs(values - np.median(values))))


def _dot(first: Floats, second: Floats) -> Floats:
    dots: Floats = np.einsum("...i,...i->...", first, second)[..., None]
    return dots


def dipole_kernel(offsets_m: Floats, direction: Floats) -> Floats:
    """The field in nT along ``direction``, at offsets (..., 3), of unit moments along each axis.

    The operator is symmetric: with a moment as ``direction``, this is that moment's field.
    """
    range2, along = _dot(offsets_m, offsets_m), _dot(offsets_m, direction)
    falloff = NT_M3_PER_A_M2 / (range2 * np.sqrt(range2))
    field: Floats = (3 * along / range2 * offsets_m - direction) * falloff
    return field


@dataclass(frozen=True, eq=False)
class Patch:
    """``anomaly_nt`` is the readings less the Earth's strength. ``neighbours`` is [row][k].

    ``lines`` numbers the survey line of each row.
    """

    position_m: Floats
    anomaly_nt: Floats
    earth_nt: Floats
    neighbours: Ints
    lines: Ints

    @cached_property
    def background(self) -> Floats:
        """A quadratic for the geology, and a level for each line, for heading error and drift."""
        x, y = (self.position_m[:, :2] - self.position_m[:, :2].mean(axis=0)).T
        levels = self.lines[:, None] == np.unique(self.lines)
        return np.column_stack([x, y, x * x, x * y, y * y, levels])

    @cached_property
    def bounds_m(self) -> tuple[Floats, Floats]:
        low, high = self.position_m.min(axis=0), self.position_m.max(axis=0)
        return (
            low - np.array([_BEYOND_M, _BEYOND_M, _DEEPEST_M]),
            high + np.array([_BEYOND_M, _BEYOND_M, -_NEAREST_M]),
        )


class Whitener:
    """Puts readings in standard deviations, without the part that the background explains."""

    def __init__(self, patch: Patch, sigma_nt: Floats) -> None:
        self.sigma_nt = sigma_nt
        weighted = patch.background / sigma_nt[:, None]
        values, vectors = np.linalg.eigh(weighted.T @ weighted)
        kept = values > 1e-10 * values.max()
        self._basis = weighted @ (vectors[:, kept] / np.sqrt(values[kept]))

    def __call__(self, columns: Floats) -> Floats:
        weighted = (columns.T / self.sigma_nt).T
        rest: Floats = weighted - self._basis @ (self._basis.T @ weighted)
        return rest


@dataclass(frozen=True, eq=False)
class Fit:
    """``dipoles`` is [dipole][position, moment]. The background is solved for at every step."""

    patch: Patch
    dipoles: Floats
    whitened: Whitener

    @cached_property
    def _offsets_m(self) -> Floats:
        return self.patch.position_m - self.dipoles[:, None, :3]

    @cached_property
    def _total_nt(self) -> Floats:
        fields = dipole_kernel(self._offsets_m, self.dipoles[:, None, 3:])
        total: Floats = self.patch.earth_nt + fields.sum(axis=0)
        return total

    @cached_property
    def modelled_nt(self) -> Floats:
        """The exact change of the field's length, which matters over large objects."""
        length: Floats = np.linalg.norm(self._total_nt, axis=1)
        return length - float(np.linalg.norm(self.patch.earth_nt))

    @cached_property
    def jacobian(self) -> Floats:
        """Of ``modelled_nt``, as [dipole][row][position, moment]."""
        r, m = self._offsets_m, self.dipoles[:, None, 3:]
        f = self._total_nt / np.linalg.norm(self._total_nt, axis=1, keepdims=True)
        rr, mr, fr, mf = _dot(r, r), _dot(m, r), _dot(f, r), _dot(m, f)
        falloff = 3 * NT_M3_PER_A_M2 / (rr * rr * np.sqrt(rr))
        gradient = (mr * f + fr * m + (mf - 5 * mr * fr / rr) * r) * falloff
        return np.concatenate([-gradient, dipole_kernel(r, f)], axis=-1)

    @cached_property
    def residual(self) -> Floats:
        return self.whitened(self.patch.anomaly_nt - self.modelled_nt)

    @property
    def residual_nt(self) -> Floats:
        return self.residual * self.whitened.sigma_nt

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)

    def normal_equations(self) -> tuple[Floats, Floats]:
        jacobian = self.whitened(self.jacobian.transpose(1, 0, 2).reshape(len(self.residual), -1))
        return jacobian.T @ jacobian, jacobian.T @ self.residual

    def moved(self, step: Floats) -> Self:
        dipoles = self.dipoles + step.reshape(-1, 6)
        dipoles[:, :3] = dipoles[:, :3].clip(*self.patch.bounds_m)
        return replace(self, dipoles=dipoles)

    @property
    def noise_nt(self) -> float:
        return max(robust_sigma(self.residual_nt), _QUIETEST_NT)

    @property
    def correlation(self) -> float:
        """How many times fewer independent readings there are than readings.

        Geology and badly levelled lines are shared by neighbours, and so do not average away.
        """
        means = self.residual[self.patch.neighbours].mean(axis=1)
        spread = max(robust_sigma(self.residual), 1e-9)
        return max(1.0, self.patch.neighbours.shape[1] * (robust_sigma(means) / spread) ** 2)

    @property
    def covariance(self) -> Floats:
        """What the readings do not fix at all comes out very uncertain, and not as zero."""
        curvature = self.normal_equations()[0]
        scale = np.sqrt(np.diag(curvature)).clip(min=1e-12)
        scales = np.outer(scale, scale)
        inverse: Floats = np.linalg.inv(curvature / scales + 1e-10 * np.eye(len(scale))) / scales
        return inverse * self.correlation

    def reweighted(self) -> Self:
        """Each reading's error: the noise, and what grows with the signal and its gradient."""
        slope = np.linalg.norm(self.jacobian[..., :3].sum(axis=0), axis=-1)
        growing = np.hypot(_POSITION_ERROR_M * slope, _MODEL_ERROR * self.modelled_nt)
        return replace(self, whitened=Whitener(self.patch, np.hypot(self.noise_nt, growing)))

    def solved(self) -> Self:
        fit = self
        for _ in range(2 if len(self.dipoles) else 0):
            fit = levenberg_marquardt(fit, steps=20, tolerance=0.5).reweighted()
        return fit
