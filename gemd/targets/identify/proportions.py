"""An unknown object's size and proportions, as those of the ellipsoid that responds most alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gemd.physics.ellipsoid import uniform_polarizability
from gemd.physics.sphere import METALS, Metal
from gemd.records import Floats, Vector, as_vector
from gemd.targets.results import Spectra

_MIN_TONES = 3
# How far a real object's spectra lie from any solid ellipsoid's, as a share of each axis's.
_SHAPE_ERROR = 0.1
# The unknowns are the logarithms of three lengths, the conductivity and the permeability.
_LOWER = np.log([0.001, 0.001, 0.001, 1e4, 0.999])
_UPPER = np.log([2.0, 2.0, 2.0, 1e8, 1000.0])
# They stay near their start where the spectra say nothing, as of a thin plate's thickness.
_PRIOR_SIGMAS = np.array([2.0, 2.0, 2.0, 2.0, 1.0])


@dataclass(frozen=True)
class Proportions:
    """``size_m`` is the full length along each of the spectra's axes, in their order.

    A hollow object gives its outside size, roughly, and a poorer metal than its own.
    ``misfit`` is the relative difference that is left between the spectra.
    """

    size_m: Vector
    metal: Metal
    misfit: float

    def to_dict(self) -> dict[str, Any]:
        return {
            "size_m": [round(length_m, 3) for length_m in self.size_m],
            "conductivity_s_per_m": float(f"{self.metal.conductivity_s_per_m:.2g}"),
            "relative_permeability": float(f"{self.metal.relative_permeability:.2g}"),
            "misfit": round(self.misfit, 3),
        }


def fit_ellipsoid(spectra: Spectra) -> Proportions | None:
    """None if the spectra have too few tones, or no strength."""
    from scipy.optimize import least_squares

    known = (np.isfinite(spectra.beta_m3) & np.isfinite(spectra.sigma_m3)).all(axis=0)
    tones_hz, beta_m3 = spectra.frequencies_hz[known], spectra.beta_m3[:, known]
    if len(tones_hz) < _MIN_TONES or not beta_m3.any():
        return None
    strengths_m3 = np.abs(beta_m3).max(axis=1, keepdims=True)
    floor_m3 = _SHAPE_ERROR * np.maximum(strengths_m3, _SHAPE_ERROR * strengths_m3.max())
    sigma_m3 = np.hypot(spectra.sigma_m3[:, known], floor_m3)

    def residuals(logs: Floats, start: Floats) -> Floats:
        gap = (uniform_polarizability(*_unpack(logs), tones_hz) - beta_m3) / sigma_m3
        return np.concatenate([gap.real.ravel(), gap.imag.ravel(), (logs - start) / _PRIOR_SIGMAS])

    fits = []
    for metal in (METALS["steel"], METALS["aluminium"]):
        guess = [
            *[np.cbrt(strengths_m3.mean())] * 3,
            metal.conductivity_s_per_m,
            metal.relative_permeability,
        ]
        start = np.clip(np.log(guess), _LOWER, _UPPER)
        fits.append(
            least_squares(
                residuals, start, bounds=(_LOWER, _UPPER), args=(start,), ftol=1e-3, max_nfev=25
            )
        )
    size_m, metal = _unpack(min(fits, key=lambda fit: fit.cost).x)
    gap_m3 = uniform_polarizability(size_m, metal, tones_hz) - beta_m3
    return Proportions(size_m, metal, float(np.linalg.norm(gap_m3) / np.linalg.norm(beta_m3)))


def _unpack(logs: Floats) -> tuple[Vector, Metal]:
    values = np.exp(logs)
    return as_vector(values[:3]), Metal(*values[3:].tolist())
