"""The pole series: a rational function of height, whose poles lie at the source."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyvander

from gemd.records import Floats
from gemd.targets.continuation.plane import FieldMap, strength_a_per_m

_FALL_OFF = 3
_HIGHEST_ORDER = 6
_HEIGHTS_M = np.linspace(0, 0.1, 21)


@dataclass(frozen=True)
class PoleSeries:
    """N(z) / D(z), with D three orders above N, as a dipole's field falls with the cube."""

    numerator: Polynomial
    denominator: Polynomial

    @classmethod
    def fit(cls, z_m: Floats, values: Floats, tolerance: float = 1e-3) -> "PoleSeries":
        """The lowest order whose misfit is within ``tolerance`` of the values, or else the 6th."""
        for order in range(_FALL_OFF, _HIGHEST_ORDER + 1):
            series = cls._of_order(z_m, values, order)
            if np.linalg.norm(series(z_m) - values) <= tolerance * np.linalg.norm(values):
                break
        return series

    @classmethod
    def _of_order(cls, z_m: Floats, values: Floats, order: int) -> "PoleSeries":
        """Cauchy's method: F D − N = 0 is linear, once D's highest coefficient is 1."""
        span_m, scale = (z_m.min(), z_m.max()), np.abs(values).max()
        powers = polyvander(np.interp(z_m, span_m, (-1, 1)), order)
        weighted = powers * values[:, None] / scale
        design = np.hstack([weighted[:, :-1], -powers[:, : order - _FALL_OFF + 1]])
        solved = np.linalg.lstsq(design, -weighted[:, -1])[0]
        return cls(
            Polynomial(scale * solved[order:], span_m), Polynomial([*solved[:order], 1], span_m)
        )

    def __call__(self, z_m: Floats) -> Floats:
        return np.asarray(self.numerator(z_m) / self.denominator(z_m), float)

    @property
    def source_z_m(self) -> float:
        """The poles' centre. Noise splits the triple pole, and adds pairs that cancel here."""
        return float(
            (self.denominator.roots().sum() - self.numerator.roots().sum()).real / _FALL_OFF
        )


def pole_series_depth_m(field: FieldMap) -> float:
    """From |H| on the vertical through its peak."""
    levels = np.array([strength_a_per_m(field.field_spectrum(z_m)).ravel() for z_m in _HEIGHTS_M])
    return -PoleSeries.fit(_HEIGHTS_M, levels[:, levels[0].argmax()]).source_z_m
